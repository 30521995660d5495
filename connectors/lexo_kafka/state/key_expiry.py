"""Which keys of a partition are alive, by stream time."""

import math
from collections import OrderedDict
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field

from lexo_kafka.records import Key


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
    over_limit: list[int]
    late: int


def share_of(max_keys: int, partitions: int) -> int:
    """One partition's limit. A limit for each worker would make the result depend on the assignment.

    Hashing spreads keys unevenly, so it is four standard deviations above an even share.
    """
    even = max_keys / partitions
    return min(max_keys, math.ceil(even + 4 * math.sqrt(even)))


class KeyExpiry:
    """Decides row by row, so that how records are batched changes nothing.

    Stream time is the latest time seen in the partition. Times and `ttl` are in microseconds.
    """

    def __init__(self, ttl: float | None, max_keys: int, drop_late: bool) -> None:
        self.sightings: OrderedDict[Key, Sighting] = OrderedDict()  # With a ttl, the longest idle first.
        self.clock = -math.inf
        self.max_keys = max_keys
        self._ttl = ttl
        self._drop_late = drop_late

    def admit(
        self, keys: Sequence[Key], times: Sequence[float], tombstones: set[int], rejected: Container[int]
    ) -> Plan:
        sightings, ttl, clock = self.sightings, self._ttl, self.clock
        segment = Segment()
        plan = Plan([segment], [], 0)
        no_expiry_until = math.inf if ttl is None else -math.inf
        for row, (key, time) in enumerate(zip(keys, times, strict=True)):
            if row in rejected:
                continue
            if row in tombstones:
                if sightings.pop(key, None) is not None:
                    segment.ended[key] = row
                continue
            if time > clock:
                clock = time
                if clock > no_expiry_until:
                    no_expiry_until = self._expire(clock, row, segment)
            sighting = sightings.get(key)
            if sighting is None:
                if len(sightings) >= self.max_keys:
                    plan.over_limit.append(row)
                    continue
                if key in segment.ended:
                    segment = Segment()
                    plan.segments.append(segment)
                sighting = sightings[key] = Sighting(-math.inf, clock)
            if time >= sighting.newest:
                sighting.newest = time
            elif time < sighting.newest:  # NaN is neither.
                plan.late += 1
                if self._drop_late:
                    continue
            sighting.clock = clock
            if ttl is not None:
                sightings.move_to_end(key)
            segment.rows.append(row)
            segment.clocks.append(clock)
        self.clock = clock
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

    def resume(self, clock: float) -> None:
        self.clock = clock
        if self._ttl is not None:
            self.sightings = OrderedDict(sorted(self.sightings.items(), key=lambda item: item[1].clock))

    def forget(self, keys: Iterable[Key]) -> None:
        for key in keys:
            self.sightings.pop(key, None)

    def _expire(self, clock: float, row: int, segment: Segment) -> float:
        """End the keys idle for longer than the ttl. Returns the stream time up to which no other can be."""
        assert self._ttl is not None
        while self.sightings:
            key = next(iter(self.sightings))
            deadline = self.sightings[key].clock + self._ttl
            if clock <= deadline:
                return deadline
            del self.sightings[key]
            segment.ended[key] = row
        return clock + self._ttl
