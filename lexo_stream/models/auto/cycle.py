"""`Auto(period=...)`: take a learnt cycle out of the values, and give the rest to the model inside.

The cycle is cut into bins. A bin expects what it held in the last five cycles, less the *baseline* of the
time: the mean of those near their median, so that one or two odd cycles leave no echo.

The baseline is what keeps a lasting shift out of the profile. A point is learnt one cycle late, and by then
the baseline has followed the regime's level at that point only as far as the whole cycle since bears out.
A shift that lasts is thus taken off from its first point, and a shape that recurs is not, and is learnt.
"""

import math
from datetime import timedelta

import numpy as np

from lexo_stream.engine.forward import IMPOSSIBLE
from lexo_stream.engine.kernels import (
    MAX_WARMUP,
    Blueprint,
    Frame,
    Kernels,
    Point,
    Regime,
    call_compare,
    call_describe,
    call_learn,
    call_observe,
    regime_of,
)
from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Floats, Record, cells, copy, filled, record, shift, stack, view
from lexo_stream.models.learning import given_or, insert_in_order
from lexo_stream.models.nesting import inner_frame, inner_of, nested_settings, own_settings

MAX_BINS = 2016
MAX_CLOCK_BINS = 720
"""A period that is a duration gets room for this many before the spacing of its points is known."""

PERIOD = record(length=float, by_clock=int, room=int)  # then the inner model's fresh context
CYCLE = record(
    bins=int,  # 0 until the spacing of the points is known
    spacings=int,
    zero=float,  # the position or time in the middle of bin 0
    watching=int,  # whether the profile is known well enough to look for changes
    # The present visit to a bin.
    visit=float,
    visit_points=float,
    expected=float,
    baseline=float,
    level_sum=float,  # over the bins, of `BIN.level`
    levels=float,
    # From the second cycle: the mean level, and the latest differences from the first.
    centre=float,
    rehearsed=int,
    previous=float,
    # The range of the regimes' std in this cycle, and its log ratio in the last two.
    turn=float,
    quietest=float,
    loudest=float,
    swing=float,
    earlier_swing=float,
)
BIN = record(latest=float, level=float)  # then the cycles before, newest first
_EARLIER = 4
_CYCLE_SIZE, _BIN_SIZE, _PERIOD_SIZE = cells(CYCLE), cells(BIN) + _EARLIER, cells(PERIOD)
_CANDIDATES, _MOMENTS = _EARLIER + 1, 8
_MEAN, _STD = 0, 1  # the inner model's first two parameters

_NEAR = 3.0  # in standard deviations
_SPACINGS = 7
_SETTLED_AGE = 10
_SWING_MARGIN = 1.5
_PROFILE_DOUBT = 0.7  # off the log odds of a change, as the profile's errors add chance patterns
_LEAST_SWING = 0.5  # what is left over also shrinks as the profile is learnt


def with_cycle(inner: Blueprint, period: int | timedelta) -> Blueprint:
    if isinstance(period, timedelta):
        shape = filled(PERIOD, length=period / timedelta(microseconds=1), by_clock=True, room=MAX_CLOCK_BINS)
        room, bins = MAX_CLOCK_BINS, 0
    else:
        room = bins = _bins_for.py_func(period, MAX_BINS)  # type: ignore[attr-defined]
        shape = filled(PERIOD, length=period, room=room)
    cycle = filled(
        CYCLE, bins=bins, visit=math.nan, quietest=math.inf, swing=math.inf, earlier_swing=math.inf
    )
    return inner._replace(
        kernels=Kernels(observe, describe, compare, learn),
        settings=nested_settings(inner, np.append(shape, inner.context)),
        context=np.concatenate(
            [inner.context, cycle, np.zeros(MAX_WARMUP), np.full(room * _BIN_SIZE, np.nan)]
        ),
    )


@inlined
def _bins_for(points: float, room: int) -> int:
    """A whole number of points a bin, where that can be."""
    return max(1, round(points / math.ceil(points / room)))


@inlined
def _cycle(frame: Frame) -> Record:
    return view(CYCLE, shift(frame.context, inner_of(frame).context_size))


@inlined
def _rehearsal(frame: Frame) -> Floats:
    return shift(frame.context, inner_of(frame).context_size + _CYCLE_SIZE)


@inlined
def _bin(frame: Frame, number: int) -> Floats:
    return shift(_rehearsal(frame), MAX_WARMUP + number * _BIN_SIZE)


@inlined
def _inside(frame: Frame) -> Frame:
    return inner_frame(frame, 0, frame.log_weights, frame.size)


def learn(frame: Frame, values: Floats, count: int, step: int) -> None:
    call_learn(inner_of(frame).learn, (_inside(frame), values, count, step))


def observe(frame: Frame, point: Point) -> None:
    inner, cycle, x, residual = inner_of(frame), _cycle(frame), point.values[0], stack(1)
    level, std, age = _leading_regime(frame)
    residual[0] = _take_out_cycle(frame, point, level, std)
    if cycle.watching:
        _track_swing(cycle, std, age)
        frame.log_weights[frame.size - 1] -= _PROFILE_DOUBT
        call_observe(inner.observe, (_inside(frame), Point(residual, point.position, point.time)))
        return

    if math.isnan(residual[0]):
        # Too early to tell a change from the cycle. The one regime meanwhile describes the raw values.
        call_observe(inner.observe, (_inside(frame), point))
    else:
        _start_watching(frame, Point(residual, point.position, point.time))
    for hypothesis in range(frame.size):
        frame.log_weights[hypothesis] = IMPOSSIBLE if hypothesis else 0.0
    cycle.previous = given_or(x, cycle.previous)


@compiled
def _leading_regime(frame: Frame) -> tuple[float, float, int]:
    """Its level, its std and its age."""
    if not _cycle(frame).watching:
        return math.nan, math.inf, 0
    leader, moments = 0, stack(_MOMENTS)
    for hypothesis in range(frame.size - 1):
        if frame.log_weights[hypothesis] > frame.log_weights[leader]:
            leader = hypothesis
    regime = regime_of(frame, leader)
    call_describe(inner_of(frame).describe, (_inside(frame), regime, moments))
    return moments[2 * _MEAN], moments[2 * _STD], regime.end - regime.start


@compiled
def _take_out_cycle(frame: Frame, point: Point, level: float, std: float) -> float:
    """The value less its bin's profile, or NaN while the bin has held fewer than two."""
    period, cycle, x = view(PERIOD, own_settings(frame)), _cycle(frame), point.values[0]
    clock = point.time if period.by_clock else float(point.position)
    if cycle.bins == 0:
        _learn_spacing(frame, period, clock)
    if math.isnan(x) or cycle.bins == 0:
        return math.nan
    visit = np.floor((clock - cycle.zero) / period.length * cycle.bins + 0.5)
    cell = _bin(frame, int(visit % cycle.bins))
    if visit != cycle.visit:
        cycle.visit, cycle.visit_points = visit, 0.0
        if not cycle.watching and not math.isnan(view(BIN, cell).latest):
            _rehearse(frame, view(BIN, cell).latest, x)
        cycle.expected = _learn_bin(cycle, cell, level, std)
    cycle.visit_points += 1.0
    latest = given_or(view(BIN, cell).latest, x)
    view(BIN, cell).latest = x if cycle.visit_points == 1.0 else latest + (x - latest) / cycle.visit_points
    residual: float = x - cycle.expected + cycle.centre
    return residual


@inlined
def _learn_spacing(frame: Frame, period: Record, time: float) -> None:
    """Size the bins by the median time between the first points."""
    cycle, spacings = _cycle(frame), _rehearsal(frame)
    if time > cycle.zero and cycle.spacings > 0:
        insert_in_order(spacings, cycle.spacings - 1, time - cycle.zero)
    cycle.spacings += time > cycle.zero or cycle.spacings == 0
    cycle.zero = time
    if cycle.spacings > _SPACINGS:
        cycle.bins = _bins_for(period.length / spacings[_SPACINGS // 2], period.room)


@inlined
def _rehearse(frame: Frame, earlier: float, x: float) -> None:
    cycle = _cycle(frame)
    _rehearsal(frame)[cycle.rehearsed % MAX_WARMUP] = (x - earlier) * math.sqrt(0.75)  # as noisy as the third
    cycle.rehearsed += 1
    # Whichever is nearer to the point before, as the other may be a spike.
    ordinary = x if abs(x - cycle.previous) < abs(earlier - cycle.previous) else earlier
    cycle.centre += (ordinary - cycle.centre) / cycle.rehearsed


@inlined
def _learn_bin(cycle: Record, cell: Floats, level: float, std: float) -> float:
    """File the bin's last visit with those before, and return what they lead one to expect."""
    last, earlier, ordered, count = view(BIN, cell), shift(cell, _BIN_SIZE - _EARLIER), stack(_CANDIDATES), 0
    if not math.isnan(last.level):
        borne_out = cycle.level_sum / cycle.levels
        cycle.baseline = min(max(last.level, min(cycle.baseline, borne_out)), max(cycle.baseline, borne_out))
        cycle.level_sum, cycle.levels = cycle.level_sum - last.level, cycle.levels - 1.0
    last.level = level - cycle.centre
    if not math.isnan(last.level):
        cycle.level_sum, cycle.levels = cycle.level_sum + last.level, cycle.levels + 1.0

    value = last.latest - cycle.baseline
    for age in range(_CANDIDATES):
        if not math.isnan(value):
            insert_in_order(ordered, count, value)
            count += 1
        if age < _EARLIER:
            earlier[age], value = value, earlier[age]
    if count < 2:
        return math.nan
    median, near, offset = 0.5 * (ordered[(count - 1) // 2] + ordered[count // 2]), 0.0, 0.0
    for candidate in range(count):
        if abs(ordered[candidate] - median) <= _NEAR * std:
            near, offset = near + 1.0, offset + ordered[candidate] - median
    expected: float = median + offset / near  # NaN where the cycles are split evenly
    return expected


@compiled
def _start_watching(frame: Frame, point: Point) -> None:
    """Start the inner model afresh, as the first regime, on noise that it has rehearsed."""
    inner, cycle, rehearsal = inner_of(frame), _cycle(frame), _rehearsal(frame)
    count = min(cycle.rehearsed, MAX_WARMUP)
    for position in range(count):
        rehearsal[position] += cycle.centre
    alone = inner_frame(frame, 0, frame.log_weights, 1)
    copy(frame.context, shift(own_settings(frame), _PERIOD_SIZE), inner.context_size)
    call_learn(inner.learn, (alone, rehearsal, count, 1))
    call_observe(inner.observe, (alone, point))
    cycle.watching, cycle.turn = True, cycle.visit


@inlined
def _track_swing(cycle: Record, std: float, age: int) -> None:
    if abs(cycle.visit - cycle.turn) >= cycle.bins and cycle.loudest > 0.0:
        cycle.earlier_swing, cycle.swing = cycle.swing, math.log(cycle.loudest / cycle.quietest)
        cycle.turn, cycle.quietest, cycle.loudest = cycle.visit, math.inf, 0.0
    if age >= _SETTLED_AGE:
        cycle.quietest, cycle.loudest = min(cycle.quietest, std), max(cycle.loudest, std)


def describe(frame: Frame, regime: Regime, moments: Floats) -> None:
    call_describe(inner_of(frame).describe, (_inside(frame), regime, moments))


def compare(frame: Frame, before: Regime, after: Regime, effects: Floats) -> None:
    inner, cycle, old, new = inner_of(frame), _cycle(frame), stack(_MOMENTS), stack(_MOMENTS)
    call_compare(inner.compare, (_inside(frame), before, after, effects))
    call_describe(inner.describe, (_inside(frame), before, old))
    call_describe(inner.describe, (_inside(frame), after, new))
    # Noise has its cycle too: a swing that both of the last two cycles had is no change.
    usual = max(_SWING_MARGIN * min(cycle.swing, cycle.earlier_swing), _LEAST_SWING)
    if not abs(math.log(new[2 * _STD] / old[2 * _STD])) > usual:
        effects[_STD] = 0.0
