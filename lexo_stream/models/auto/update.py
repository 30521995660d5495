"""One point into each of `Auto`'s hypotheses."""

import math

from lexo_stream.engine.kernels import (
    Frame,
    Point,
    begin_regime,
    read_belief,
    read_block,
    regime_of,
    write_block,
)
from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.lanes import (
    WIDTH,
    first_true,
    largest,
    load,
    maximum,
    minimum,
    positions,
    spread,
    sqrt,
    where,
)
from lexo_stream.engine.native.memory import view
from lexo_stream.engine.native.vectormath import log
from lexo_stream.models.auto.belief import Belief, slope_chance, slope_chances
from lexo_stream.models.auto.fit import Conditions, conditions_of, fit_of, judge_fit, note_scores
from lexo_stream.models.auto.noise import NOISE, clamp, last_values, redundancy, track_noise

# A new regime's prior. Variances are in units of the noise's.
_PRIOR_POINTS = 6.0  # that its variance is worth
_FAR_POINTS = 2.0  # the same after a jump, which may bring any noise with it
_SHIFT_VARIANCE = 2.0
_WIDE_SHIFTS = 0.35  # the share of new levels that may be anywhere
_WIDE_SLOPES = 2.0  # a variance

_YOUNG = 2  # points after a jump, among which a regime cannot yet tell an outlier
_CARRIED = 2.5  # standard deviations of an error that the noise remembers
_INHERITED = 5.0  # standard deviations of a shift
_CALM_HASTE = 8.0  # how much faster a variance falls once the stream has calmed
_SURE_OF_SLOPE = 0.9
_STALE_SLOPE = 10.0  # times what the values really do

# While all values are 0 or 1.
_SHARE_POINTS = 2.0  # that a new regime's prior is worth
_BINARY_WEIGHT = 0.9
_NO_SLOPE = 1e-20  # a variance


def observe(frame: Frame, point: Point) -> None:
    x, noise, fit, last = (
        point.values[0],
        view(NOISE, frame.context),
        fit_of(frame),
        last_values(frame.context),
    )
    given, first = conditions_of(noise, fit), frame.size == 1
    if first:
        leader = prior = _prior(fit.first_level, fit.drift, fit.first_level, given)
        chance, drift = 1.0, fit.drift
    else:
        leader = read_belief(Belief, regime_of(frame, _leader(frame)))
        chance = slope_chance(leader, max(leader.variance, given.floor), given.slopes)
        # A slope that the values plainly no longer follow must not be handed on.
        stale = chance * abs(leader.slope) > _STALE_SLOPE * max(abs(x - last[0]), abs(x - last[WIDTH - 1]))
        slope = 0.0 if stale else chance * leader.slope
        drift = leader.slope if chance > _SURE_OF_SLOPE and not stale else 0.0
        prior = _prior(leader.level + leader.lever * slope, slope, leader.last, given)
    begin_regime(frame, prior)
    if math.isnan(x):
        _pass_time(frame, given, drift)
        return

    fit.drift, move = drift, x - last[0] - drift
    fit.other_values |= x != 0.0 and x != 1.0
    track_noise(frame.context, x, drift)
    if not fit.other_values:
        _observe_binary(frame, clamp(leader.level, 0.0, 1.0), x)
        return

    # An outlier, or a far new level, is Cauchy about the last value. So a burst pays for its height once.
    width = math.sqrt(2.0 * given.variance)
    anywhere = -given.weight * math.log(math.sqrt(math.pi / 2) * width * (1.0 + (move / width) ** 2))
    outlier, log_hazard = anywhere + math.log(given.outliers), frame.log_weights[frame.size - 1]
    for block in range(0, frame.size, WIDTH):
        old = read_block(Belief, frame, block)
        young = (load(frame.starts, block) >= point.position - _YOUNG) & (old.points < _PRIOR_POINTS)
        belief, log_density = _updated(old, x, given, outlier, young)
        write_block(frame, block, belief, log_density)
    if not first:
        belief, log_density = _begun(prior, leader, x, given, anywhere)
        begin_regime(frame, belief)
        frame.log_weights[frame.size - 1] = log_hazard + log_density
    if noise.moves > 0.0:
        judge_fit(fit, leader, chance, x, given, outlier)


@inlined
def _leader(frame: Frame) -> int:
    """The likeliest hypothesis, the newborn aside."""
    older, peaks = frame.size - 1, spread(-math.inf)
    for block in range(0, older, WIDTH):
        peaks = maximum(where(positions() < older - block, load(frame.log_weights, block), -math.inf), peaks)
    peak = largest(peaks)
    for block in range(0, older, WIDTH):
        lane: int = first_true(load(frame.log_weights, block) == peak)
        if lane < WIDTH:
            return block + lane
    return 0


@inlined
def _prior(level: float, slope: float, last: float, given: Conditions) -> Belief:
    slope_variance = _WIDE_SLOPES + given.slopes.square
    shift_variance = _SHIFT_VARIANCE / (1.0 - given.phi * given.phi)
    return Belief(level, shift_variance, 0.0, slope, slope_variance, given.variance, _PRIOR_POINTS, last)


@inlined
def _pass_time(frame: Frame, given: Conditions, drift: float) -> None:
    """Trends go on through a missing value. The noise skips it."""
    for lag in range(WIDTH):
        last_values(frame.context)[lag] += drift
    for block in range(0, frame.size, WIDTH):
        old = read_block(Belief, frame, block)
        last = old.last + old.slope * slope_chances(old, maximum(old.variance, given.floor), given.slopes)
        new = Belief(
            old.level,
            old.level_variance,
            old.lever + 1.0,
            old.slope,
            old.slope_variance,
            old.variance,
            old.points,
            last,
        )
        write_block(frame, block, new, spread(0.0))


@inlined
def _updated(old: Belief, x: float, given: Conditions, outlier: float, young: bool) -> tuple[Belief, float]:
    """A Kalman step in two stages, level then slope, with the point weighted by how ordinary it is."""
    weight, pull, variance = given.weight, 1.0 - given.phi, maximum(old.variance, given.floor)
    chance, reach = slope_chances(old, variance, given.slopes), pull * old.lever + 1.0
    carried_over, rise = given.phi * (old.last - old.level), reach * old.slope
    flat_error = (x - old.level) - carried_over
    error = flat_error - chance * rise

    level_doubt, slope_doubt = pull * pull * old.level_variance, reach * reach * old.slope_variance
    doubt = variance * (level_doubt + chance * slope_doubt) + chance * (1.0 - chance) * rise * rise
    score, tail = error * error / (variance + weight * doubt), given.tail + weight / old.points
    student = (1.0 / tail + 1.0) * log(1.0 + score * tail) + 0.5 * tail
    fits = -0.5 * weight * (log(variance + doubt) + student)
    strays = where(abs(error) > given.ordinary, outlier, -math.inf)
    fits = where((abs(error) > given.blatant) & (score > given.blatant_score), -math.inf, fits)
    # A ramp stands in for the logistic function, and below it the larger density for the sum of the two.
    kept = where(young, 1.0, minimum(maximum(0.5 + 0.25 * (fits - strays), 0.0), 1.0))
    trust = kept * where(young, weight, weight * (1.0 + given.tail) / (1.0 + score * given.tail))

    flat, sloped = 1.0 / (1.0 + trust * level_doubt), 1.0 / (1.0 + trust * (level_doubt + slope_doubt))
    gain, points = trust * pull * old.level_variance * flat, old.points + weight * kept
    haste = where(old.variance > given.calm, minimum(_CALM_HASTE, 0.5 * points), 1.0)
    limit, expected = _CARRIED * sqrt(variance + weight * doubt), old.level + carried_over + chance * rise
    new = Belief(
        level=old.level + gain * flat_error,
        level_variance=old.level_variance * flat,
        lever=old.lever + 1.0 - gain * reach,
        slope=old.slope + old.slope_variance * trust * sloped * reach * (flat_error - rise),
        slope_variance=old.slope_variance * (1.0 + trust * level_doubt) * sloped,
        variance=old.variance + haste * (trust * score * variance - weight * kept * old.variance) / points,
        points=points,
        last=where(young, x, expected + kept * minimum(maximum(error, -limit), limit)),
    )
    return new, maximum(fits, strays)


@inlined
def _begun(
    prior: Belief, leader: Belief, x: float, given: Conditions, anywhere: float
) -> tuple[Belief, float]:
    """A regime's first point. Its level is near the leader's or anywhere, and the noise carries on."""
    weight, carried_over = given.weight, given.phi * (prior.last - prior.level)
    error = x - prior.level - prior.slope - carried_over
    widening, score = 1.0 + weight * prior.level_variance, error * error / prior.variance
    tail = given.tail + 0.5 * weight / prior.points
    student = (1.0 / tail + 1.0) * math.log(1.0 + score / widening * tail) + 0.5 * tail
    near = -0.5 * (weight * (math.log(prior.variance) + student) + math.log(widening))

    ratio = math.exp(-abs(near - anywhere))
    wide_mass = _WIDE_SHIFTS * (ratio if near > anywhere else 1.0)
    mass = wide_mass + (1.0 - _WIDE_SHIFTS) * (1.0 if near > anywhere else ratio)
    shrink = 1.0 / (1.0 + weight * (prior.level_variance + wide_mass / mass * score))
    # A leader whose level is far off must not hand that on.
    limit = _INHERITED * math.sqrt(prior.variance * prior.level_variance)
    level = x - clamp(carried_over, -limit, limit) - shrink * error
    level_variance = (1.0 - shrink) / weight + given.phi**2 * min(leader.level_variance, prior.level_variance)
    points = _FAR_POINTS if abs(error) > given.ordinary and anywhere > near else prior.points
    belief = Belief(level, level_variance, 0.0, prior.slope, prior.slope_variance, prior.variance, points, x)
    return belief, max(near, anywhere) + math.log(mass)


@inlined
def _binary_belief(share: float, doubt: float, points: float, last: float) -> Belief:
    return Belief(share, doubt, 0.0, 0.0, _NO_SLOPE, share * (1.0 - share), points, last)


@inlined
def _observe_binary(frame: Frame, leading_share: float, x: float) -> None:
    """Beta-Bernoulli in the same fields, so that the beliefs still serve if other values turn up."""
    noise = view(NOISE, frame.context)
    weight = _BINARY_WEIGHT * min(1.0, 1.1 * (1.0 - noise.phi) / (1.0 + noise.phi)) / redundancy(noise)
    begin_regime(frame, _binary_belief(leading_share, 1.0 / _SHARE_POINTS, _SHARE_POINTS, x))
    for block in range(0, frame.size, WIDTH):
        old = read_block(Belief, frame, block)
        # `doubt` is one over the count. Half a 0 and half a 1 are added to predict, so neither is ruled out.
        share, doubt = minimum(maximum(old.level, 0.0), 1.0), minimum(old.level_variance, 1.0)
        log_density = weight * log((x * share + (1.0 - x) * (1.0 - share) + 0.5 * doubt) / (1.0 + doubt))
        doubt /= 1.0 + weight * doubt
        new = _binary_belief(share + weight * doubt * (x - share), doubt, old.points + weight, x)
        write_block(frame, block, new, log_density)
    if noise.moves > 0.0:
        share = clamp(leading_share, 0.02, 0.98)
        score = (x - share) / math.sqrt(share * (1.0 - share))
        note_scores(fit_of(frame), score, (score * score - 1.0) * math.sqrt(0.5))
