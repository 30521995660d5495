"""How the stretches on the two sides of a start differ, by weighted least squares.

A *doubt* is a variance of an estimate, and a *score* is a squared number of standard errors.
"""

from typing import NamedTuple

from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.models.auto.stretch import Stretch, slope_of
from lexo_stream.models.auto.tuning import NAMED, RARE


class Contrast(NamedTuple):
    step: float
    """Of the level, beyond `slope`."""
    step_doubt: float
    slope: float
    """That both sides share, or 0 unless it is sure."""
    likely_slope: float
    """The same, sure or not."""
    line_score: float
    """Of one straight line through both sides, which a flat step has to beat; 0 with a `slope`."""
    kink: float
    """The change of slope."""
    kink_score: float
    gap: float
    """The step that is left between the sides' own lines."""
    gap_score: float
    old_slope: float
    """The best slopes to report."""
    new_slope: float


@compiled
def contrast(before: Stretch, after: Stretch, old_doubt: float, new_doubt: float, start: float) -> Contrast:
    """The doubts are those of the two means."""
    step_doubt, apart, step = old_doubt + new_doubt, after.centre - before.centre, after.mean - before.mean
    old_slope, old_grip = (
        slope_of(before),
        before.leverage / (before.points * old_doubt),
    )  # one over its doubt
    new_slope, new_grip = slope_of(after), after.leverage / (after.points * new_doubt)

    old_lever, new_lever, kink = start - before.centre, after.centre - start, new_slope - old_slope
    gap = step - old_slope * old_lever - new_slope * new_lever
    gap_score = gap * gap / (step_doubt + old_lever * old_lever / old_grip + new_lever * new_lever / new_grip)
    kink_score = kink * kink / (1.0 / old_grip + 1.0 / new_grip)

    grip = old_grip + new_grip
    slope, line_score = (old_grip * old_slope + new_grip * new_slope) / grip, 0.0
    likely_slope, sloped, score = slope, step - slope * apart, slope * slope * grip
    # A slope that is less than sure counts only where it does not decide whether there is a step.
    if score > RARE * RARE or (
        score > 2.0 * NAMED * NAMED and (sloped / step > 0.5 or sloped * sloped > step * step)
    ):
        step, step_doubt = sloped, step_doubt + apart * apart / grip
    else:
        pull = step * apart / step_doubt + grip * slope
        slope, line_score = 0.0, pull * pull / (apart * apart / step_doubt + grip)

    if (kink_score > NAMED * NAMED and kink_score > gap_score) or kink_score > RARE * RARE:
        old_slope *= old_slope * old_slope * old_grip > NAMED * NAMED
        new_slope *= new_slope * new_slope * new_grip > NAMED * NAMED
    else:
        old_slope = new_slope = slope
    return Contrast(
        step,
        step_doubt,
        slope,
        likely_slope,
        line_score,
        kink,
        kink_score,
        gap,
        gap_score,
        old_slope + 0.0,
        new_slope + 0.0,
    )


@inlined
def carried_on(trend: Contrast, move: float, apart: float) -> Contrast:
    """For a move between two other stretches that lie `apart`, with the slope taken from this contrast."""
    slope = trend.slope
    return Contrast(
        move - slope * apart, trend.step_doubt, slope, slope, 0.0, 0.0, 0.0, 0.0, 0.0, slope, slope
    )
