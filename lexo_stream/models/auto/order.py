"""Medians of a few numbers, in room that the caller gives."""

import math

from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Floats


@compiled
def sort_known(values: Floats, count: int) -> int:
    """Put those that are not NaN first, in order, and say how many they are."""
    known = 0
    for number in range(count):
        x = values[number]
        if not math.isnan(x):
            # No branch depends on the values: a mispredicted one would cost more than the whole loop.
            for place in range(known):
                other = values[place]
                values[place], x = (other if other < x else x), (x if other < x else other)
            values[known] = x
            known += 1
    return known


@inlined
def middle_of(ordered: Floats, count: int) -> float:
    return 0.5 * float(ordered[(count - 1) >> 1] + ordered[count >> 1]) if count > 0 else math.nan


@compiled
def median_of(values: Floats, count: int) -> float:
    """Of those that are not NaN, or NaN if all are. It reorders them."""
    return middle_of(values, sort_known(values, count))


@compiled
def median_and_deviation(values: Floats, count: int) -> tuple[float, float]:
    """As `median_of`, with their median distance from it."""
    known = sort_known(values, count)
    median, deviation = middle_of(values, known), math.inf
    for low in range(known - known // 2):
        deviation = min(deviation, max(median - values[low], values[low + known // 2] - median))
    return median, deviation
