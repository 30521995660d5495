"""One value for each series and interval of time.

A series' own readings close its buckets, so a producer whose clock is off harms no other. Stream time closes
those of a series that has fallen silent: one each time that it enters a new bucket, however far it jumped.
Buckets are numbered from the epoch. The structs are a stored format.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from typing import Any

import msgspec

from lexo_stream.readings.stages.aggregates import Aggregate, Summary, new_summary

MAX_GAP = 1000
"""The most empty buckets that one gap in a series' times gives."""

_NEAR = 3  # A reading up to this many buckets after the oldest open one is believed at once.
_FAR_TO_BELIEVE = 3  # Others are believed once they fill this many buckets, with no near one among them.
_MOST_OPEN = _NEAR + 1 + _FAR_TO_BELIEVE
_SILENT_TICKS = 2
_BEHIND_TO_GO_BACK = 8

Closed = tuple[Any, float, list[float], int]
"""The key, the bucket's start in microseconds, a value for each field, and the row that closed it."""


class Clock(msgspec.Struct, array_like=True):
    """Stream time. It depends on the times alone, never on any series' state."""

    front: int | None = None
    """The newest bucket that a reading fell in."""
    ticks: int = 0
    """How often the front has moved on."""
    behind: set[int] = set()
    """The older buckets that readings fell in since then."""

    def moves_to(self, bucket: int) -> bool:
        if self.front is None or bucket > self.front:
            self.front, self.behind = bucket, set()
            self.ticks += 1
            return True
        if bucket < self.front:
            self.behind.add(bucket)
            if len(self.behind) >= _BEHIND_TO_GO_BACK:  # Time is passing, so the front was a wrong clock's.
                self.front, self.behind = bucket, set()
        return False


class OpenBuckets(msgspec.Struct, array_like=True, gc=False):
    """One series' state."""

    next: int
    """The bucket to close next."""
    open: dict[int, list[Summary]]
    far: list[int]
    """The buckets opened far from `next` since the last reading near it."""
    heard: int = 0
    """The clock's ticks at the last reading."""
    begun: bool = False
    """Whether any bucket has been given out."""


class Buckets:
    """Decides row by row, so that how rows are batched changes nothing."""

    def __init__(self, every: timedelta, aggregate: Aggregate, width: int = 1) -> None:
        self.clock = Clock()
        self.dropped = 0
        """Readings that were too late, had no time, or had a time that was never believed."""
        self._every = every / timedelta(microseconds=1)
        self._aggregate = aggregate
        self._width = width
        self._series: dict[Any, OpenBuckets] = {}
        self._keys_by_next: defaultdict[int, set[Any]] = defaultdict(set)

    def process(
        self, keys: Sequence[Any], rows: Iterable[Sequence[float]], times: Sequence[float]
    ) -> Iterator[Closed]:
        clock, every, known, isfinite = self.clock, self._every, self._series, math.isfinite
        last_time, bucket = math.nan, 0
        for row, (key, values, time) in enumerate(zip(keys, rows, times, strict=True)):
            if time != last_time:
                if not isfinite(time):
                    self.dropped += 1
                    continue
                last_time, bucket = time, int(time // every)
                if bucket != clock.front and clock.moves_to(bucket):
                    yield from self._close_silent(bucket, row)
            if (series := known.get(key)) is None:
                series = OpenBuckets(bucket - 1, {}, [])
                self.put(key, series)
            series.heard = clock.ticks
            summaries = series.open.get(bucket)
            if summaries is None or series.far:
                yield from self._make_room(key, series, bucket, row)
                if (summaries := series.open.get(bucket)) is None:
                    self.dropped += 1
                    continue
            for field, value in enumerate(values):
                if isfinite(value):
                    summaries[field].add(float(value))

    def flush(self, keys: Iterable[Any] | None = None) -> Iterator[Closed]:
        """Close what these series, or all, have open. Their row is -1."""
        for key in _in_order(self._series) if keys is None else keys:
            if (series := self._series.get(key)) is not None:
                for bucket in sorted(series.open):
                    if 0 <= bucket - series.next <= (MAX_GAP if bucket in series.far else _NEAR):
                        yield from self._close_before(key, series, bucket + 1, -1)
                for bucket in list(series.open):
                    self._discard(series, bucket)

    def get(self, key: Any) -> OpenBuckets | None:
        return self._series.get(key)

    def put(self, key: Any, series: OpenBuckets | None) -> None:
        """Replace a series' state. None forgets it."""
        if (old := self._series.pop(key, None)) is not None:
            self._unlist(key, old.next)
        if series is not None:
            self._series[key] = series
            self._keys_by_next[series.next].add(key)

    def _make_room(self, key: Any, series: OpenBuckets, bucket: int, row: int) -> Iterator[Closed]:
        """Open the bucket unless it is too late for that, and close those that the series has left behind."""
        ahead = bucket - series.next
        if series.begun and -MAX_GAP <= ahead < 0:
            return
        if bucket not in series.open:
            series.open[bucket] = self._new_summaries()
        if 0 <= ahead <= _NEAR:
            series.far.clear()
            yield from self._close_before(key, series, bucket - 1, row)
        elif bucket not in series.far:
            series.far.append(bucket)
            if len(series.far) >= _FAR_TO_BELIEVE:
                believed = min(series.far)
                series.far.remove(believed)
                if believed < series.next:
                    self._move(key, series, believed)
                yield from self._close_before(key, series, believed, row)
        if len(series.open) > _MOST_OPEN:
            strays = (other for other in series.open if other != bucket and other not in series.far)
            self._discard(series, max(strays, key=lambda other: (abs(other - series.next), other)))

    def _close_silent(self, front: int, row: int) -> Iterator[Closed]:
        last_heard = self.clock.ticks - _SILENT_TICKS
        overdue = (keys for bucket, keys in self._keys_by_next.items() if bucket < front - 1)
        for key in _in_order(k for keys in overdue for k in keys if self._series[k].heard <= last_heard):
            series = self._series[key]
            yield from self._close_before(key, series, series.next + 1, row)

    def _close_before(self, key: Any, series: OpenBuckets, end: int, row: int) -> Iterator[Closed]:
        bucket, empty = series.next, 0
        if end <= bucket:
            return
        while bucket < end:
            summaries = series.open.pop(bucket, None)
            empty = 0 if summaries else empty + 1
            if summaries or (series.begun and empty <= MAX_GAP):
                series.begun = True
                values = [one.result(self._aggregate) for one in summaries or self._new_summaries()]
                yield key, bucket * self._every, values, row
                bucket += 1
            else:
                bucket = min([end, *(other for other in series.open if other > bucket)])
        series.far = [other for other in series.far if other in series.open]
        self._move(key, series, end)

    def _new_summaries(self) -> list[Summary]:
        return [new_summary(self._aggregate) for _ in range(self._width)]

    def _discard(self, series: OpenBuckets, bucket: int) -> None:
        self.dropped += max(summary.count for summary in series.open.pop(bucket))
        series.far = [other for other in series.far if other != bucket]

    def _move(self, key: Any, series: OpenBuckets, bucket: int) -> None:
        self._unlist(key, series.next)
        series.next = bucket
        self._keys_by_next[bucket].add(key)

    def _unlist(self, key: Any, bucket: int) -> None:
        self._keys_by_next[bucket].remove(key)
        if not self._keys_by_next[bucket]:
            del self._keys_by_next[bucket]


def _in_order(keys: Iterable[Any]) -> list[Any]:
    """The order in which series were stored and restored must not show in the output."""
    return sorted(keys, key=lambda key: (key is not None, key))
