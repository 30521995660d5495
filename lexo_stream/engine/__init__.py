"""The compiled core. Nothing here is public, and nothing here knows any model.

A detector's whole state is one array of floats, which compiled code reaches by its address and reads through
named records. Models plug in as function pointers (`kernels`), so the engine compiles once for all.
Begin at `layout` and `kernels`. It imports no other package of ours.
"""
