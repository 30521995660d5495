"""LEXO, EXO, `smooth` and detectors by key, with their arguments and their stored form.

It may import `models`, `readings` and `engine`.
"""
