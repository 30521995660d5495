"""When each live key was last heard from, in arrays, so that a batch of rows needs no loop."""

import math
from array import array
from collections.abc import Iterable, Sequence
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from lexo_kafka.records import Key
from lexo_stream.detectors.slot_numbers import shared

UNKNOWN = -1

Floats = NDArray[np.float64]
Slots = NDArray[np.int64]


class Sightings:
    """Each key has a slot in `newest` and `heard`."""

    def __init__(self) -> None:
        self.slots: dict[Key, int] = {}
        self.newest = array("d")
        """The latest time among the key's own records."""
        self.heard = array("d")
        """The stream time at its last record. So a key whose own clock runs behind is not taken for idle."""
        self._keys: list[Key] = []
        self._free: list[int] = []
        # The slots in order of `heard`, as they once were. Any key heard since then comes after them all.
        self._queue, self._queued_heard, self._next = array("q"), array("d"), 0

    def slots_of(self, keys: Sequence[Key]) -> Slots:
        return np.fromiter(map(self.slots.get, keys, repeat(UNKNOWN)), np.int64, len(keys))

    def put(self, key: Key, newest: float, heard: float) -> int:
        if (slot := self.slots.get(key)) is None:
            if not self._free:
                self._free.append(shared(len(self._keys)))
                self._keys.append(None)
                self.newest.append(0)
                self.heard.append(0)
            slot = self.slots[key] = self._free.pop()
            self._keys[slot] = key
        self.newest[slot], self.heard[slot] = newest, heard
        return slot

    def get(self, key: Key) -> tuple[float, float]:
        slot = self.slots[key]
        return self.newest[slot], self.heard[slot]

    def remove(self, keys: Iterable[Key]) -> None:
        for key in keys:
            if (slot := self.slots.pop(key, None)) is not None:
                self._keys[slot], self.heard[slot] = None, math.nan
                self._free.append(slot)

    def note(self, keys: Sequence[Key], slots: Slots, times: Floats, clocks: Floats) -> None:
        """Take in rows, whose `slots` may be UNKNOWN."""
        for row in np.flatnonzero(slots == UNKNOWN).tolist():
            slot = self.slots.get(keys[row])
            slots[row] = self.put(keys[row], -math.inf, -math.inf) if slot is None else slot
        np.fmax.at(np.frombuffer(self.newest), slots, times)
        np.frombuffer(self.heard)[slots] = clocks  # Of a key's rows, the last wins.

    def none_is_late(self, slots: Slots, times: Floats) -> bool:
        known = slots != UNKNOWN
        if known.any() and (times[known] < np.frombuffer(self.newest)[slots[known]]).any():
            return False
        if (times[1:] >= times[:-1]).all():
            return True
        order = np.argsort(slots, kind="stable")  # Unknown keys count as one, which errs on the safe side.
        return not ((np.diff(times[order]) < 0) & (np.diff(slots[order]) == 0)).any()

    def longest_idle(self) -> tuple[Key, float]:
        """A key and when it was heard. There must be one."""
        while True:
            for place in range(self._next, len(self._queue)):
                slot = self._queue[place]
                if self.heard[slot] == self._queued_heard[place]:
                    self._next = place
                    return self._keys[slot], self.heard[slot]
            heard = np.array(self.heard)
            order = np.argsort(heard)[: len(self.slots)]  # Free slots hold NaN, which sorts last.
            self._queue, self._queued_heard = array("q", order.tobytes()), array("d", heard[order].tobytes())
            self._next = 0
