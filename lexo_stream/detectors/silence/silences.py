"""The paces of many keys, and the notices that they give. Files and Kafka both run through it."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import repeat
from typing import Any

import numpy as np
from numpy.lib.recfunctions import repack_fields
from numpy.typing import NDArray

from lexo_stream.detectors.notice import Notice, notice_id
from lexo_stream.detectors.silence.pace import GAP, PACE, learner
from lexo_stream.detectors.slot_numbers import shared
from lexo_stream.errors import CorruptState
from lexo_stream.readings.timestamps import EPOCH

Slots = NDArray[np.int64]

_NEW = -1
_LAST_TIME = 253_402_214_400e6  # 9999-12-31
_STORED = repack_fields(PACE).newbyteorder("<")
_FRESH = np.zeros((), PACE)
_FRESH["last"] = _FRESH["after_gap"] = math.nan
_FRESH["wait"] = math.inf


class Silences:
    """A gap between a key's own times gives a notice that opens and passes at once, however rows are batched.

    That a key has stopped and not come back is for the caller to judge, since only it knows how far the
    input has got. A key gives one notice for each of its `fields`. `origin` goes into the ids.
    """

    def __init__(
        self,
        fields: Sequence[str] = ("value",),
        every: timedelta | None = None,
        labels_dropped: bool = False,
        origin: object = None,
    ) -> None:
        self._fields, self._labels_dropped, self._origin = tuple(fields), labels_dropped, origin
        self._every = every / timedelta(microseconds=1) if every else 0.0
        self.slots: dict[Any, int] = {}
        self.keys: list[Any] = []
        """By slot, as is `paces`."""
        self.paces = np.zeros(0, PACE)
        self._free: list[int] = []

    def slots_of(self, keys: Sequence[Any]) -> Slots:
        """New keys are given one."""
        slots = np.fromiter(map(self.slots.get, keys, repeat(_NEW)), np.int64, len(keys))
        for row in np.flatnonzero(slots == _NEW).tolist():
            slots[row] = self.slot_of(keys[row])
        return slots

    def slot_of(self, key: Hashable) -> int:
        if (slot := self.slots.get(key)) is None:
            if not self._free:
                self._free.append(shared(len(self.keys)))
                self.keys.append(None)
            if len(self.keys) > len(self.paces):
                self.paces = self._grown(len(self.keys) // 32 + 16)
            slot = self.slots[key] = self._free.pop()
            self.keys[slot] = key
        return slot

    def take(self, slots: Slots, times: Any) -> list[Notice]:
        """Take readings, with times in microseconds. Gives the notices of the silences that they end."""
        gaps, times = np.empty(len(slots), GAP), np.require(times, float, ["C", "W"])
        table = self.paces.view(np.float64)
        count = learner()(table, slots, times, self._every, self._labels_dropped, gaps.view(np.float64))
        opened, passed = [], []
        for slot, last, interval, wait, index, was_open, end, end_index in gaps[:count].tolist():
            notices = self._notices(slot, last, interval, wait, index)
            opened += [] if was_open else notices
            passed += [_passed(notice, end_index, end, returned=True) for notice in notices]
        return in_order(opened + passed)

    def latest_time(self) -> float:
        """Of the steady keys, which no stray time can move."""
        return float(self.paces["last"].max(initial=-math.inf, where=np.isfinite(self.paces["wait"])))

    def overdue(self, now: float) -> Slots:
        """The keys that are silent by this time, and have no notice of it."""
        paces = self.paces
        waited = now - np.fmax(paces["last"], paces["after_gap"])
        return np.flatnonzero((waited > paces["wait"]) & (paces["is_open"] == 0))

    def open(self, slots: Slots) -> list[Notice]:
        """Take these keys for silent. They are steady, and have no open notice."""
        self.paces["is_open"][slots] = True
        return in_order(notice for slot in slots.tolist() for notice in self._open_notices(slot))

    def forget(self, keys: Iterable[Any], now: float = math.nan) -> list[Notice]:
        """Their notices pass. With `now`, a key that is silent by then gets its notice first."""
        notices = []
        for key in keys:
            if (slot := self.slots.pop(key, None)) is None:
                continue
            pace = self.paces[slot]
            returned = math.isfinite(pace["after_gap"])
            end = pace["after_gap"] if returned else now
            if not pace["is_open"] and end - pace["last"] > pace["wait"]:
                notices += self.open(np.array([slot]))
            if pace["is_open"]:
                notices += [_passed(each, each.index, end, returned) for each in self._open_notices(slot)]
            self.paces[slot], self.keys[slot] = _FRESH, None
            self._free.append(slot)
        return notices

    def snapshot(self, key: Hashable) -> bytes:
        slot = self.slot_of(key)
        return self.paces[slot : slot + 1].astype(_STORED).tobytes()

    def restore(self, key: Hashable, data: bytes) -> None:
        if len(data) != _STORED.itemsize:
            raise CorruptState("the stored pace is truncated or altered")
        slot = self.slot_of(key)
        self.paces[slot] = np.frombuffer(data, _STORED)[0]

    def start_at(self, key: Hashable, points: int) -> None:
        """For a new key whose detector has had this many points already."""
        slot = self.slot_of(key)
        self.paces["points"][slot] = points

    def _grown(self, more: int) -> NDArray[np.void]:
        paces = np.zeros(len(self.paces) + more, PACE)
        paces[: len(self.paces)], paces[len(self.paces) :] = self.paces, _FRESH
        return paces

    def _open_notices(self, slot: int) -> list[Notice]:
        return self._notices(slot, *self.paces[["last", "interval", "wait", "index"]][slot].tolist())

    def _notices(self, slot: int, last: float, interval: float, wait: float, index: int) -> list[Notice]:
        key = self.keys[slot]
        return [
            Notice(
                id=notice_id("silence", self._origin, key, field, round(last)),
                kind="silence",
                status="open",
                key=key,
                field=field,
                index=index,
                time=_moment(last + interval),
                detected_index=index,
                detected_time=_moment(last + wait),
                direction=None,
                before=None,
                after=None,
            )
            for field in self._fields
        ]


def in_order(notices: Iterable[Notice]) -> list[Notice]:
    """By when each state came about. So a host's series all open before any of them passes."""
    return sorted(notices, key=lambda notice: (notice.closed_time or notice.detected_time, notice.status))


def _passed(notice: Notice, index: int, time: float, returned: bool) -> Notice:
    # A reading that was only delayed has a time from before the notice opened.
    closed = notice.detected_time if math.isnan(time) else max(_moment(time), notice.detected_time)
    return replace(notice, status="passed", closed_index=index, closed_time=closed, returned=returned)


def _moment(microseconds: float) -> datetime:
    return EPOCH + timedelta(microseconds=min(microseconds, _LAST_TIME))
