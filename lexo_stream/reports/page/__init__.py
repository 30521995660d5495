"""The HTML report: one page that needs nothing else. It may import the rest of `reports`."""
