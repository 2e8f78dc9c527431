"""Samples become 5-minute windows."""
