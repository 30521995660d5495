"""Which moves belong to one incident: those that began together, unless their labels tell them apart."""

import bisect
from collections.abc import Sequence

import numpy as np

from lexo_stream.reports.incidents.labels import told_apart
from lexo_stream.reports.incidents.moves import Move, Source


def group(moves: Sequence[Move[Source]]) -> list[list[Move[Source]]]:
    """The order of `moves` has no bearing on the groups."""
    if len(moves) == 1:
        return [list(moves)]
    ordered = sorted(moves, key=lambda move: (move.start, move.key, move.what, move.parameter))
    return [part for moment in _moments(ordered) for part in told_apart(moment)]


def began(moves: Sequence[Move[Source]]) -> Move[Source]:
    """The move whose start stands for all. The earliest may be a stray, or only vaguely placed."""
    return sorted(moves, key=lambda move: move.start)[(len(moves) - 1) // 2]


def _moments(moves: Sequence[Move[Source]]) -> list[list[Move[Source]]]:
    """The start that most moves reach anchors a moment, so that a chain of near neighbours is not one."""
    starts, reaches = np.array([move.start for move in moves]), np.array([move.reach for move in moves])
    reached_by = np.searchsorted(np.sort(starts - reaches), starts, "right")
    reached_by -= np.searchsorted(np.sort(starts + reaches), starts, "left")
    anchors: list[float] = []
    for place in np.argsort(-reached_by, kind="stable").tolist():
        move = moves[place]
        if not anchors or abs(_nearest(anchors, move.start) - move.start) > move.reach:
            bisect.insort(anchors, move.start)
    moments: dict[float, list[Move[Source]]] = {}
    for move in moves:
        moments.setdefault(_nearest(anchors, move.start), []).append(move)
    return list(moments.values())


def _nearest(anchors: Sequence[float], start: float) -> float:
    place = bisect.bisect(anchors, start)
    earlier, later = anchors[max(place - 1, 0)], anchors[min(place, len(anchors) - 1)]
    return earlier if start - earlier <= later - start else later
