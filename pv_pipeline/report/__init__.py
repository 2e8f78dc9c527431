"""The HTML report: pages that need no network and run no script."""
