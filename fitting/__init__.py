"""Remakes the default judge's weights: `python -m fitting`. It is no part of the installed package.

`streams/` draws series whose changes are known, `evaluations` runs the detector over them and labels what its
judge was asked, `rows` keeps a sample of that, and `training` fits the network to it. `rounds` repeats this.
"""
