"""Which of a partition's keys have stopped and not come back.

A producer's clock may be wrong, and a partition whose only host has died has no times at all. So absence is
timed by arrival, on a clock that runs only as far as the worker is known to have read.
"""

import math
import struct
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lexo_kafka.records import Key
from lexo_kafka.state.sightings import Floats
from lexo_stream.detectors.notice import Notice
from lexo_stream.detectors.silence.silences import Silences, Slots

# Producers send in batches, which may come less often than the readings in them. All are in seconds.
LEAST_PATIENCE = 15.0
FIRST_PATIENCE = 75.0  # until a key has been seen to arrive a few times
_ARRIVALS_TO_KNOW = 4
_PAUSES_TO_WAIT = 2.0
_PAUSE_GROWTH, _PAUSE_FADE = 4.0, 0.25  # One long delay must not leave a key unwatched for long.
_MOST_SKEW = 43_200e6  # In microseconds. A key that is further behind was loaded late.

_ARRIVAL = np.dtype([("at", "f8"), ("pause", "f4"), ("count", "u1"), ("came", "?"), ("missed_none", "?")])
_NEVER = np.array((-math.inf, 0, 0, False, False), _ARRIVAL)
_STORED_PAUSE = struct.Struct("<f")


class ReadingMark(NamedTuple):
    """On the arrival clock, in seconds."""

    now: float
    read_through: float
    """All that had reached the partition by then has been taken."""


class SilenceWatch:
    def __init__(self, silences: Silences) -> None:
        self.silences = silences
        self._arrivals = np.zeros(0, _ARRIVAL)
        """By slot. `pause` is the longest recent one in which no reading was missed."""
        self._began = self._read_through = -math.inf
        self._slower: set[Key] = set()

    def take(self, keys: Sequence[Key], times: Floats) -> list[Notice]:
        slots = self.silences.slots_of(keys)
        self._grow()
        paces, arrivals = self.silences.paces, self._arrivals
        first = ~arrivals["came"][slots]
        own, arrivals["came"][slots] = slots[first], True
        arrivals["missed_none"][own[times[first] - paces["last"][own] <= 2 * paces["interval"][own]]] = True
        return self.silences.take(slots, times)

    def advance(self, progress: ReadingMark) -> None:
        """Rows count as arriving now and not when they were taken, since the last call may be long ago."""
        arrivals = self._arrivals
        if self._began == -math.inf:
            self._began = progress.now
        if self._read_through > -math.inf:  # A backlog shows nothing of how its records came.
            self._learn_pauses(np.flatnonzero(arrivals["missed_none"]), progress.now)
        arrivals["at"][arrivals["came"]] = progress.now
        arrivals["came"] = arrivals["missed_none"] = False
        self._read_through = progress.read_through

    def absent(self) -> Slots:
        """The steady keys without a notice for which the worker has waited long enough."""
        paces = self.silences.paces
        waited = self._waited(slice(None))
        slots = np.flatnonzero((waited * 1e6 > paces["wait"]) & (paces["is_open"] == 0))
        return slots[waited[slots] > self._patience(slots)]

    def left_behind(self, latest: float, patience: float | None, front_at: Callable[[Key], float]) -> Slots:
        """The keys whose times stop well before `latest`, and for which the worker has waited this long."""
        silences, latest = self.silences, max(latest, self.silences.latest_time())
        slots = silences.overdue(latest)
        if patience is not None:
            slots = slots[self._waited(slots) >= patience]
        # A key whose clock is behind came later than its own times say.
        came, paces = np.array([front_at(silences.keys[slot]) for slot in slots]), silences.paces[slots]
        silent: Slots = slots[(latest - came > paces["wait"]) | (came - paces["last"] > _MOST_SKEW)]
        return silent

    def _waited(self, slots: Slots | slice) -> Floats:
        """The seconds in which these keys are known to have sent nothing."""
        waited: Floats = self._read_through - np.maximum(self._arrivals["at"][slots], self._began)
        return waited

    def pop_slower(self) -> set[Key]:
        """The keys whose batches were seen to come more seldom, which a restart should remember."""
        slower, self._slower = self._slower, set()
        return slower & self.silences.slots.keys()

    def forget(self, keys: Iterable[Key], now: float = math.nan) -> list[Notice]:
        known = [key for key in keys if key in self.silences.slots]
        self._arrivals[[self.silences.slots[key] for key in known]] = _NEVER
        return self.silences.forget(known, now)

    def snapshot(self, key: Key) -> bytes:
        pace = self.silences.snapshot(key)
        self._grow()
        return _STORED_PAUSE.pack(self._arrivals["pause"][self.silences.slots[key]]) + pace

    def restore(self, key: Key, data: bytes, points: int = 0) -> None:
        """Without `data`, the key's pace is learnt from here on, after so many `points`."""
        if data:
            self.silences.restore(key, data[_STORED_PAUSE.size :])
        else:
            self.silences.start_at(key, points)
        self._grow()
        self._arrivals["pause"][self.silences.slots[key]] = _STORED_PAUSE.unpack_from(data)[0] if data else 0

    def _grow(self) -> None:
        if more := len(self.silences.paces) - len(self._arrivals):
            self._arrivals = np.append(self._arrivals, np.full(more, _NEVER))

    def _learn_pauses(self, slots: Slots, now: float) -> None:
        arrivals, intervals = self._arrivals, self.silences.paces["interval"][slots] / 1e6
        old, pauses = arrivals["pause"][slots], now - np.maximum(arrivals["at"][slots], self._began)
        pauses = np.minimum(pauses, _PAUSE_GROWTH * np.maximum(self._patience(slots), intervals))
        arrivals["pause"][slots] = np.maximum(pauses, old - _PAUSE_FADE * pauses)
        arrivals["count"][slots] = np.minimum(arrivals["count"][slots] + 1, _ARRIVALS_TO_KNOW)
        matters = pauses > np.maximum(np.maximum(1.5 * old, 2 * intervals), FIRST_PATIENCE / _PAUSES_TO_WAIT)
        self._slower.update(map(self.silences.keys.__getitem__, slots[matters].tolist()))

    def _patience(self, slots: Slots) -> Floats:
        arrivals = self._arrivals[slots]
        least = np.where(arrivals["count"] < _ARRIVALS_TO_KNOW, FIRST_PATIENCE, LEAST_PATIENCE)
        patience: Floats = np.maximum(least, _PAUSES_TO_WAIT * arrivals["pause"])
        return patience
