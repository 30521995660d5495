"""One point into each of `Auto`'s hypotheses."""

import math
from typing import NamedTuple

from ..engine import vectormath
from ..engine.jit import inlined
from ..engine.kernels import Frame, Point, begin_regime, read_belief, read_block, regime_of, write_block
from ..engine.lanes import WIDTH, first_true, largest, load, maximum, minimum, positions, spread, sqrt, where
from ..engine.memory import Record, view
from .auto_belief import Belief, fit_of, is_binary, least_variance, rough_exp_half, slope_chance
from .auto_noise import NOISE, clamp, last_values, ordinary_moves, redundancy, track_noise

_DEGREES = 6.0
_PRIOR_COUNT = 4.0
_SHIFT_VARIANCE = 1.5
_WIDE_SHIFTS = 0.2
_SLOPE_SCALE = 0.1
_SLOPE_MEMORY = 0.5
_SLOPE_ODDS = 0.2
_ODDS_MEMORY = 1.0
_ODDS_KEPT = 0.0
LEAST_OUTLIERS = 0.01
_MOST_OUTLIERS = 0.3
_OUTLIER_RATE = 0.005
_ORDINARY = 3.0
_CARRIED = 2.5
_YOUNG = 2.5
_CALM = 9.0
_CALM_GAIN = 8.0
_FIT_RATE = 0.002
_FIT_PRIOR = 15.0
_SHARE_COUNT = 4.0
_EARLY = 0.0
_LEAST_INFLATION = 1.0


class Weather(NamedTuple):
    """What all hypotheses take as given at one point."""

    weight: float
    """What the point is worth, where 1 is an independent point from the model's own noise."""
    phi: float
    tail: float
    """One over Student's degrees of freedom."""
    floor: float
    ordinary: float
    """An error within this is never an outlier."""
    variance: float
    """A new regime's prior."""
    calm: float
    """A variance above this is far above what the last few points show."""


def observe(frame: Frame, point: Point) -> None:
    x, noise, fit = point.values[0], view(NOISE, frame.context), fit_of(frame)
    weather = _weather(noise, fit)
    first = frame.size == 1
    leader = _first_prior(fit, weather) if first else read_belief(Belief, regime_of(frame, _leader(frame)))
    chance = slope_chance(leader, max(leader.variance, weather.floor))
    drift = fit.first_slope if first else leader.slope * (chance > 0.9)
    prior = leader if first else _next_prior(leader, chance, weather)
    begin_regime(frame, prior)
    if math.isnan(x):
        _pass_time(frame, weather)
        last = last_values(frame.context)
        for lag in range(WIDTH):
            last[lag] += drift
        return

    previous = last_values(frame.context)[0]
    fit.other_values |= x != 0.0 and x != 1.0
    track_noise(frame.context, x, drift)
    if is_binary(frame):
        _observe_binary(frame, leader, x)
        return

    # An outlier, or a regime that begins far away, is Cauchy about the last value.
    width = math.sqrt(2.0 * weather.variance)
    stray = -weather.weight * math.log(
        math.sqrt(math.pi / 2) * width * (1.0 + ((x - previous - drift) / width) ** 2)
    )
    outlier = stray + math.log(fit.outliers)
    log_hazard = frame.log_weights[frame.size - 1]
    for block in range(0, frame.size, WIDTH):
        starts = load(frame.starts, block)
        young = (starts > point.position - _YOUNG) & (starts > 0.0)
        belief, log_density = _updated(read_block(Belief, frame, block), x, weather, outlier, young)
        write_block(frame, block, belief, log_density)
    if not first:
        belief, log_density = _begun(prior, leader, x, weather, stray)
        begin_regime(frame, belief)
        frame.log_weights[frame.size - 1] = (
            max(log_hazard, math.log(_EARLY / (point.position + 30.0) + 1e-300)) + log_density
        )
    if noise.moves > 0.0:
        _judge_fit(fit, leader, chance, x, weather, outlier)


@inlined
def _weather(noise: Record, fit: Record) -> Weather:
    size, share = ordinary_moves(noise)
    half_gap = 0.5 * (fit.level_scores - fit.spread_scores)
    inflation = (
        fit.spread_scores + half_gap + math.sqrt(half_gap * half_gap + fit.cross_scores * fit.cross_scores)
    )
    floor = least_variance(noise)
    variance = max(0.39 * (1.0 + noise.phi) * share * size * size, floor)
    calm = _CALM * variance * (noise.recent_move / noise.move) ** 2 if share > 0.9 else math.inf
    weight = 1.0 / (max(inflation, _LEAST_INFLATION) * redundancy(noise))
    return Weather(weight, noise.phi, share * share / _DEGREES, floor, _ORDINARY * size, variance, calm)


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
def _prior(level: float, slope: float, last: float, weather: Weather, odds: float) -> Belief:
    # Noise with a long memory usually comes with trends.
    memory = max(weather.phi, 0.0) ** 4
    inherited = slope * slope / weather.variance
    slope_variance = _SLOPE_SCALE**2 + _SLOPE_MEMORY * memory + inherited
    odds += _SLOPE_ODDS + _ODDS_MEMORY * memory
    odds /= math.sqrt(slope_variance) * rough_exp_half(inherited / slope_variance)
    shift_variance = _SHIFT_VARIANCE / (1.0 - weather.phi * weather.phi)
    return Belief(
        level, shift_variance, 0.0, slope, slope_variance, odds, weather.variance, _PRIOR_COUNT, last
    )


@inlined
def _first_prior(fit: Record, weather: Weather) -> Belief:
    return _prior(fit.first_level, fit.first_slope, fit.first_level, weather, 0.0)


@inlined
def _next_prior(leader: Belief, chance: float, weather: Weather) -> Belief:
    slope = chance * leader.slope
    return _prior(leader.level + leader.lever * slope, slope, leader.last, weather, _ODDS_KEPT * chance)


@inlined
def _slope_chances(old: Belief, precision: float) -> float:
    score = minimum(old.slope * old.slope * precision / old.slope_variance, 400.0)
    odds: float = old.slope_odds * sqrt(old.slope_variance) * rough_exp_half(score)
    return odds / (1.0 + odds)


@inlined
def _pass_time(frame: Frame, weather: Weather) -> None:
    for block in range(0, frame.size, WIDTH):
        old = read_block(Belief, frame, block)
        last = old.last + old.slope * _slope_chances(old, 1.0 / maximum(old.variance, weather.floor))
        new = Belief(old.level, old.level_variance, old.lever + 1.0, *old[3:8], last)
        write_block(frame, block, new, spread(0.0))


@inlined
def _updated(old: Belief, x: float, weather: Weather, outlier: float, young: bool) -> tuple[Belief, float]:
    """A Kalman step in two stages, level then slope, with the point weighted by how ordinary it is."""
    weight, pull = weather.weight, 1.0 - weather.phi
    variance = maximum(old.variance, weather.floor)
    precision = 1.0 / variance
    chance = _slope_chances(old, precision)
    reach = pull * old.lever + 1.0
    flat_error = (x - old.level) - weather.phi * (old.last - old.level)
    error = flat_error - chance * reach * old.slope

    slope_doubt = chance * (old.slope_variance + (1.0 - chance) * old.slope * old.slope * precision)
    widening = 1.0 + weight * (pull * pull * old.level_variance + reach * reach * slope_doubt)
    square = error * error / widening
    score = square * precision
    tail = weather.tail + weight / old.count
    student = (1.0 / tail + 1.0) * vectormath.log(1.0 + score * tail) + 0.5 * tail
    fits = -0.5 * (weight * (vectormath.log(variance) + student) + vectormath.log(widening))
    strays = where(abs(error) > weather.ordinary, outlier, fits - 2.0)
    # A regime of two points cannot yet tell which of them is the outlier.
    kept = where(young, 1.0, minimum(maximum(0.5 + 0.25 * (fits - strays), 0.0), 1.0))
    trust = weight * where(young, 1.0, kept * (1.0 + weather.tail) / (1.0 + score * weather.tail))

    shrink = 1.0 / (1.0 + trust * pull * pull * old.level_variance)
    gain = trust * pull * old.level_variance * shrink
    slope_variance = old.slope_variance / (1.0 + trust * shrink * reach * reach * old.slope_variance)
    count = old.count + weight * kept
    haste = where(old.variance > weather.calm, minimum(_CALM_GAIN, 0.5 * count), 1.0)
    carried = _CARRIED * sqrt(variance * widening)
    new = Belief(
        old.level + gain * flat_error,
        old.level_variance * shrink,
        old.lever + 1.0 - gain * reach,
        old.slope + slope_variance * trust * shrink * reach * (flat_error - reach * old.slope),
        slope_variance,
        old.slope_odds,
        old.variance + haste * (trust * square - weight * kept * old.variance) / count,
        count,
        where(
            young,
            x,
            old.level
            + weather.phi * (old.last - old.level)
            + chance * reach * old.slope
            + kept * minimum(maximum(error, -carried), carried),
        ),
    )
    return new, maximum(fits, strays)


@inlined
def _begun(prior: Belief, leader: Belief, x: float, weather: Weather, stray: float) -> tuple[Belief, float]:
    """A regime's first point. Its level is near the leader's or anywhere, and the noise carries on."""
    weight = weather.weight
    error = x - prior.level - prior.slope - weather.phi * (prior.last - prior.level)
    widening, score = 1.0 + weight * prior.level_variance, error * error / prior.variance
    tail = weather.tail + 0.5 * weight / prior.count
    student = (1.0 / tail + 1.0) * math.log(1.0 + score / widening * tail) + 0.5 * tail
    near = -0.5 * (weight * (math.log(prior.variance) + student) + math.log(widening))
    odds = math.exp(-abs(near - stray))
    near_mass, wide_mass = (1.0, odds) if near > stray else (odds, 1.0)
    mass = (1.0 - _WIDE_SHIFTS) * near_mass + _WIDE_SHIFTS * wide_mass
    shift_variance = weight * (prior.level_variance + _WIDE_SHIFTS * wide_mass / mass * score)
    gain = shift_variance / (1.0 + shift_variance)
    level_variance = gain / weight + weather.phi * weather.phi * min(
        leader.level_variance, prior.level_variance
    )
    level = x - weather.phi * (prior.last - prior.level) - (1.0 - gain) * error
    return Belief(level, level_variance, *prior[2:8], x), max(near, stray) + math.log(mass)


@inlined
def _observe_binary(frame: Frame, leader: Belief, x: float) -> None:
    """Beta-Bernoulli, in the same fields, so that the beliefs still serve if other values turn up."""
    noise = view(NOISE, frame.context)
    weight = min(1.0, 1.1 * (1.0 - noise.phi) / (1.0 + noise.phi), 1.0 / redundancy(noise))
    share = clamp(leader.level, 0.0, 1.0)
    begin_regime(frame, Belief(share, 1.0 / _SHARE_COUNT, 0.0, 0.0, 1.0, 0.0, 0.25, _SHARE_COUNT, x))
    for block in range(0, frame.size, WIDTH):
        old = read_block(Belief, frame, block)
        level, doubt = minimum(maximum(old.level, 0.0), 1.0), minimum(old.level_variance, 1.0)
        ones = (level + 0.5 * doubt) / (1.0 + doubt)
        doubt /= 1.0 + weight * doubt
        level += weight * doubt * (x - level)
        new = Belief(level, doubt, 0.0, 0.0, 1.0, 0.0, level * (1.0 - level), old.count + weight, x)
        write_block(frame, block, new, weight * vectormath.log(x * ones + (1.0 - x) * (1.0 - ones)))
    share = clamp(share, 0.02, 0.98)
    score = (x - share) / math.sqrt(share * (1.0 - share))
    _note_scores(fit_of(frame), score, (score * score - 1.0) * math.sqrt(0.5))


@inlined
def _judge_fit(
    fit: Record, leader: Belief, chance: float, x: float, weather: Weather, outlier: float
) -> None:
    pull, tail = 1.0 - weather.phi, weather.tail
    variance, reach = max(leader.variance, weather.floor), pull * leader.lever + 1.0
    error = x - leader.level - weather.phi * (leader.last - leader.level) - chance * reach * leader.slope
    doubt = pull * pull * leader.level_variance + chance * reach * reach * leader.slope_variance
    z = error / math.sqrt(variance * (1.0 + weather.weight * doubt))
    kept = 1.0
    if abs(error) > weather.ordinary:
        fits = (
            -0.5 * weather.weight * (math.log(variance) + (1.0 / tail + 1.0) * math.log(1.0 + z * z * tail))
        )
        kept = clamp(0.5 + 0.25 * (fits - outlier), 0.0, 1.0)
    fit.outliers = clamp(
        fit.outliers + _OUTLIER_RATE * (1.0 - kept - fit.outliers), LEAST_OUTLIERS, _MOST_OUTLIERS
    )
    # Two large errors on one side are a change on its way, and say nothing of the noise.
    if z * fit.last_error < 6.0:
        pulled = z * (1.0 + tail) / (1.0 + z * z * tail)
        information = 1.0 + 3.0 * tail
        level_score = kept * pulled * math.sqrt(information / (1.0 + tail))
        _note_scores(fit, level_score, kept * (pulled * z - 1.0) * math.sqrt(0.5 * information))
    fit.last_error = z


@inlined
def _note_scores(fit: Record, level: float, spread: float) -> None:
    fit.scored += 1.0
    rate = max(_FIT_RATE, 1.0 / (fit.scored + _FIT_PRIOR))
    fit.level_scores += rate * (level * level - fit.level_scores)
    fit.spread_scores += rate * (spread * spread - fit.spread_scores)
    fit.cross_scores += rate * (level * spread - fit.cross_scores)
