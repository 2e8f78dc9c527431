"""What each column measures: its name's words, its vendor's dialect, and the channel that results."""
