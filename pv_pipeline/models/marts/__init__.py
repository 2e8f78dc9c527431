"""Figures for analysts."""
