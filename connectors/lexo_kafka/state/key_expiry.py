"""Which keys of a partition are alive, by stream time."""

import math
from collections import OrderedDict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from lexo_kafka.records import Key
from lexo_kafka.state.stream_clock import StreamClock

_HORIZON_WITHOUT_TTL = 86_400e6


@dataclass(slots=True)
class Sighting:
    """When a key was last heard from."""

    newest: float
    """The latest time among its own records."""
    clock: float
    """The stream time at its last record. So a key whose own clock runs behind is not taken for idle."""


@dataclass
class Segment:
    """Rows to give the detectors, then keys to end. No key has a row after its end in one segment."""

    rows: list[int] = field(default_factory=list)
    clocks: list[float] = field(default_factory=list)
    """The stream time at each of those rows."""
    ended: dict[Key, int] = field(default_factory=dict)
    """Each key that ends, and the row that ends it."""


@dataclass
class Plan:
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
        # With a ttl, the longest idle first.
        self.sightings: dict[Key, Sighting] = {} if ttl is None else OrderedDict()
        self.clock = StreamClock()
        self.max_keys = max_keys
        self.drop_late = drop_late
        self._ttl = ttl
        self._ends_cut = ends_cut

    def admit(
        self, keys: Sequence[Key], times: Sequence[float], tombstones: set[int], rejected: Collection[int]
    ) -> Plan:
        sightings, ttl, clock = self.sightings, self._ttl, self.clock
        horizon = ttl or _HORIZON_WITHOUT_TTL
        to_back = sightings.move_to_end if isinstance(sightings, OrderedDict) else None
        segment, unusual = Segment(), tombstones.union(rejected)
        plan = Plan([segment])
        no_expiry_until = math.inf if ttl is None else -math.inf
        now, front, far_behind = clock.now, clock.front, clock.front - horizon / 2
        for row, (key, time) in enumerate(zip(keys, times, strict=True)):
            if row in unusual:
                if row not in rejected and sightings.pop(key, None) is not None:
                    segment.ended[key] = row
                continue
            if time > front or time < far_behind:
                leap = clock.see(time, horizon)
                now, front, far_behind = clock.now, clock.front, clock.front - horizon / 2
                if ttl is not None and (leap or now > no_expiry_until):
                    no_expiry_until = self._expire(min(now, now + leap - ttl), row, segment) + ttl
            sighting = sightings.get(key)
            if sighting is None:
                if len(sightings) >= self.max_keys and not self._make_room(time, row, segment):
                    plan.over_limit.append(row)
                    continue
                sighting = sightings[key] = Sighting(-math.inf, now)
            if time >= sighting.newest:
                sighting.newest = time
            elif time < sighting.newest:  # NaN is neither.
                if sighting.newest > front + horizon / 2 and far_behind <= time <= front + horizon / 2:
                    sighting.newest = time  # This record is with the stream, and the newest never was.
                    plan.rewound.append(key)
                else:
                    plan.late.append(row)
                    if self.drop_late:
                        continue
            if segment.ended and (self._ends_cut or key in segment.ended):
                segment = Segment()
                plan.segments.append(segment)
            sighting.clock = now
            if to_back:
                to_back(key)
            segment.rows.append(row)
            segment.clocks.append(now)
        return plan

    def replay(self, keys: Iterable[Key], times: Iterable[float], clocks: Iterable[float]) -> None:
        """Note rows that were admitted in an earlier run. Call `resume` after the last."""
        sightings = self.sightings
        for key, time, clock in zip(keys, times, clocks, strict=True):
            sighting = sightings.get(key)
            if sighting is None:
                sighting = sightings[key] = Sighting(-math.inf, clock)
            if time > sighting.newest:
                sighting.newest = time
            sighting.clock = clock

    def resume(self, clock: StreamClock) -> None:
        self.clock = clock
        if self._ttl is not None:
            self.sightings = OrderedDict(sorted(self.sightings.items(), key=lambda item: item[1].clock))

    def forget(self, keys: Iterable[Key]) -> None:
        for key in keys:
            self.sightings.pop(key, None)

    def _make_room(self, time: float, row: int, segment: Segment) -> bool:
        """Rather than turn a key away after a gap that may be real, end the longest idle one."""
        if self._ttl is None or len(self.sightings) > self.max_keys:
            return False
        key, now = next(iter(self.sightings)), self.clock.now
        heard = self.sightings[key].clock
        if not (heard < now and heard + self._ttl < now + time - self.clock.front):
            return False
        # Those heard at the same moment go together, since a restore may change their order.
        self._expire(math.nextafter(heard, math.inf), row, segment)
        return True

    def _expire(self, before: float, row: int, segment: Segment) -> float:
        """End the keys last heard before this stream time. Returns the earliest at which any other was."""
        while self.sightings:
            key = next(iter(self.sightings))
            if (heard := self.sightings[key].clock) >= before:
                return heard
            del self.sightings[key]
            segment.ended[key] = row
        return self.clock.now
