"""Columns of values, keys and times from files as people save them."""
