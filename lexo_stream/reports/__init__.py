"""Changepoints for people and programs: the JSON event, the table and plots.

It may import `detectors` and all below that.
"""
