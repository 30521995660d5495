"""Sizes of change on one scale: about the standard deviations by which a mean would have to move."""

import math

from lexo_stream.engine.native.jit import inlined


@inlined
def mean_effect(shift: float, variance_before: float, variance_after: float) -> float:
    return shift / math.sqrt(0.5 * (variance_before + variance_after))


@inlined
def spread_effect(variance_before: float, variance_after: float) -> float:
    """Within 2 either way, so that a large step is not mistaken for a change in its own noise."""
    change = math.sqrt(variance_after) - math.sqrt(variance_before)
    return math.sqrt(2.0) * mean_effect(change, variance_before, variance_after)


@inlined
def share_effect(before: float, after: float) -> float:
    """Cohen's h."""
    return 2.0 * (math.asin(math.sqrt(after)) - math.asin(math.sqrt(before)))
