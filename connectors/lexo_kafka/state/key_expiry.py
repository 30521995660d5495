"""Which keys of a partition are alive, by stream time."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from lexo_kafka.records import Key
from lexo_kafka.state.sightings import UNKNOWN, Floats, Sightings
from lexo_kafka.state.stream_clock import StreamClock

_HORIZON_WITHOUT_TTL = 86_400e6


@dataclass
class Segment:
    """Rows to give the detectors, then keys to end. No key has a row after its end in one segment."""

    rows: Sequence[int]
    clocks: Sequence[float] | Floats
    """The stream time at each of those rows."""
    ended: dict[Key, int] = field(default_factory=dict)
    """Each key that ends, and the row that ends it."""


@dataclass
class BatchPlan:
    """What to do with a batch."""

    segments: list[Segment]
    over_limit: list[int] = field(default_factory=list)
    late: list[int] = field(default_factory=list)
    rewound: list[Key] = field(default_factory=list)
    """Keys whose newest time was set back."""


def share_of(max_keys: int, partitions: int) -> int:
    """One partition's limit. A limit for each worker would make the result depend on the assignment.

    Hashing spreads keys unevenly, so it is four standard deviations above an even share.
    """
    even = max_keys / partitions
    return min(max_keys, math.ceil(even + 4 * math.sqrt(even)))


class KeyExpiry:
    """Decides row by row, so that how records are batched changes nothing.

    Times and `ttl` are in microseconds. With `ends_cut`, no row at all follows an end in its segment.
    """

    def __init__(self, ttl: float | None, max_keys: int, drop_late: bool, ends_cut: bool = False) -> None:
        self.sightings = Sightings()
        self.clock = StreamClock()
        self.max_keys = max_keys
        self.drop_late = drop_late
        self._ttl = ttl
        self._horizon = ttl or _HORIZON_WITHOUT_TTL
        self._ends_cut = ends_cut

    def admit(
        self, keys: Sequence[Key], times: Floats, tombstones: set[int], rejected: Collection[int]
    ) -> BatchPlan:
        usual = None if tombstones or rejected or not keys else self._admit_all(keys, times)
        return usual or self._admit_by_row(keys, times.tolist(), tombstones, rejected)

    def front_when_heard(self, key: Key) -> float:
        """How far the partition's times had got at the key's last record."""
        return self.sightings.get(key)[1] + self.clock.front - self.clock.now

    def _admit_all(self, keys: Sequence[Key], times: Floats) -> BatchPlan | None:
        """The same result without a loop, for a batch in which nothing leaps, ends, is late or is refused."""
        sightings = self.sightings
        if (clocks := self.clock.foresee(times, self._horizon)) is None:
            return None
        if self._ttl is not None and min(clocks[0], self._longest_idle()) < clocks[-1] - self._ttl:
            return None
        slots = sightings.slots_of(keys)
        if (
            len(sightings.slots) + np.count_nonzero(slots == UNKNOWN) > self.max_keys
            and slots.min() == UNKNOWN
        ):
            return None
        if not sightings.none_is_late(slots, times):
            return None
        sightings.note(keys, slots, times, clocks)
        self.clock.front, self.clock.now = max(self.clock.front, float(times.max())), float(clocks[-1])
        return BatchPlan([Segment(range(len(keys)), clocks)])

    def _admit_by_row(
        self, keys: Sequence[Key], times: list[float], tombstones: set[int], rejected: Collection[int]
    ) -> BatchPlan:
        sightings, ttl, clock, reach = self.sightings, self._ttl, self.clock, self._horizon / 2
        slots, newest, heard = sightings.slots, sightings.newest, sightings.heard
        rows: list[int] = []
        clocks: list[float] = []
        segment, unusual = Segment(rows, clocks), tombstones.union(rejected)
        plan = BatchPlan([segment])
        earliest_heard = -math.inf
        now, front, far_behind = clock.now, clock.front, clock.front - reach
        for row, (key, time) in enumerate(zip(keys, times, strict=True)):
            if row in unusual:
                if row not in rejected and key in slots:
                    sightings.remove([key])
                    segment.ended[key] = row
                continue
            if time > front or time < far_behind:
                leap = clock.see(time, self._horizon)
                now, front, far_behind = clock.now, clock.front, clock.front - reach
                if ttl is not None and earliest_heard < now + leap - ttl:
                    earliest_heard = self._expire(min(now, now + leap - ttl), row, segment)
            if (slot := slots.get(key)) is None:
                if len(slots) >= self.max_keys and not self._make_room(time, row, segment):
                    plan.over_limit.append(row)
                    continue
                slot = sightings.put(key, -math.inf, now)
            if time >= newest[slot]:
                newest[slot] = time
            elif time < newest[slot]:  # NaN is neither.
                if far_behind <= time <= front + reach < newest[slot]:
                    newest[slot] = time  # This record is with the stream, and the newest never was.
                    plan.rewound.append(key)
                else:
                    plan.late.append(row)
                    if self.drop_late:
                        continue
            if segment.ended and (self._ends_cut or key in segment.ended):
                rows, clocks = [], []
                segment = Segment(rows, clocks)
                plan.segments.append(segment)
            heard[slot] = now
            rows.append(row)
            clocks.append(now)
        return plan

    def _longest_idle(self) -> float:
        return self.sightings.longest_idle()[1] if self.sightings.slots else self.clock.now

    def _make_room(self, time: float, row: int, segment: Segment) -> bool:
        """Rather than turn a key away after a gap that may be real, end the longest idle one."""
        if self._ttl is None or len(self.sightings.slots) > self.max_keys:
            return False
        heard, now = self._longest_idle(), self.clock.now
        if not (heard < now and heard + self._ttl < now + time - self.clock.front):
            return False
        # Those heard at the same moment go together, since a restore may change their order.
        self._expire(math.nextafter(heard, math.inf), row, segment)
        return True

    def _expire(self, before: float, row: int, segment: Segment) -> float:
        """End the keys last heard before this stream time. Returns the earliest at which any other was."""
        while self.sightings.slots:
            key, heard = self.sightings.longest_idle()
            if heard >= before:
                return heard
            self.sightings.remove([key])
            segment.ended[key] = row
        return self.clock.now
