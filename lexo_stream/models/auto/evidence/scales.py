"""Ways to put two amounts in the series' units on a scale without them."""

from lexo_stream.engine.native.jit import inlined


@inlined
def versus(a: float, b: float) -> float:
    """For two positive amounts. The network's squashing makes it the logarithm of their ratio."""
    return a / b - b / a
