"""The incidents of a run that has ended."""

import math
import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.many.history import History, key_text
from lexo_stream.reports.incidents.grouping import began, group, weightiest_first
from lexo_stream.reports.incidents.labels import shared_labels
from lexo_stream.reports.incidents.moves import Move, labels_in, reach_of, what_and_where
from lexo_stream.reports.incidents.returns import Departures
from lexo_stream.reports.incidents.sentence import sentence
from lexo_stream.reports.ranking import positions, size


@dataclass(frozen=True)
class Incident:
    """Changes that began together.

    Attributes
    ----------
    time, index
        When they began: those of the middle one.
    text
        A sentence on what moved, how far and where.
    labels
        Those that nearly all of their series share.
    changes
        The weightiest first.
    returns
        The later changes that took these series back. They are in no incident's `changes`.
    """

    time: Any
    index: int
    text: str
    labels: dict[str, str]
    changes: list[Changepoint] = field(repr=False)
    returns: list[Changepoint] = field(repr=False)

    def __str__(self) -> str:
        return self.text


def incidents(
    histories: Sequence[History],
    key_names: Sequence[str] = (),
    more_labels: Callable[[Hashable], Mapping[str, str] | None] = lambda key: None,
) -> list[Incident]:
    """Ranked by the sum of their changes' weights. They hold the histories' own Changepoint objects.

    `key_names` are the columns that the keys came from. A key such as `cpu,host=a` brings its own labels.
    `more_labels` gives what other columns say of a key, such as its rack.
    """
    moves = [
        move
        for series, history in enumerate(histories)
        if history.changes
        for move in _moves(
            series, history, {**(more_labels(history.key) or {}), **_labels(history.key, key_names)}
        )
    ]
    groups = group(Departures[Changepoint]().sift(moves))
    groups.sort(key=lambda members: -math.fsum(move.weight for move in members))
    return [_incident(weightiest_first(members)) for members in groups]


def _incident(moves: list[Move[Changepoint]]) -> Incident:
    start, labels = began(moves).source, shared_labels(moves)
    returns = [back.source for back in dict.fromkeys(move.undone_by for move in moves) if back]
    changes = [move.source for move in moves]
    return Incident(start.time, start.index, sentence(moves, labels), labels, changes, returns)


def _moves(series: int, history: History, known: dict[str, str]) -> Iterator[Move[Changepoint]]:
    x = positions(history)
    step = float(np.median(np.diff(x))) if len(x) > 1 else 0.0
    key = "" if history.key is None else key_text(history.key)
    what, labels = what_and_where(key, history.field, known)
    for change in history.changes:
        yield Move(
            source=change,
            series=series,
            key=key,
            what=what,
            labels=labels,
            start=float(x[change.index]),
            reach=reach_of(change.index, change.interval, step),
            parameter=change.parameter,
            up=change.direction == "up",
            before=change.before[change.parameter].mean,
            after=change.after[change.parameter].mean,
            effect=change.effect,
            # One more change in a series that is always changing is less news.
            weight=size(change) / math.sqrt(len(history.changes)),
        )


def _labels(key: Hashable, names: Sequence[str]) -> dict[str, str]:
    if isinstance(key, str) and (labels := labels_in(key)):
        return labels
    parts = key if isinstance(key, tuple) else (key,)
    if isinstance(key, str) and len(names) > 1:  # A file's key columns, joined.
        parts = tuple(re.split(r"(?<!\\),", key))
    if len(names) != len(parts) or list(names) == ["key"]:
        return {}
    return {str(name): str(part) for name, part in zip(names, parts, strict=True) if part is not None}
