"""What the series of an incident have in common, and whether moves of one moment are several incidents.

Only the series that changed are known. So `rack=r2` on all of them looks no different from `env=prod`, and
two values of one label may be two racks that failed, or the two services of one rack.
"""

import heapq
import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Generic

from lexo_stream.reports.incidents.moves import HOST_LABELS, SILENCE, Move, Source

Label = tuple[str, str]

_NEARLY_ALL = 0.8
# To be an incident beside others, a part needs this many moves, and this share of the moment's.
FEWEST_APART, _LEAST_SHARE_APART = 3, 0.2
_MOST_PARTS = 8
_MOST_LABELS_TRIED = 4


def shared_labels(moves: Sequence[Move[Source]]) -> dict[str, str]:
    """Those that nearly all of the moves have."""
    return dict(sorted(_on_nearly_all(_counts(moves), len(moves))))


def common_labels(moves: Sequence[Move[Source]]) -> dict[str, str]:
    """Those that all of the moves have."""
    common = set(moves[0].labels.items())
    for move in moves:
        if not common <= move.labels.items():
            common &= move.labels.items()
    return dict(sorted(common))


def host_label(moves: Sequence[Move[Source]]) -> str | None:
    """The label to count places by: one that names hosts, or else the one with the most values."""
    counts = _counts(moves)
    carried: Counter[str] = Counter()
    for (name, _), count in counts.items():
        carried[name] += count
    names = sorted(name for name, count in carried.items() if count > _NEARLY_ALL * len(moves))
    values = Counter(name for name, _ in counts)
    known = [name for name in HOST_LABELS if name in names]
    return max(known or names, key=values.__getitem__, default=None)


def told_apart(moves: Sequence[Move[Source]]) -> list[list[Move[Source]]]:
    """Moves of one kind stay together, and kinds that strike the same place do."""
    if len(moves) <= FEWEST_APART or not (counts := _counts(moves)):
        return [list(moves)]
    everywhere = {label for label, count in counts.items() if count == len(moves)}
    host = host_label(moves)
    kinds: dict[tuple[str, bool], list[Move[Source]]] = {}
    for move in moves:
        kinds.setdefault((move.kind, move.up), []).append(move)

    pieces = _in_two_places([kind for kind in kinds.values() if len(kind) >= FEWEST_APART], host)
    pieces += [[move] for kind in kinds.values() if len(kind) < FEWEST_APART for move in kind]

    parts: list[_Part[Source]] = []
    strays: list[Move[Source]] = []
    for piece in sorted(pieces, key=len, reverse=True):
        part = _Part(piece, host, everywhere)
        if home := next((earlier for earlier in parts if earlier.takes(part)), None):
            home.moves += piece
        elif len(piece) >= FEWEST_APART and len(parts) < _MOST_PARTS:
            parts.append(part)
        else:
            strays += piece
    apart = [part.moves for part in parts if len(part.moves) >= _LEAST_SHARE_APART * len(moves)]
    strays += [move for part in parts if part.moves not in apart for move in part.moves]
    return apart + _in_two_places([strays] if strays else [], host)


class _Part(Generic[Source]):
    """Its place is that of its first moves, so that later ones cannot bridge two incidents."""

    def __init__(self, moves: list[Move[Source]], host: str | None, everywhere: set[Label]) -> None:
        self.moves = list(moves)
        self._hosts = _values(moves, host)
        self._own_labels = shared_labels(moves).items() - everywhere

    def takes(self, other: "_Part[Source]") -> bool:
        if len(self._hosts & other._hosts) > _NEARLY_ALL * min(len(self._hosts), len(other._hosts)):
            return True
        if not self._own_labels:
            return not other._own_labels or len(other.moves) < FEWEST_APART
        return self._own_labels <= other._own_labels


def _in_two_places(groups: Iterable[list[Move[Source]]], host: str | None) -> list[list[Move[Source]]]:
    return [half for moves in groups for half in _halves(moves, host)]


def _halves(moves: list[Move[Source]], host: str | None) -> list[list[Move[Source]]]:
    """Two, if a label marks some of the moves and another label marks the rest."""
    if len(moves) < 2 * FEWEST_APART or moves[0].parameter == SILENCE:
        return [moves]
    counts = _counts(moves)
    shared = _on_nearly_all(counts, len(moves))
    unshared = ((-count, label) for label, count in counts.items() if label not in shared)
    for _, (name, value) in heapq.nsmallest(_MOST_LABELS_TRIED, unshared):
        marked = [move for move in moves if move.labels.get(name) == value]
        of_marked, of_rest = _counts(marked), counts.copy()
        of_rest.subtract(of_marked)
        one = dict(_on_nearly_all(of_marked, len(marked)) - shared)
        other = dict(_on_nearly_all(of_rest, len(moves) - len(marked)) - shared)
        # Within something that they all share, two values of one label are likelier its parts.
        if other and not (shared and one.keys() & other.keys()):
            halves = [marked, [move for move in moves if move.labels.get(name) != value]]
            if min(len(_values(half, host)) for half in halves) >= FEWEST_APART:
                return halves
    return [moves]


def _on_nearly_all(counts: Counter[Label], moves: int) -> set[Label]:
    return {label for label, count in counts.items() if count > _NEARLY_ALL * moves}


def _counts(moves: Iterable[Move[Source]]) -> Counter[Label]:
    return Counter(itertools.chain.from_iterable(move.labels.items() for move in moves))


def _values(moves: Iterable[Move[Source]], name: str | None) -> set[str]:
    return {move.labels[name] for move in moves if name and name in move.labels}
