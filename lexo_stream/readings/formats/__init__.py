"""The metric formats, whose records name their own series. `catalog.py` makes a parser, or guesses a format.

It may import the modules beside it in `readings/`. Protobuf is imported only when a parser needs it.
"""
