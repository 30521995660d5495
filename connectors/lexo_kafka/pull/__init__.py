"""`lexo-kafka pull`: writes the results of PromQL queries to the worker's input topic, exactly once.

`loop.py` decides what to fetch and when. `writer.py` commits the points together with each query's position.
"""
