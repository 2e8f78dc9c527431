"""oTherm's tables."""
