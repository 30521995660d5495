"""Where could a regime have begun? A small, robust and sensitive model for the lagged posterior.

A regime is a level, perhaps with a slope, plus Student-t noise and a few outliers. The model allows for no
memory in the noise and never gets used to steps, so it proposes freely: `judge` decides what matters.
"""

import math
from typing import NamedTuple

from lexo_stream.engine.forward import IMPOSSIBLE
from lexo_stream.engine.kernels import (
    MAX_WARMUP,
    Frame,
    Point,
    Regime,
    begin_regime,
    read_belief,
    read_block,
    regime_of,
    write_all,
    write_block,
)
from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.lanes import (
    WIDTH,
    Lanes,
    largest,
    load,
    maximum,
    minimum,
    positions,
    spread,
    where,
)
from lexo_stream.engine.native.memory import Floats, Record, cells, filled, record, shift, stack, view
from lexo_stream.engine.native.vectormath import log
from lexo_stream.models.auto.moves import FIRST_MOVES, MOVES, OUTLIER_MOVES, SMALLEST_MOVE, track_move
from lexo_stream.models.learning import insert_in_order

NOISE = record(
    moving=float,  # the share of values that differ from the one before
    other_values=int,  # whether any value was neither 0 nor 1
    expected=float,  # what the likeliest regime made of the last value
)  # then MOVES
_NOISE_SIZE = cells(NOISE)

OUTLIERS = 0.02  # the share of values that are taken to be outliers
PRIOR_POINTS = 3.0  # the values that the stream's habits are worth to a new regime
SHIFT_VARIANCE = 2.0  # of a new level that is near the old one, in variances of the noise
SLOPE_EVIDENCE = 20.0  # the squared standard errors at which a regime's slope counts by half
LEAST_NOISE = 0.2  # no regime's spread counts as less than this share of the typical move
TIES_NOISE = 0.5  # nor its variance as less than this share of what repeated values make
LATELY = 200.0  # the values that show how often they repeat
_DEGREES = 7  # of Student's t
_YOUNG = 2  # points
_VARIANCE_OF_MOVE = math.pi / 4  # of normal noise, over its mean move squared
_NO_REPEATS = 0.9999
_FARTHEST = 1e300  # a squared error in variances


class Belief(NamedTuple):
    mean: float
    slope: float
    """By least squares. Predictions take as much of it as its evidence allows."""
    points: float
    """How many the mean is worth."""
    variance: float
    repeats: float
    """The share of values that are the same as the one before."""


class _Given(NamedTuple):
    """What all hypotheses share at one point."""

    variance: float
    """A new regime's prior."""
    floor: float
    tail: float
    """One over Student's degrees of freedom."""
    power: float
    outlier: float
    """The log density of one."""
    ordinary: float
    """An error within this is never an outlier."""


def fresh_context() -> list[Floats]:
    return [filled(NOISE, moving=1.0), filled(MOVES, last=math.nan)]


@inlined
def _moves(frame: Frame) -> Record:
    return view(MOVES, shift(frame.context, _NOISE_SIZE))


@inlined
def moving_share(frame: Frame) -> float:
    """The share of late values that differ from the one before; 1 for flags, whose model is exact."""
    noise = view(NOISE, frame.context)
    return float(noise.moving) if noise.other_values else 1.0


def learn(frame: Frame, values: Floats, count: int, step: int) -> None:
    """Preview the first values, so that even the first point meets noise that is roughly known."""
    noise, moves, sizes, moved = view(NOISE, frame.context), _moves(frame), stack(MAX_WARMUP), 0
    for position in range(count):
        x, last = values[position * step], moves.last
        if not math.isnan(x):
            noise.other_values |= x != 0.0 and x != 1.0
            if track_move(moves, x):
                insert_in_order(sizes, moved, abs(x - last))
                moved += 1
    if moved >= FIRST_MOVES:
        moves.typical = moves.recent = sizes[(moved - 1) // 2]
    moves.last = math.nan


def observe(frame: Frame, point: Point) -> None:
    x, noise, moves, newborn = point.values[0], view(NOISE, frame.context), _moves(frame), frame.size - 1
    # Until its first move a stream has no scale, and any move is a large one.
    size = max(moves.typical, SMALLEST_MOVE)
    floor = size * size * max(LEAST_NOISE**2, TIES_NOISE * noise.moving * (1.0 - noise.moving))
    variance = max(_VARIANCE_OF_MOVE * noise.moving * size * size, floor)
    first = math.isnan(moves.last)
    if first and not math.isnan(x):
        noise.expected = x
    begin_regime(frame, Belief(noise.expected, 0.0, 1.0 / SHIFT_VARIANCE, 0.0, 0.0))
    if math.isnan(x):
        return

    move = 0.0 if first else x - moves.last
    noise.other_values |= x != 0.0 and x != 1.0
    moved = track_move(moves, x) or first
    noise.moving += (moved - noise.moving) / min(point.position + 2.0, LATELY)
    # An outlier, or a far new level, is Cauchy about the last value. So a burst pays for its height once.
    anywhere = -math.log(math.sqrt(math.pi * variance) * (1.0 + 0.5 * move * move / variance))
    outlier, log_hazard = anywhere + math.log(OUTLIERS), frame.log_weights[newborn]
    # Heavy tails would take a repeated value for the whole regime, and all the others for outliers.
    tail = max(noise.moving * noise.moving, 1e-3) / _DEGREES
    given = _Given(variance, floor, tail, 1.0 / tail + 1.0, outlier, OUTLIER_MOVES * size)
    peaks, leaders = spread(IMPOSSIBLE), spread(0.0)
    for block in range(0, frame.size, WIDTH):
        old = read_block(Belief, frame, block)
        if noise.other_values:
            age = point.position - load(frame.starts, block)
            new, log_density = _updated(old, x, age, given)
            if noise.moving < _NO_REPEATS:
                new, log_density = _with_repeat(new, log_density, age, 1.0 * moved, noise.moving)
        else:
            new, log_density = _counted(old, x)
        write_block(frame, block, new, log_density)
        weights = where(positions() < newborn - block, load(frame.log_weights, block), IMPOSSIBLE)
        peaks, leaders = maximum(weights, peaks), where(weights > peaks, positions() + block, leaders)

    if noise.other_values:
        # The newborn's level is near the old one or anywhere, by halves. The fraction stands for a logarithm.
        near = frame.log_weights[newborn] - log_hazard
        apart = abs(near - anywhere)
        lesser = 1.0 / (1.0 + apart * (0.7 + 0.5 * apart))
        frame.log_weights[newborn] = log_hazard + max(near, anywhere) + math.log(2.0) * (lesser - 1.0)
        if (
            anywhere > near
            and (x - noise.expected) * (x - noise.expected) > OUTLIER_MOVES * OUTLIER_MOVES * variance
        ):
            begin_regime(frame, Belief(x, 0.0, 1.0, 0.0, 0.0))
    leader = regime_of(frame, int(largest(where(peaks == largest(peaks), leaders, 0.0))))
    mean, slope, points, leading_variance, _ = read_belief(Belief, leader)
    length = leader.end - leader.start
    sloped = slope * slope * points * length * length > 12.0 * SLOPE_EVIDENCE * max(leading_variance, floor)
    noise.expected = mean + 0.5 * slope * length * sloped


@inlined
def _updated(old: Belief, x: float, age: Lanes, given: _Given) -> tuple[Belief, Lanes]:
    """A step of weighted least squares, where a point weighs the less the further it lies."""
    inverse = 1.0 / (old.points * (old.points + PRIOR_POINTS))  # serves for both, as division is slow
    pooled = (old.points * old.variance + PRIOR_POINTS * given.variance) * old.points * inverse
    variance, per_point = maximum(pooled, given.floor), (old.points + PRIOR_POINTS) * inverse
    precision = 1.0 / variance

    # A gap adds little to a slope's evidence, or the slope could explain a step across one.
    span = minimum(age, 2.0 * (old.points + 1.0))
    evidence = old.slope * old.slope * precision * old.points * span * span * (1 / 12 / SLOPE_EVIDENCE)
    square = minimum(evidence * evidence, _FARTHEST)
    share, lever, flat_error = square / (1.0 + square), 0.5 * (age + 1.0), x - old.mean
    error, doubt = flat_error - share * old.slope * lever, 1.0 + (1.0 + 3.0 * share) * per_point
    squared = error * error / doubt
    stretch = 1.0 + minimum(squared * precision, _FARTHEST) * given.tail
    fits = -0.5 * (log(variance * doubt) + given.power * log(stretch) + 0.5 * given.tail)

    # A regime that began with a jump may have any noise, so its next few points are hardly outliers. Only
    # such a regime has no share of a point from the prior.
    young = (age <= _YOUNG) & (old.points == age)
    outlier = where(young, given.outlier - 0.5 * math.log(OUTLIERS), given.outlier)
    strays = (outlier > fits) & ((abs(error) > given.ordinary) | young)
    counted = where(young, 1.0, where(strays, 0.0, 1.0))
    trust = where(young, 1.0, counted * (1.0 + given.tail) / stretch)

    points = old.points + trust
    per_new_point = 1.0 / points
    gain, leverage = trust * per_new_point, old.points * age * age * (1 / 12)
    pull = where(age > 0.0, gain * old.points * lever, 0.0)
    new = Belief(
        mean=old.mean + gain * flat_error + (1.0 - counted) * 0.5 * share * old.slope,
        slope=old.slope + pull * (flat_error - old.slope * lever) / (leverage + pull * lever + 1e-9),
        points=points,
        variance=old.variance + (trust * squared - counted * old.variance) * per_new_point,
        repeats=old.repeats,
    )
    return new, where(strays, outlier, fits)


@inlined
def _with_repeat(
    belief: Belief, log_density: Lanes, age: Lanes, moved: float, moving: float
) -> tuple[Belief, Lanes]:
    """Whether a value repeats is evidence too: it shows a stuck sensor, or blips that become frequent."""
    mean, slope, points, variance, repeats = belief
    prior = min(max(1.0 - moving, 0.1), 0.9)
    # A regime's first value follows the last of another, so it does not count.
    earlier = maximum(age - 1.0, 0.0)
    chance = (earlier * repeats + PRIOR_POINTS * prior) / (earlier + PRIOR_POINTS)
    evidence = 0.5 * log(abs(moved - chance))  # by half, since the variance shows the same
    repeats = where(age > 0.0, repeats + (1.0 - moved - repeats) / age, 0.0)
    return Belief(mean, slope, points, variance, repeats), log_density + evidence


@inlined
def _counted(old: Belief, x: float) -> tuple[Belief, Lanes]:
    """Beta-Bernoulli in the same fields, so that the beliefs still serve if other values turn up."""
    points = old.points + 1.0
    # Half a 0 and half a 1 are added to predict, so that neither is ruled out.
    log_density = log((old.points * (1.0 - abs(x - old.mean)) + 0.5) / points)
    share = old.mean + (x - old.mean) / points
    return Belief(share, spread(0.0), points, share * (1.0 - share), old.repeats), log_density


def describe(frame: Frame, regime: Regime, moments: Floats) -> None:
    mean, slope, points, variance, _ = read_belief(Belief, regime)
    age = regime.end - regime.start
    leverage = points * age * age / 12.0
    mean_variance, slope_variance = variance / points, variance / leverage
    if slope * slope > SLOPE_EVIDENCE * slope_variance:
        mean, mean_variance = mean + 0.5 * age * slope, 4.0 * mean_variance
    else:
        slope = slope_variance = 0.0
    # The t's scale, as the standard deviation of normal noise.
    std = math.sqrt(variance * (1.0 + 1.5 * view(NOISE, frame.context).moving ** 2 / _DEGREES))
    write_all(moments, (mean, mean_variance, std, 0.5 * variance / points, slope, slope_variance))
