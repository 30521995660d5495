"""The numbers of an event: which parameter moved, how far, and from what to what."""

import math

import numpy as np

from lexo_stream.engine.kernels import write_all
from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Floats, shift
from lexo_stream.models.auto.evidence.row import Comparison
from lexo_stream.models.auto.evidence.sides import Sides, size_z
from lexo_stream.models.auto.history import NEAR, header_of
from lexo_stream.models.auto.stretch import Stretch, line_at, residual_of, slope_of, std_of, white_of

MEAN, STD, SLOPE = range(3)
NOTHING = -1
BEFORE_AT, AFTER_AT = 3, 9
"""A verdict has each parameter's effect, and then its mean and variance on each side."""

REAL = 2.0
"""The standard errors that a difference must exceed."""
HELD = 1 / 3
"""The share of it that must be left in the regime's last part."""
_ARITHMETIC = 1e-10
"""A move below this share of the level may come of rounding alone, as in the rate of a long sum."""
_SURE_SLOPE = 6.0
"""Standard errors. A ramp changes how both levels are read, so noise must hardly ever pass for one."""
_CLEAR = 3.0
"""Standard deviations or errors at which a difference is seen at a glance, and so names the event."""
_STUCK = 0.15
"""A spread that falls to this share of itself is a stuck sensor."""
_BEGUN_EARLIER = 0.5
"""Under a rhythm, a move is gradual if this share of it shows against the whole last regime too."""
_MISFIT_ERROR = 0.25
"""The standard error of a move under a rhythm, in misfits of one bin, as it is a mean over several."""
_SAME_SLOPE = 0.5
"""Two slopes that differ by less than this share of their common one are the same ramp."""
_WANDERED = 0.1
"""The level wanders if the step next to the start differs by this share from that between the whole sides."""
_CREPT = 1.5
"""The level has crept if it is this many steps from where the last reported regime opened."""
_PLAIN_AGREEMENT = 2.0
"""The factor within which the levels must agree with a plain step, or the lines next to it replace them."""
_LINES_MEET = 0.3
"""A bend has no jump: the gap between the sides' lines is below this share of the move in level."""
_SMOOTH_HOURS = 2.0
"""A move of this many times the largest swing at that hour cannot be an edge that came early or late."""


@inlined
def _lasting(move: float, late_move: float, error: float) -> float:
    """A move in standard errors, or 0 unless it lasts."""
    return abs(move) / error if late_move / move > HELD else 0.0


@inlined
def _levels(sides: Sides, comparison: Comparison, doubt: float) -> tuple[float, float, float, float]:
    """The level before and after, any sure slope that they share, and how sure their difference is.

    They are read in the first way that fits: by the rhythm, on a ramp, next to the start, from the opening of
    the last regime, or as the means of the two sides.
    """
    before, near, soon, after, late, start, least = sides
    wide, close, opening, expected = (
        comparison.wide,
        comparison.close,
        comparison.opening,
        comparison.expected,
    )
    is_clear = abs(close.step) > _CLEAR * (max(std_of(near), std_of(soon)) + least)
    if comparison.is_rhythmic:
        # A gradual move had begun before the start, so more of the past shows what is usual.
        is_gradual = (
            not is_clear and (expected.came - expected.far) / (expected.came - expected.near) > _BEGUN_EARLIER
        )
        usual = expected.far if is_gradual else expected.near
        sure = _lasting(expected.came - expected.near, expected.late, _MISFIT_ERROR * expected.misfit)
        return usual, expected.came, 0.0, sure

    old_slope, new_slope = slope_of(before), slope_of(after)
    is_shared = abs(wide.kink) < max(_CLEAR * doubt * wide.kink_error, _SAME_SLOPE * abs(wide.slope))
    if (
        is_shared
        and abs(wide.slope) > _SURE_SLOPE * doubt * wide.slope_error
        and old_slope * new_slope >= 0.0
    ):
        old, late_move = before.mean + wide.slope * (start - before.centre), late.mean - before.mean
        sure = _lasting(
            wide.sloped_step, late_move - wide.slope * (late.centre - before.centre), wide.sloped_error
        )
        if sure > _CLEAR * doubt:
            return old, old + wide.sloped_step, wide.slope, sure
    if is_clear and abs(close.step - wide.step) > max(_WANDERED * abs(close.step), _CLEAR * close.step_error):
        # The level wanders, so a clear step is between the values next to it.
        return near.mean, soon.mean, 0.0, _lasting(close.step, late.mean - near.mean, close.step_error)
    drift = after.mean - opening.mean
    if not is_clear and drift / wide.step > _CREPT:
        error = wide.noise * math.sqrt(1.0 / opening.points + 1.0 / after.points)
        return opening.mean, after.mean, 0.0, _lasting(drift, late.mean - opening.mean, error)
    return before.mean, after.mean, 0.0, _lasting(wide.step, late.mean - before.mean, wide.step_error)


@inlined
def write_verdict(
    verdict: Floats, history: Floats, sides: Sides, comparison: Comparison, is_plain: bool
) -> int:
    """Say which parameter a person would name, of those with a real difference that lasts; or NOTHING."""
    before, near, soon, after, late, start, least = sides
    wide, close, header = comparison.wide, comparison.close, header_of(history)
    # Smooth noise makes every estimate more doubtful than its standard error says.
    doubt = max(2.0 * wide.noise / (white_of(before) + white_of(after) + least), 1.0) ** 2
    old, new, old_slope, level = _levels(sides, comparison, doubt)
    new_slope, old_std, new_std = old_slope, residual_of(before), residual_of(after)
    if is_plain and not (
        level > REAL and 1.0 / _PLAIN_AGREEMENT < (new - old) / close.gap < _PLAIN_AGREEMENT
    ):
        old, new, level = line_at(near, start - 0.5), line_at(soon, start - 0.5), math.inf

    spread = bend = 0.0
    if (after.size - before.size) * (new_std - old_std) > 0.0 and abs(new_std - old_std) > least:
        spread = _lasting(after.size - before.size, late.size - before.size, 1.0) > 0.0
        spread *= abs(size_z(before, after, least))
    if not comparison.is_rhythmic:
        bend = _lasting(
            wide.kink, (late.mean - line_at(before, late.centre)) / (late.centre - start), wide.kink_error
        )

    # Values that stop at 0 or 1 are a rate that has fallen, and no stuck sensor.
    is_stuck = new_std < _STUCK * old_std and abs(new - old) < _CLEAR * old_std and new != 0.0 and new != 1.0
    is_spread = spread > REAL and (is_stuck or (spread > max(level, bend / doubt) and level < _CLEAR))
    lines_meet = wide.gap / (new - old) < _LINES_MEET and bend > abs(wide.gap) / wide.gap_error
    is_bend = bend > REAL and (level <= REAL or (bend > _CLEAR * doubt and lines_meet))
    if is_plain:
        parameter = MEAN
    elif is_spread:
        parameter = STD
    elif is_bend:
        parameter, old_slope, new_slope = SLOPE, slope_of(before), slope_of(after)
        old, new = line_at(before, start), line_at(after, start)
    elif level <= REAL:
        parameter = STD if spread > REAL else NOTHING
    else:
        parameter = MEAN

    usual, came = comparison.expected.near, comparison.expected.came
    # A regime too brief to be judged by its hours is still told by them, unless they have a sharp edge.
    is_smooth = (came - usual) * comparison.way > _SMOOTH_HOURS * comparison.expected.largest_swing
    if parameter == MEAN and comparison.is_trusted and not comparison.is_rhythmic and is_smooth:
        old, new = usual, came
    old, new = min(max(old, header.low), header.high), min(max(new, header.low), header.high)
    moves = new - old, new_std - old_std, (new_slope - old_slope) * after.points
    # Even where nothing moved, since another column's event shows this one's levels too.
    _write_moments(shift(verdict, BEFORE_AT), before, old, old_std, old_slope)
    _write_moments(shift(verdict, AFTER_AT), after, new, new_std, new_slope)
    if parameter == NOTHING or abs(moves[parameter]) <= max(least, _ARITHMETIC * abs(old)):
        return NOTHING
    noise = close.noise if is_plain and after.points > 2 * NEAR else wide.noise
    if comparison.is_rhythmic:
        noise = min(noise, comparison.expected.noise)
    # Values that are rounded to a grid have at least the noise of that rounding.
    grid = min(header.finest, _decimal_grid(old, new)) if noise <= 2.0 * least else header.finest
    verdict[parameter] = moves[parameter] / max(noise, min(grid, abs(moves[parameter])) / math.sqrt(12.0))
    return parameter


@compiled
def _decimal_grid(old: float, new: float) -> float:
    """The coarsest of 1, 0.1, 0.01... that two flat levels lie on, or infinity if they have many digits."""
    grid = 1.0
    while grid > 1e-3 * min(abs(new - old), 1.0) and grid > 1e-12:
        if abs(old / grid - np.rint(old / grid)) + abs(new / grid - np.rint(new / grid)) < 1e-6:
            return grid
        grid *= 0.1
    return math.inf


@compiled
def _write_moments(moments: Floats, side: Stretch, level: float, std: float, slope: float) -> None:
    variance = std * std
    slope_variance = variance / side.leverage if slope != 0.0 else 0.0
    level_variance = variance / side.points * (4.0 if slope != 0.0 else 1.0)
    write_all(moments, (level, level_variance, std, 0.5 * variance / side.points, slope, slope_variance))
