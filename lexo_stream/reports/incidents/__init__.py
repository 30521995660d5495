"""Changes that began together, as incidents. It knows nothing of Kafka, HTML or the wall clock.

An event or a notice becomes a `moves.Move`. The `tracker` takes moves in the order that they were detected,
and says when an incident opens, gets worse and ends. `membership` finds each move's incident: it asks
`returns` whether the move undoes earlier ones, `severity` and `habits` how serious it is, and `grouping` and
`labels` which moves belong together. `sentence` describes an incident. `finished` runs the tracker over a
whole run, as `lexo-kafka notify` does over a topic.
"""
