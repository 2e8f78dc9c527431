"""Rewrites tables of other shapes as plain ones, so that one reader serves all."""
