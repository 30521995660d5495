"""The numbers of an event: which parameter moved, how far, and from what to what."""

import math

from lexo_stream.engine.kernels import write_all
from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.memory import Floats, shift
from lexo_stream.models.auto.sides import Sides
from lexo_stream.models.auto.stretch import EXACT, Stretch, variance_of
from lexo_stream.models.auto.tuning import NAMED, STUCK

MEAN, STD, SLOPE = range(3)
_NOISELESS_EFFECT = 1000


@inlined
def parameter_of(sides: Sides, level: float, spread: float, bend: float) -> int:
    """What a person would name, given each kind of change's strength. The level comes first."""
    before, after, found = sides
    old_variance, step = variance_of(before), found.step * found.step
    # Values that stop at 0 or 1 are a rate that has fallen, and no stuck sensor.
    stuck = variance_of(after) < STUCK * STUCK * old_variance and after.mean != 0.0 and after.mean != 1.0
    if stuck and step < 2.0 * NAMED * NAMED * old_variance:
        return STD
    if spread > max(level, bend) and step < NAMED * NAMED * found.step_doubt:
        return STD
    bent = found.kink_score > found.gap_score and found.old_slope != found.new_slope
    return SLOPE if bent and (2.0 * bend > level or found.gap / found.step < 0.5) else MEAN


@inlined
def write_verdict(verdict: Floats, sides: Sides, start: float, parameter: int, least: float) -> None:
    """Levels are those at the start, so that a steady trend is no part of a step. `least` is a variance."""
    before, after, found = sides
    old, new = shift(verdict, 3), shift(verdict, 9)
    _write_moments(old, before, found.old_slope, start)
    _write_moments(new, after, found.new_slope, start)
    move = (new[2 * parameter] - old[2 * parameter]) * (after.points if parameter == SLOPE else 1.0)
    variance = 0.5 * (variance_of(before) + variance_of(after))
    if variance > 10.0 * EXACT * (before.squares + after.squares) + least:
        verdict[parameter] = move / math.sqrt(variance)
    elif move != 0.0:
        verdict[parameter] = move + math.copysign(_NOISELESS_EFFECT, move)


@inlined
def _write_moments(moments: Floats, side: Stretch, slope: float, start: float) -> None:
    variance, lever = variance_of(side), start - side.centre
    doubt, slope_doubt = variance / side.points, variance / side.leverage if slope != 0.0 else 0.0
    level, level_doubt = side.mean + slope * lever, doubt + slope_doubt * lever * lever
    write_all(moments, (level, level_doubt, math.sqrt(variance), 0.5 * doubt, slope, slope_doubt))
