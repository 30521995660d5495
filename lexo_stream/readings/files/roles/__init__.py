"""What each column of a file or a frame is for. A name is a hint, and the cells decide. Begin at `choosing`.

Of `files` it may import `cells`, `tables`, `batch`, `options` and `problems`.
"""
