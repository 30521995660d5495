"""What `Auto` believes of one regime."""

import math
from typing import NamedTuple

from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.lanes import minimum, sqrt

# Slopes are in standard deviations of the noise a point. Noise with a long memory tends to come with them.
_SLOPE_SCALE = 0.06
_SLOPE_MEMORY = 0.5  # added to the scale's square
_SLOPE_ODDS = 0.25
_ODDS_MEMORY = 0.3
_TREND_SHARE = 0.5
_STEEPEST = 1e24
_DECISIVE_SCORE = 150


class Belief(NamedTuple):
    """A regime's level is `level + lever * slope` if it has a slope, else `level`.

    The variances of level and slope are in units of `variance`.
    """

    level: float
    level_variance: float
    lever: float
    slope: float
    slope_variance: float
    variance: float
    """Of the noise that is new at each point."""
    points: float
    """How many `variance` is worth."""
    last: float
    """The last value, less the part that looked like an outlier."""


class SlopePrior(NamedTuple):
    """A regime is flat, or its slope has Cauchy tails."""

    weight: float
    """The odds of a slope, times the scale."""
    square: float
    """Of the scale."""


@inlined
def slope_prior(phi: float, trend: float) -> SlopePrior:
    """`trend` is the square of the present slope: on a steep trend, steep slopes are no surprise."""
    memory = max(phi, 0.0) ** 4
    square = _SLOPE_SCALE**2 + _SLOPE_MEMORY * memory + _TREND_SHARE * min(trend, _STEEPEST)
    return SlopePrior((_SLOPE_ODDS + _ODDS_MEMORY * memory) * math.sqrt(square), square)


@inlined
def slope_chance(belief: Belief, variance: float, prior: SlopePrior) -> float:
    """The probability that the regime has a slope, by Laplace's approximation."""
    square = belief.slope * belief.slope
    score = min(square / (belief.slope_variance * variance), _DECISIVE_SCORE)
    support = prior.weight * math.sqrt(belief.slope_variance) * _rough_exp_half(score)
    return support / (support + (prior.square + belief.slope_variance + square / variance))


@inlined
def slope_chances(beliefs: Belief, variance: float, prior: SlopePrior) -> float:
    """`slope_chance`, on lanes."""
    square = beliefs.slope * beliefs.slope
    score = minimum(square / (beliefs.slope_variance * variance), _DECISIVE_SCORE)
    support: float = prior.weight * sqrt(beliefs.slope_variance) * _rough_exp_half(score)
    return support / (support + (prior.square + beliefs.slope_variance + square / variance))


@inlined
def _rough_exp_half(x: float) -> float:
    """(1 + x/128)**64, which is near exp(x/2) while that matters."""
    power = 1.0 + x * (1 / 128)
    for _ in range(6):
        power *= power
    return power
