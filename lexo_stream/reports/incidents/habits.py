"""Each series' latest moves, which tell a repeated record, and a move that the series makes all the time."""

import itertools
import struct
import zlib
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

from lexo_stream.reports.incidents.moves import Move, Source

_MOST_MOVES = 24
_KEPT_SECONDS, _KEPT_POINTS = 15 * 86400.0, 400
_SAME_ORDER = 0.1
# What came just before a move is the same trouble building up, and no precedent.
_BUILD_UP_POINTS = 30
_FEWEST_REPEATS = 3
# Three even gaps are a third of the time each. A few mishaps, or one burst long ago, leave a longer one.
_LONGEST_PAUSE = 0.4

# Packed, since a large fleet has a million series. notify stores these bytes.
_EXPIRY, _MOVE = struct.Struct("<d"), struct.Struct("<dI??df")


class _Past(NamedTuple):
    start: float
    parameter: int
    up: bool
    is_event: bool
    moved: float
    magnitude: float


class Precedent(NamedTuple):
    is_habit: bool
    is_first: bool
    """Whether the series has made no move that way of its order of size."""


class Habits:
    def __init__(self, packed: Mapping[Hashable, bytes] | None = None) -> None:
        self.packed = dict(packed or {})
        self.changed: set[Hashable] = set()
        """The series that gained a move or were forgotten. The caller empties it."""

    def is_repeat(self, move: Move[Source]) -> bool:
        """Whether this very record was added before."""
        if move.series not in self.packed:
            return False
        new = _as_past(move)
        return any(old[:4] == new[:4] for old in self._of(move.series))

    def add(self, move: Move[Source]) -> Precedent:
        """For a habit, events and notices are counted apart, since a notice may not last."""
        new = _as_past(move)
        earlier, kept_for = self._of(move.series), max(_KEPT_SECONDS, _KEPT_POINTS * move.step)
        kept = [old for old in earlier if old.start >= new.start - kept_for][1 - _MOST_MOVES :]
        moves = b"".join(itertools.starmap(_MOVE.pack, [*kept, new]))
        self.packed[move.series] = _EXPIRY.pack(move.detected + kept_for) + moves
        self.changed.add(move.series)
        if not kept:
            return Precedent(is_habit=False, is_first=True)
        alike = [
            old
            for old in kept
            if old.parameter == new.parameter and old.is_event == new.is_event and old.start < new.start
        ]
        same_way = (old for old in alike if old.up == new.up)
        as_large = (
            old for old in alike if not (2 * old.moved < new.moved or 2 * old.magnitude < new.magnitude)
        )
        before = (
            old for old in kept if old.up == new.up and old.start < new.start - _BUILD_UP_POINTS * move.step
        )
        is_first = not any(old.moved >= _SAME_ORDER * new.moved for old in before)
        return Precedent(_keeps_coming(same_way, new) and _keeps_coming(as_large, new), is_first)

    def expire(self, time: float) -> None:
        for series in [each for each, packed in self.packed.items() if _EXPIRY.unpack_from(packed)[0] < time]:
            del self.packed[series]
            self.changed.add(series)

    def _of(self, series: Hashable) -> list[_Past]:
        return list(map(_Past._make, _MOVE.iter_unpack(self.packed.get(series, b"")[_EXPIRY.size :])))


def _as_past(move: Move[Source]) -> _Past:
    parameter = zlib.crc32(move.parameter.encode(errors="replace"))
    is_event = move.status == "event"
    return _Past(move.start, parameter, move.up, is_event, abs(move.after - move.before), move.magnitude)


def _keeps_coming(earlier: Iterable[_Past], new: _Past) -> bool:
    starts, longest = [new.start, *sorted((old.start for old in earlier), reverse=True)], 0.0
    for repeats, (later, start) in enumerate(itertools.pairwise(starts), 1):
        longest = max(longest, later - start)
        if repeats >= _FEWEST_REPEATS and longest <= _LONGEST_PAUSE * (new.start - start):
            return True
    return False
