"""`Auto`'s estimates of a regime, and the size of a change from one to the next."""

import math
from typing import NamedTuple

from lexo_stream.engine.kernels import Frame, Regime, read_belief, write_all
from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Floats, view
from lexo_stream.models.auto.belief import Belief, slope_chance
from lexo_stream.models.auto.fit import conditions_of, fit_of
from lexo_stream.models.auto.noise import NOISE, clamp, least_variance, ordinary_moves
from lexo_stream.models.effects import share_effect

_STD_OF_SCALE = 1.12  # for Student's t, fitted to normal noise
_LOG_STD_VARIANCE = 0.75  # of an estimate from one point

_RESOLUTION = 0.3  # of a typical move, added to the standard deviation where values repeat
_SLOPE_POINTS = 30.0  # the fewest over which a change of slope is taken to act

# The standard errors that a move must exceed.
_ALONE_ERRORS = 4.0  # where the filter does not vouch for it
_MEAN_ERRORS = 2.5
_STD_ERRORS = 3.0
_SLOPE_ERRORS = 3.0
_PLAIN_STEP = 1.5  # standard deviations of the noisier regime, which need no such test
_SETTLING_POINTS = 25.0  # after a regime this short, a change of spread needs twice as many


class _Summary(NamedTuple):
    mean: float
    mean_variance: float
    std: float
    std_variance: float
    slope: float
    slope_variance: float


@compiled
def _summarise(frame: Frame, regime: Regime, position: int, floor: float) -> _Summary:
    """The regime at a point, as flat or as sloped, whichever is likelier."""
    belief, noise = read_belief(Belief, regime), view(NOISE, frame.context)
    if not fit_of(frame).other_values:
        share, doubt = clamp(belief.level, 0.0, 1.0), belief.level_variance
        variance = share * (1.0 - share)
        return _Summary(
            share, (variance + doubt) * doubt, math.sqrt(variance), (0.5 - share) ** 2 * doubt, 0.0, 0.0
        )
    variance = max(belief.variance, floor)
    sloped = (
        slope_chance(belief, max(variance, least_variance(noise)), conditions_of(noise, fit_of(frame)).slopes)
        > 0.5
    )
    slope, slope_variance = (belief.slope, belief.slope_variance * variance) if sloped else (0.0, 0.0)
    lever = belief.lever + (position - regime.end)
    mean, mean_variance = (
        belief.level + lever * slope,
        belief.level_variance * variance + lever**2 * slope_variance,
    )
    std = (1.0 + (_STD_OF_SCALE - 1.0) * noise.moving**2) * math.sqrt(variance / (1.0 - noise.phi**2))
    return _Summary(
        mean, mean_variance, std, _LOG_STD_VARIANCE * std * std / belief.points, slope, slope_variance
    )


@inlined
def _adrift(frame: Frame) -> float:
    """Near 1 for noise close to a random walk. That returns to no level: where it stands is all there is."""
    share: float = max(view(NOISE, frame.context).phi, 0.0) ** 32 * fit_of(frame).other_values
    return share


def describe(frame: Frame, regime: Regime, moments: Floats) -> None:
    mean, mean_variance, std, std_variance, slope, slope_variance = _summarise(frame, regime, regime.end, 0.0)
    adrift = _adrift(frame)
    mean += adrift * (read_belief(Belief, regime).last - mean)
    write_all(moments, (mean, mean_variance * (1.0 - adrift) ** 2, std, std_variance, slope, slope_variance))


def compare(frame: Frame, before: Regime, after: Regime, effects: Floats) -> None:
    """Where the later regime starts, so that a steady trend is no change of mean."""
    noise = view(NOISE, frame.context)
    floor, (size, share) = least_variance(noise), ordinary_moves(noise)
    old, new = _summarise(frame, before, after.start, floor), _summarise(frame, after, after.start, floor)
    if not fit_of(frame).other_values:
        write_all(effects, (share_effect(old.mean, new.mean), 0.0, 0.0))
        return
    first, second = read_belief(Belief, before), read_belief(Belief, after)
    errors = _ALONE_ERRORS if after.start > before.end + 1 else 0.0

    # A young regime's spread still carries its prior, and whatever the last change stirred up.
    std_errors = max(errors, _STD_ERRORS * (1.0 + _SETTLING_POINTS / (before.end - before.start + 1.0)))
    log_std_variance = _LOG_STD_VARIANCE * (1.0 / first.points + 1.0 / second.points)
    std_moved = _beyond(math.log(new.std / old.std), log_std_variance, std_errors)
    # Under a long memory the two levels share most of their doubt.
    mean_variance = (old.mean_variance + new.mean_variance) * (1.0 - max(noise.phi, 0.0) ** 8) ** 2
    # A change of spread would explain the filter's verdict by itself.
    mean_errors = _ALONE_ERRORS if std_moved else max(errors, _MEAN_ERRORS)
    mean_moved = _beyond(new.mean - old.mean, mean_variance, mean_errors)
    mean_moved |= std_moved and abs(new.mean - old.mean) > _PLAIN_STEP * max(old.std, new.std)
    # A regime that passes for flat may only be too short to show its slope.
    slope_variance = first.slope_variance * max(first.variance, floor)
    slope_variance += second.slope_variance * max(second.variance, floor)
    slope_moved = _beyond(second.slope - first.slope, slope_variance, max(errors, _SLOPE_ERRORS))

    unit = math.sqrt(0.5 * (old.std**2 + new.std**2))
    effects[0] = mean_moved * (new.mean - old.mean) / unit
    effects[1] = std_moved * (new.std - old.std) / (unit + _RESOLUTION * size * (1.0 - share))
    effects[2] = slope_moved * (new.slope - old.slope) * max(_SLOPE_POINTS, after.end - after.start) / unit


@inlined
def _beyond(move: float, variance: float, errors: float) -> bool:
    return move * move >= errors * errors * variance
