"""Many series at once, for Python callers: `Keyed`, and the work behind `detect`.

It may import the rest of `detectors`, and all below that.
"""
