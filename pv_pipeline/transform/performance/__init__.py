"""A site's power, energy and ratios."""
