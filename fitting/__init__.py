"""Remakes the default judge's weights: `python -m fitting`. It is no part of the installed package.

`streams/` draws series whose changes are known, `evaluations` runs the detector over them and labels what its
judge was asked, and `rounds` fits the network to that.
"""
