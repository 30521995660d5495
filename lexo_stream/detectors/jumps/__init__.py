"""Early notices: the rule that says at once that a series has left its usual range.

Its state lies beside the detector's, which never reads it, so the events are the same with or without it.
Read `moves`, which measures a jump, then `rule`, which opens and closes its notice. `stepping` has the
compiled entry points, and `states` is their Python side.
"""
