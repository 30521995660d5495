"""Columns of values, keys and times from files as people save them. Begin at `inputs`.

It may import the rest of `readings`.
"""
