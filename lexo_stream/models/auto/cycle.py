"""`Auto(period=...)`: take a learnt cycle out of each value, before the filter and the judge see it.

The cycle is cut into bins, and each *turn* of it is filed as a whole. A turn is first moved to the level of
the one before, so a shift that lasts never gets into the shape. A bin then expects the mean of those of its
last five turns that lie near their median, so one or two odd turns leave no echo.
"""

import math
from datetime import timedelta

import numpy as np

from lexo_stream.engine.kernels import Adjustment, Point
from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Floats, Record, cells, copy, filled, record, shift, stack, view
from lexo_stream.models.learning import insert_in_order

MAX_BINS = 2016
MAX_CLOCK_BINS = 360
"""A period that is a duration gets room for this many before the spacing of its points is known."""

CYCLE = record(
    length=float,
    by_clock=int,
    bins=int,  # 0 until the spacing of the points is known
    spacings=int,
    zero=float,  # the position or time in the middle of bin 0
    turns=int,  # that were filed
    visit=float,  # the number of the present visit to a bin, counted through all turns
    visit_points=float,
    expected=float,
    baseline=float,  # what is taken off a value to bring it to the level of the filed turns
    shape_mean=float,
    centre=float,  # what is added to a value's distance from the shape
    last=float,  # the last result
    uneven=int,  # whether some part of the last turn stood off from the rest
    swing=float,  # the ratio of the loudest part of the last turn to its quietest
    usual_swing=float,
)  # then the bins
TURNS = 5
"""A bin has a cell for each. The first holds what it expects until it is visited, and then what it saw."""
_BINS_AT = cells(CYCLE)

_NEAR_TURNS = 3.0
_SWING_MARGIN = 1.5
_UNEVEN = 8.0  # about four standard errors of a median, in median deviations
_FEWEST_TURNS = 3
_SPACINGS = 7
_PART_BINS, _MOST_PARTS = 24, 12
_ROUNDING = 1e-12


def cycle_adjustment(period: int | timedelta) -> Adjustment:
    by_clock = isinstance(period, timedelta)
    length = period / timedelta(microseconds=1) if isinstance(period, timedelta) else period
    room = MAX_CLOCK_BINS if by_clock else count_bins(length)
    header = filled(
        CYCLE, length=length, by_clock=by_clock, bins=0 if by_clock else room, visit=math.nan, swing=math.inf
    )
    return Adjustment(adjust, np.append(header, np.full(room * TURNS, np.nan)))


def count_bins(period: float) -> int:
    return int(_bins_for.py_func(period, MAX_BINS))  # type: ignore[attr-defined]


@inlined
def _bins_for(points: float, room: int) -> int:
    """A whole number of points a bin, where that can be."""
    return max(1, round(points / math.ceil(points / room)))


@inlined
def _bin(memory: Floats, number: int) -> Floats:
    return shift(memory, _BINS_AT + number * TURNS)


def adjust(memory: Floats, point: Point) -> float:
    cycle, x = view(CYCLE, memory), point.values[0]
    clock = point.time if cycle.by_clock else float(point.position)
    if cycle.bins == 0:
        _learn_spacing(cycle, _bin(memory, 0), clock)
    if math.isnan(x) or cycle.bins == 0:
        return math.nan
    visit = np.floor((clock - cycle.zero) / cycle.length * cycle.bins + 0.5)
    cell = _bin(memory, int(visit % cycle.bins))
    if visit != cycle.visit:
        if abs(visit // cycle.bins - cycle.visit // cycle.bins) > 0.0:
            _file_turn(memory)
        cycle.visit, cycle.visit_points, cycle.expected, cell[0] = visit, 0.0, cell[0], 0.0
    cycle.visit_points += 1.0
    cell[0] += (x - cycle.baseline - cell[0]) / cycle.visit_points
    if cycle.turns == 0:
        return math.nan
    result = x - cycle.expected + cycle.centre
    if not abs(result - cycle.last) < _ROUNDING * (abs(x) + abs(cycle.expected) + abs(result)):
        cycle.last = result
    point.values[0] = cycle.last
    return float(cycle.usual_swing) if cycle.turns > 1 else math.nan


@inlined
def _learn_spacing(cycle: Record, spacings: Floats, time: float) -> None:
    """Size the bins by the median time between the first points."""
    if time > cycle.zero and cycle.spacings > 0:
        insert_in_order(spacings, cycle.spacings - 1, time - cycle.zero)
    cycle.spacings += time > cycle.zero or cycle.spacings == 0
    cycle.zero = time
    if cycle.spacings > _SPACINGS:
        cycle.bins = _bins_for(cycle.length / spacings[_SPACINGS // 2], MAX_CLOCK_BINS)
        for cell in range(_SPACINGS):
            spacings[cell] = math.nan


@compiled
def _median_difference(memory: Floats, first: int, end: int, about: float) -> float:
    """Over these bins, of the last turn less the one before; unless `about` is NaN, of its distance from
    that.

    It selects by counting, as there is no room to sort.
    """
    low, high, pivot = -math.inf, math.inf, 0.0
    while True:
        below = above = present = 0
        lower = higher = math.nan
        for turn in range(end - first):
            cell = _bin(memory, first + turn * 7919 % (end - first))  # out of order, for pivots that halve
            value = cell[0] - cell[1] if math.isnan(about) else abs(cell[0] - cell[1] - about)
            present += not math.isnan(value)
            below, above = below + (value < pivot), above + (value > pivot)
            lower, higher = value if low < value < pivot else lower, value if pivot < value < high else higher
        if 2 * below > present:
            high, pivot = pivot, lower
        elif 2 * above > present:
            low, pivot = pivot, higher
        else:
            return pivot


@compiled
def _file_turn(memory: Floats) -> None:
    cycle = view(CYCLE, memory)
    offset, parts = (
        _median_difference(memory, 0, cycle.bins, math.nan),
        min(max(cycle.bins // _PART_BINS, 1), _MOST_PARTS),
    )
    noise, quietest, loudest = _median_difference(memory, 0, cycle.bins, offset), math.inf, 0.0
    furthest = 0.0
    for part in range(parts):
        first, end = part * cycle.bins // parts, (part + 1) * cycle.bins // parts
        level = _median_difference(memory, first, end, math.nan)
        spread = _median_difference(memory, first, end, level)
        quietest, loudest = min(quietest, spread), max(loudest, spread)
        if spread > 0.0:
            furthest = max(furthest, abs(level - offset) * math.sqrt(end - first) / spread)
    # Noise has its cycle too: a swing that both of the last two turns had is no change.
    swing = math.inf if cycle.turns == 0 else loudest / quietest if loudest > 0.0 else 1.0
    cycle.swing, cycle.usual_swing = swing, _SWING_MARGIN * min(swing, cycle.swing)

    # A turn with a step in it would leave that step in the shape. If the next is like it, that is filed.
    uneven = furthest > _UNEVEN
    skipped, cycle.uneven = uneven and not cycle.uneven and cycle.turns >= _FEWEST_TURNS, uneven

    summed, known = 0.0, 0
    for number in range(cycle.bins):
        cell = _bin(memory, number)
        cell[0] = math.nan if skipped else cell[0] - offset
        expected = _expectation(cell, _NEAR_TURNS * noise)
        if not skipped:
            copy(shift(cell, 1), cell, TURNS - 1)
        cell[0] = expected if not math.isnan(cell[2]) or cycle.turns == 0 else math.nan
        if not math.isnan(cell[0]):
            summed, known = summed + cell[0], known + 1
    # The shape is kept about its mean, or errors in the offsets would add up. A shape that was relearnt moves
    # that mean at a stroke, and must not move the result.
    drift = summed / max(known, 1) - cycle.shape_mean
    cycle.centre += drift if cycle.turns < 2 or abs(drift) <= 0.5 * noise else 0.0
    cycle.shape_mean += drift
    cycle.baseline += 0.0 if skipped else offset
    cycle.turns += 1


@inlined
def _expectation(cell: Floats, near: float) -> float:
    """NaN where the turns are split evenly."""
    ordered, count = stack(TURNS), 0
    for turn in range(TURNS):
        if not math.isnan(cell[turn]):
            insert_in_order(ordered, count, cell[turn])
            count += 1
    if count == 0:
        return math.nan
    median, kept, offset = 0.5 * (ordered[(count - 1) // 2] + ordered[count // 2]), 0.0, 0.0
    for turn in range(count):
        if abs(ordered[turn] - median) <= near + _ROUNDING * abs(median):
            kept, offset = kept + 1.0, offset + ordered[turn] - median
    return float(median + offset / kept)
