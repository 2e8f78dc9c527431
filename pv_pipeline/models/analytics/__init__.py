"""Samples and 5-minute windows."""
