"""Opens the state that earlier releases stored: a module for each format version that is past.

It may import `models` and `engine`.
"""
