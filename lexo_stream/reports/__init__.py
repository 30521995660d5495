"""Changepoints for people and programs: the JSON event, the table, plots, the HTML page, and `detect`.

It may import `detectors` and all below that.
"""
