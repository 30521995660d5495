"""How well `Auto`'s noise fits a stream, and so how much one point is worth.

Under the right model the scores for level and for spread have unit variances and no covariance. Skew, ties
and heavy tails inflate them, and would inflate the evidence for a change as much. So each point's log
density is scaled down by the largest inflation in any direction.
"""

import math
from typing import NamedTuple

from lexo_stream.engine.kernels import Frame
from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.memory import Record, record, shift, view
from lexo_stream.models.auto.belief import Belief, SlopePrior, slope_prior
from lexo_stream.models.auto.noise import NOISE_SIZE, clamp, least_variance, ordinary_moves, redundancy

FIT = record(
    # Mean products of the scores.
    level_scores=float,
    spread_scores=float,
    cross_scores=float,
    scored=float,
    last_error=float,  # in standard deviations
    outliers=float,  # their recent share
    other_values=int,  # whether any value was neither 0 nor 1
    first_level=float,  # the first regime's prior
    drift=float,  # the likeliest regime's slope, if it surely has one
)

_DEGREES = 6.0  # of Student's t, where no value repeats
_FIT_RATE = 0.0007
_FIT_PRIOR = 30.0  # points
# Student's t is cautious about normal noise, and the far tail of skewed noise is worse than its scores say.
_LEAST_INFLATION = 0.85
_TAIL_COST = 0.8
_MOST_TAIL_COST = 1.5
_CHANGING = 12.0  # a product of successive errors

_LEAST_OUTLIERS = 0.01
_MOST_OUTLIERS = 0.3
_OUTLIER_RATE = 0.002
_ORDINARY = 3.5  # typical moves
_BLATANT = 15.0  # typical moves
_BLATANT_SCORE = 36.0  # a squared error, in standard deviations
_CALM = 9.0  # a ratio of variances
_VARIANCE_OF_MOVE = math.pi / 8  # of white normal noise, over its mean absolute difference squared


class Conditions(NamedTuple):
    """What all hypotheses take as given at one point."""

    weight: float
    """What the point is worth: about 1 in white normal noise."""
    phi: float
    tail: float
    """One over Student's degrees of freedom."""
    variance: float
    """A new regime's prior."""
    floor: float
    """No regime's variance counts as less."""
    calm: float
    """A variance above this is far above what the last few points show."""
    ordinary: float
    """An error within this is never an outlier."""
    blatant: float
    """One beyond this, with a score beyond `blatant_score`, always is, however little a point is worth."""
    blatant_score: float
    outliers: float
    slopes: SlopePrior


@inlined
def fit_of(frame: Frame) -> Record:
    return view(FIT, shift(frame.context, NOISE_SIZE))


@inlined
def conditions_of(noise: Record, fit: Record) -> Conditions:
    size, share = ordinary_moves(noise)
    half_gap = 0.5 * (fit.level_scores - fit.spread_scores)
    inflation = fit.spread_scores + half_gap + math.sqrt(half_gap**2 + fit.cross_scores**2)
    excess = max(inflation - 1.0, 0.0)
    discount = _LEAST_INFLATION + excess + min(_TAIL_COST * excess, _MOST_TAIL_COST)
    floor = least_variance(noise)
    variance = max(_VARIANCE_OF_MOVE * (1.0 + noise.phi) * share * size * size, floor)
    return Conditions(
        weight=1.0 / (discount * redundancy(noise)),
        phi=noise.phi,
        # Heavy tails would take a repeated value for the whole regime, and all the others for outliers.
        tail=share * share / _DEGREES,
        variance=variance,
        floor=floor,
        calm=_CALM * variance * (noise.recent_move / noise.move) ** 2 if share > 0.9 else math.inf,
        ordinary=_ORDINARY * size,
        blatant=_BLATANT * size,
        blatant_score=_BLATANT_SCORE,
        outliers=clamp(fit.outliers, _LEAST_OUTLIERS, _MOST_OUTLIERS),
        slopes=slope_prior(noise.phi, fit.drift * fit.drift / variance),
    )


@inlined
def judge_fit(
    fit: Record, leader: Belief, chance: float, x: float, given: Conditions, outlier: float
) -> None:
    """Score a point under the likeliest regime. `outlier` is its log density as one."""
    pull, tail = 1.0 - given.phi, given.tail
    variance, reach = max(leader.variance, given.floor), pull * leader.lever + 1.0
    error = x - leader.level - given.phi * (leader.last - leader.level) - chance * reach * leader.slope
    doubt = pull * pull * leader.level_variance + chance * reach * reach * leader.slope_variance
    z = error / math.sqrt(variance * (1.0 + given.weight * doubt))
    kept = 1.0
    if abs(error) > given.blatant and z * z > given.blatant_score:
        kept = 0.0
    elif abs(error) > given.ordinary:
        fits = -0.5 * given.weight * (math.log(variance) + (1.0 / tail + 1.0) * math.log(1.0 + z * z * tail))
        kept = clamp(0.5 + 0.25 * (fits - outlier), 0.0, 1.0)
    fit.outliers = given.outliers + _OUTLIER_RATE * (1.0 - kept - given.outliers)
    # Two large errors on one side are a change on its way, and say nothing of the noise.
    if z * fit.last_error < _CHANGING:
        pulled, information = z * (1.0 + tail) / (1.0 + z * z * tail), 1.0 + 3.0 * tail
        level_score = kept * pulled * math.sqrt(information / (1.0 + tail))
        note_scores(fit, level_score, kept * (pulled * z - 1.0) * math.sqrt(0.5 * information))
    fit.last_error = z


@inlined
def note_scores(fit: Record, level: float, spread: float) -> None:
    fit.scored += 1.0
    rate = max(_FIT_RATE, 1.0 / (fit.scored + _FIT_PRIOR))
    fit.level_scores += rate * (level * level - fit.level_scores)
    fit.spread_scores += rate * (spread * spread - fit.spread_scores)
    fit.cross_scores += rate * (level * spread - fit.cross_scores)
