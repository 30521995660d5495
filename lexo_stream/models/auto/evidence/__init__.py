"""What the network is told about a proposed start: named numbers that do not depend on the series' units.

They are about the two `sides`, the series' own `past`, the same `hours` on earlier days, and the
move's `timing`. `row` lists them. A move is signed so that the way in which the level went is positive.
NaN is not known.
"""
