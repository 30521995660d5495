"""Learns how often a series comes, from its own times alone. All times are in microseconds."""

import math
from collections.abc import Callable

import numpy as np

from lexo_stream.engine.native.jit import entry_point, inlined
from lexo_stream.engine.native.memory import Array, Floats, Record, cells, floats_of, record, shift, view
from lexo_stream.readings.stages.buckets import MAX_GAP

# A stored format.
PACE = np.dtype(
    [
        ("last", "f8"),  # the time of the newest reading
        ("interval", "f8"),  # the usual time between two readings
        ("wait", "f8"),  # how long after `last` the series is silent; infinite unless it is steady
        ("after_gap", "f8"),  # the time of a reading after a gap, until the next shows that it was right
        ("points", "i8"),  # as the series' detector counts them
        ("index", "i8"),  # of the point after the newest reading
        ("share", "f4"),  # of recent intervals that were on pace
        ("intervals", "u1"),  # behind `share`
        ("samples", "u1"),  # behind `interval`
        ("off_pace", "u1"),  # intervals in a row
        ("late", "u1"),  # readings in a row that were older than `last`
        ("is_open", "u1"),  # whether a notice is
    ],
    align=True,
)
# A silence that has ended.
GAP = record(
    slot=int, last=float, interval=float, wait=float, index=int, was_open=int, end=float, end_index=int
)

_PACE_SIZE, _GAP_SIZE = cells(PACE), cells(GAP)
_INTERVALS_TO_WAIT = 3.5  # Three readings are missed, and the third has had time to come late.
_LEAST_WAIT = 5e6  # A shorter pause is any process's hiccup.
# A series whose labels were dropped pauses while a deploy replaces its source.
_DEPLOY_INTERVALS, _DEPLOY_WAIT = 20.0, 300e6
_TOLERANCE = 0.4  # Random arrivals are this near to any pace at most three times in ten.
_STEADY_SHARE = 0.8
_LEAST_INTERVALS, _MOST_INTERVALS = 10, 64
_LEAST_SAMPLES, _MOST_SAMPLES = 4, 16
_LATE_TO_BELIEVE = 3


def learner() -> Callable[..., int]:
    return entry_point(
        _learn, "int64(float64[::1], int64[::1], float64[::1], float64, boolean, float64[::1])"
    )


def _learn(table: Array, slots: Array, times: Array, every: float, labels_dropped: bool, gaps: Array) -> int:
    """Take a reading for each slot. Returns how many gaps it wrote. `every` is a bucket's length, or 0."""
    found = 0
    for row in range(len(slots)):
        pace, time = view(PACE, shift(floats_of(table), slots[row] * _PACE_SIZE)), times[row]
        gap = shift(floats_of(gaps), found * _GAP_SIZE)
        if every:
            time = time // every * every
        else:
            pace.points += 1
        if not math.isfinite(time) or time == pace.last or time == pace.after_gap:
            continue
        if time < pace.last:
            pace.late += 1
            if pace.late < _LATE_TO_BELIEVE:
                continue
        view(GAP, gap).slot, pace.late = slots[row], 0
        if pace.is_open:
            _end_gap(pace, gap, time, every, 1)
            found += 1
        elif time > pace.after_gap:
            _end_gap(pace, gap, pace.after_gap, every, 2)
            found += 1
            _move(pace, time, every)
        elif time - pace.last > pace.wait:
            pace.after_gap = time
            continue
        else:
            _move(pace, time, every)
        pace.after_gap, pace.wait = math.nan, _wait(pace, labels_dropped)
    return found


@inlined
def _end_gap(pace: Record, cells: Floats, end: float, every: float, points_ago: int) -> None:
    gap = view(GAP, cells)
    gap.last, gap.interval, gap.wait, gap.index = pace.last, pace.interval, pace.wait, pace.index
    gap.was_open, pace.is_open = pace.is_open, False
    # It must keep its pace again before another notice, or a slower pace would raise one at each reading.
    pace.samples = min(pace.samples, _LEAST_SAMPLES - 1)
    _move(pace, end, every)
    gap.end, gap.end_index = end, pace.points - (1 if every else points_ago)


@inlined
def _move(pace: Record, time: float, every: float) -> None:
    interval, pace.last = time - pace.last, time
    if every:
        pace.points += int(min(interval / every, MAX_GAP + 1) + 0.5) if interval > 0 else 1
    pace.index = pace.points
    if not interval > 0:  # The first reading, or a clock that was set back.
        pace.samples = 0
        return
    is_on_pace = pace.samples == 0 or abs(interval - pace.interval) <= _TOLERANCE * pace.interval
    pace.intervals = min(pace.intervals + 1, _MOST_INTERVALS)
    pace.share += (is_on_pace - pace.share) / pace.intervals
    pace.off_pace = 0 if is_on_pace else pace.off_pace + 1
    if is_on_pace:
        pace.samples = min(pace.samples + 1, _MOST_SAMPLES)
        pace.interval += (interval - pace.interval) / pace.samples
    elif pace.off_pace >= min(pace.samples, _LEAST_SAMPLES):
        pace.interval, pace.samples, pace.off_pace = interval, 1, 0


@inlined
def _wait(pace: Record, labels_dropped: bool) -> float:
    if pace.samples < _LEAST_SAMPLES or pace.intervals < _LEAST_INTERVALS:
        return math.inf
    if pace.share < _STEADY_SHARE + 0.9 / pace.intervals:  # A short record must be nearly perfect.
        return math.inf
    least = min(_DEPLOY_INTERVALS * pace.interval, _DEPLOY_WAIT) if labels_dropped else 0.0
    return float(max(_INTERVALS_TO_WAIT * pace.interval, least, _LEAST_WAIT))
