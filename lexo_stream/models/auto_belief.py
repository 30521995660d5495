"""What `Auto` holds of a regime and of a stream, and how it describes and compares regimes."""

import math
from typing import NamedTuple

from ..engine.jit import inlined
from ..engine.kernels import Frame, Regime, read_belief, write_all
from ..engine.memory import Floats, Record, record, shift, view
from .auto_noise import NOISE, NOISE_SIZE, SMALLEST_SCALE, clamp, ordinary_moves
from .effects import share_effect

FIT = record(
    # Mean products of the scores for level and for spread, which are 1, 1 and 0 where the model is right.
    level_scores=float,
    spread_scores=float,
    cross_scores=float,
    scored=float,
    last_error=float,
    outliers=float,  # their share
    other_values=int,  # whether any value was neither 0 nor 1
    # The prior of the first regime.
    first_level=float,
    first_slope=float,
)

_FLOOR = 0.1
_STD_OF_SCALE = 1.12
_STANDARD_ERRORS = 3.5
_TREND_POINTS = 3.0
_SLOPE_POINTS = 30.0
_SLOPE_SHARE = 0.1
_STD_WEIGHT = 1.0
_RESOLUTION = 0.1
_JUMP_UNIT = 0.0


class Belief(NamedTuple):
    """A regime's level is `level + lever * slope` if it has a slope, else `level`.

    The variances of both are in units of `variance`.
    """

    level: float
    level_variance: float
    lever: float
    slope: float
    slope_variance: float
    slope_odds: float
    """The prior odds of a slope, over the prior's density at no slope."""
    variance: float
    """Of the noise that is new at each point."""
    count: float
    """How many points `variance` is worth."""
    last: float
    """The last value, less the part that looked like an outlier."""


@inlined
def fit_of(frame: Frame) -> Record:
    return view(FIT, shift(frame.context, NOISE_SIZE))


@inlined
def is_binary(frame: Frame) -> bool:
    return not fit_of(frame).other_values and view(NOISE, frame.context).moves > 0.0


@inlined
def least_variance(noise: Record) -> float:
    """A run of equal values is no proof that the noise has gone, where values often repeat."""
    size, share = ordinary_moves(noise)
    return max(_FLOOR * share * (1.0 - share) * size * size, SMALLEST_SCALE * SMALLEST_SCALE)


@inlined
def rough_exp_half(x: float) -> float:
    """(1 + x/32)**16: near exp(x/2) while that matters, and cheap on lanes too."""
    power = 1.0 + x * (1 / 32)
    power *= power
    power *= power
    power *= power
    return power * power


@inlined
def slope_chance(belief: Belief, variance: float) -> float:
    """By the Savage-Dickey ratio."""
    score = min(belief.slope * belief.slope / (belief.slope_variance * variance), 400.0)
    odds = belief.slope_odds * math.sqrt(belief.slope_variance) * rough_exp_half(score)
    return odds / (1.0 + odds)


class _Summary(NamedTuple):
    mean: float
    mean_variance: float
    std: float
    std_variance: float
    slope: float
    slope_variance: float


@inlined
def _summarise(frame: Frame, regime: Regime, position: int, floor: float) -> _Summary:
    """The regime at a point, as flat or as sloped, whichever is likelier."""
    belief, noise = read_belief(Belief, regime), view(NOISE, frame.context)
    if is_binary(frame):
        share = clamp(belief.level, 0.0, 1.0)
        variance = share * (1.0 - share)
        doubt = (variance + belief.level_variance) * belief.level_variance
        return _Summary(
            share, doubt, math.sqrt(variance), (0.5 - share) ** 2 * belief.level_variance, 0.0, 0.0
        )
    variance = max(belief.variance, floor)
    sloped = slope_chance(belief, max(variance, least_variance(noise))) > 0.5
    slope, slope_variance = (belief.slope, belief.slope_variance * variance) if sloped else (0.0, 0.0)
    lever = belief.lever + (position - regime.end)
    mean_variance = belief.level_variance * variance + lever * lever * slope_variance
    # Student's scale is below the standard deviation, and memory adds to both.
    std = (1.0 + (_STD_OF_SCALE - 1.0) * noise.moving**2) * math.sqrt(
        variance / (1.0 - noise.phi * noise.phi)
    )
    return _Summary(
        belief.level + lever * slope,
        mean_variance,
        std,
        0.75 * std * std / belief.count,
        slope,
        slope_variance,
    )


def describe(frame: Frame, regime: Regime, moments: Floats) -> None:
    write_all(moments, _summarise(frame, regime, regime.end, 0.0))


def compare(frame: Frame, before: Regime, after: Regime, effects: Floats) -> None:
    noise = view(NOISE, frame.context)
    floor = least_variance(noise)
    old, new = _summarise(frame, before, after.start, floor), _summarise(frame, after, after.start, floor)
    if is_binary(frame):
        write_all(effects, (share_effect(old.mean, new.mean), 0.0, 0.0))
        return
    size, share = ordinary_moves(noise)
    # On a steep trend, or a coarse grid of values, it takes more to stand out than the noise alone would say.
    trend = min(abs(old.slope), abs(new.slope))
    unit = math.sqrt(0.5 * (old.std**2 + new.std**2) + (_TREND_POINTS * trend) ** 2)
    slope_unit = unit / max(_SLOPE_POINTS, after.end - after.start) + _SLOPE_SHARE * trend * (
        old.slope * new.slope > 0.0
    )
    std_unit = (unit + _RESOLUTION * size * (1.0 - share)) / _STD_WEIGHT
    # Between neighbours the filter vouches for a change; across a gap, a move must be beyond doubt by itself.
    errors = _STANDARD_ERRORS if after.start > before.end + 1 else 0.0
    effects[0] = _beyond_doubt(new.mean - old.mean, old.mean_variance + new.mean_variance, errors) / unit
    effects[1] = _beyond_doubt(new.std - old.std, old.std_variance + new.std_variance, errors) / std_unit
    effects[2] = (
        _beyond_doubt(new.slope - old.slope, old.slope_variance + new.slope_variance, errors) / slope_unit
    )


@inlined
def _beyond_doubt(move: float, variance: float, errors: float) -> float:
    return move if move * move >= errors * errors * variance else 0.0
