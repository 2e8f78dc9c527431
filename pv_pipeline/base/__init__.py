"""Small rules that every layer shares. Nothing here is slow to import."""
