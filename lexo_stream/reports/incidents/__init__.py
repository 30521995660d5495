"""Changes that began together, as incidents. It knows nothing of Kafka or HTML.

A change becomes a `moves.Move`. `returns` sets aside the moves that undo earlier ones, `grouping` divides the
rest by time and then by `labels`, and `sentence` describes a group. `finished` does all that for a whole run.
"""
