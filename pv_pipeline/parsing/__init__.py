"""Parses numbers and times in all the ways that people and spreadsheets write them."""
