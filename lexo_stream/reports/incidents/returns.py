"""Tells a change that takes a series back to where it was from one that takes it away."""

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Generic

from lexo_stream.reports.incidents.moves import Move, Source

# A series that wanders comes back to some old level at nearly every change.
_MOST_UNDONE_AT_ONCE = 3


class Departures(Generic[Source]):
    """Each series' moves that have not been undone. One older than `settle` has become the normal level."""

    def __init__(self, settle: float = math.inf) -> None:
        self._settle = settle
        self._standing: dict[tuple[Hashable, str], list[Move[Source]]] = {}

    def sift(self, moves: Iterable[Move[Source]]) -> list[Move[Source]]:
        """Those that are no returns, in order of time. A return becomes the `undone_by` of what it undoes."""
        departures = []
        for move in sorted(moves, key=lambda move: move.start):
            standing = self._standing.setdefault((move.series, move.parameter), [])
            for first in range(max(0, len(standing) - _MOST_UNDONE_AT_ONCE), len(standing)):
                if 0 < move.start - standing[first].start <= self._settle and _undoes(move, standing[first:]):
                    for undone in standing[first:]:
                        undone.undone_by = move
                    del standing[first:]
                    break
            else:
                standing.append(move)
                departures.append(move)
        return departures

    def remember(self, departures: Iterable[Move[Source]]) -> None:
        """Take up moves that an earlier `sift` gave."""
        for move in sorted(departures, key=lambda move: move.start):
            if move.undone_by is None:
                self._standing.setdefault((move.series, move.parameter), []).append(move)

    def forget(self, departures: Iterable[Move[Source]]) -> None:
        for move in departures:
            standing = self._standing.pop((move.series, move.parameter), [])
            if others := [other for other in standing if other is not move]:
                self._standing[move.series, move.parameter] = others


def _undoes(move: Move[Source], departures: Sequence[Move[Source]]) -> bool:
    """The normal level may have moved on meanwhile, as with the time of day. So the moves may also cancel
    as differences or as ratios.
    """
    first, path = departures[0], [*departures, move]
    if move.up == first.up:
        return False
    origin = first.before
    as_reported, as_differences, as_ratios = [], [origin], [origin]
    for step in path:
        as_reported.append(step.after)
        as_differences.append(as_differences[-1] + step.after - step.before)
        as_ratios.append(as_ratios[-1] * step.ratio)
    noise = abs(first.after - origin) / first.effect if first.effect else 0.0
    return any(_ends_near(origin, levels, noise) for levels in (as_reported, as_differences, as_ratios))


def _ends_near(origin: float, levels: Sequence[float], noise: float) -> bool:
    farthest = max(abs(level - origin) for level in levels[:-1])
    # A third of a hundredfold rise is still far from normal.
    return abs(levels[-1] - origin) <= min(farthest / 3, max(farthest / 10, abs(origin), noise))
