"""Heat pumps' readings, and their daily figures."""
