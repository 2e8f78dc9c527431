"""The HTML report: a folder of pages that need no network."""
