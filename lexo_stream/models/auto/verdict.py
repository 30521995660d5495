"""The numbers of an event: which parameter moved, how far, and from what to what."""

import math

import numpy as np

from lexo_stream.engine.kernels import write_all
from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Floats, shift
from lexo_stream.models.auto.evidence.row import Hearing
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
_SURE = 6.0  # standard errors
_CLEAR = 3.0  # standard deviations
_STUCK = 0.15  # a spread that falls to this share of itself is a stuck sensor


@inlined
def _lasting(move: float, late_move: float, error: float) -> float:
    """A move in standard errors, or 0 unless it lasts."""
    return abs(move) / error if late_move / move > HELD else 0.0


@inlined
def _levels(sides: Sides, hearing: Hearing, doubt: float) -> tuple[float, float, float, float]:
    """The level before and after, any sure slope that they share, and how sure their difference is."""
    before, near, soon, after, late, start, least = sides
    wide, close, opening, expected = hearing.wide, hearing.close, hearing.opening, hearing.expected
    is_clear = abs(close.step) > _CLEAR * (max(std_of(near), std_of(soon)) + least)
    if hearing.is_rhythmic:
        # A gradual move had begun before the start, so more of the past shows what is usual.
        is_gradual = not is_clear and (expected.came - expected.far) / (expected.came - expected.near) > 0.5
        usual = expected.far if is_gradual else expected.near
        sure = _lasting(expected.came - expected.near, expected.late, 0.25 * expected.misfit)
        return usual, expected.came, 0.0, sure

    old_slope, new_slope = slope_of(before), slope_of(after)
    is_shared = abs(wide.kink) < max(_CLEAR * doubt * wide.kink_error, 0.5 * abs(wide.slope))
    if is_shared and abs(wide.slope) > _SURE * doubt * wide.slope_error and old_slope * new_slope >= 0.0:
        old, late_move = before.mean + wide.slope * (start - before.centre), late.mean - before.mean
        sure = _lasting(
            wide.sloped_step, late_move - wide.slope * (late.centre - before.centre), wide.sloped_error
        )
        if sure > _CLEAR * doubt:
            return old, old + wide.sloped_step, wide.slope, sure
    if is_clear and abs(close.step - wide.step) > max(0.1 * abs(close.step), _CLEAR * close.step_error):
        # The level wanders, so a clear step is between the values next to it.
        return near.mean, soon.mean, 0.0, _lasting(close.step, late.mean - near.mean, close.step_error)
    drift = after.mean - opening.mean
    if not is_clear and drift / wide.step > 1.5:
        error = wide.noise * math.sqrt(1.0 / opening.points + 1.0 / after.points)
        return opening.mean, after.mean, 0.0, _lasting(drift, late.mean - opening.mean, error)
    return before.mean, after.mean, 0.0, _lasting(wide.step, late.mean - before.mean, wide.step_error)


@inlined
def write_verdict(verdict: Floats, history: Floats, sides: Sides, hearing: Hearing, is_plain: bool) -> int:
    """Say which parameter a person would name, of those with a real difference that lasts; or NOTHING."""
    before, near, soon, after, late, start, least = sides
    wide, close, header = hearing.wide, hearing.close, header_of(history)
    # Smooth noise makes every estimate more doubtful than its standard error says.
    doubt = max(2.0 * wide.noise / (white_of(before) + white_of(after) + least), 1.0) ** 2
    old, new, old_slope, level = _levels(sides, hearing, doubt)
    new_slope, old_std, new_std = old_slope, residual_of(before), residual_of(after)
    if is_plain and not (level > REAL and 0.5 < (new - old) / close.gap < 2.0):
        old, new, level = line_at(near, start - 0.5), line_at(soon, start - 0.5), math.inf

    spread = bend = 0.0
    if (after.size - before.size) * (new_std - old_std) > 0.0 and abs(new_std - old_std) > least:
        spread = _lasting(after.size - before.size, late.size - before.size, 1.0) > 0.0
        spread *= abs(size_z(before, after, least))
    if not hearing.is_rhythmic:
        bend = _lasting(
            wide.kink, (late.mean - line_at(before, late.centre)) / (late.centre - start), wide.kink_error
        )

    # Values that stop at 0 or 1 are a rate that has fallen, and no stuck sensor.
    is_stuck = new_std < _STUCK * old_std and abs(new - old) < _CLEAR * old_std and new != 0.0 and new != 1.0
    parameter = MEAN
    if is_plain:
        parameter = MEAN
    elif spread > REAL and (is_stuck or (spread > max(level, bend / doubt) and level < _CLEAR)):
        parameter = STD
    elif bend > REAL and (
        level <= REAL
        or (bend > _CLEAR * doubt and wide.gap / (new - old) < 0.3 and bend > abs(wide.gap) / wide.gap_error)
    ):
        parameter, old_slope, new_slope = SLOPE, slope_of(before), slope_of(after)
        old, new = line_at(before, start), line_at(after, start)
    elif level <= REAL:
        parameter = STD if spread > REAL else NOTHING

    usual, came = hearing.expected.near, hearing.expected.came
    # A regime too brief to be judged by its hours is still told by them, unless they have a sharp edge.
    is_smooth = (came - usual) * hearing.way > 2.0 * hearing.expected.largest_swing
    if parameter == MEAN and hearing.is_trusted and not hearing.is_rhythmic and is_smooth:
        old, new = usual, came
    old, new = min(max(old, header.low), header.high), min(max(new, header.low), header.high)
    moves = new - old, new_std - old_std, (new_slope - old_slope) * after.points
    if parameter == NOTHING or abs(moves[parameter]) <= max(least, _ARITHMETIC * abs(old)):
        return NOTHING
    _write_moments(shift(verdict, BEFORE_AT), before, old, old_std, old_slope)
    _write_moments(shift(verdict, AFTER_AT), after, new, new_std, new_slope)
    noise = close.noise if is_plain and after.points > 2 * NEAR else wide.noise
    if hearing.is_rhythmic:
        noise = min(noise, hearing.expected.noise)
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
