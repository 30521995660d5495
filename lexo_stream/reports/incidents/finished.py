"""The incidents of a run that has ended: those that `notify` would have sent."""

import math
import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.many.history import History, key_text
from lexo_stream.detectors.notice import Notice
from lexo_stream.readings.timestamps import to_microseconds
from lexo_stream.reports.incidents.moves import (
    Move,
    Timing,
    event_move,
    gravest_first,
    labels_in,
    notice_move,
    origin_of,
    passed,
)
from lexo_stream.reports.incidents.rules import SEVERITIES, IncidentRules, Severity
from lexo_stream.reports.incidents.sentence import sentence
from lexo_stream.reports.incidents.tracked import TrackedIncident
from lexo_stream.reports.incidents.tracker import News, Tracker
from lexo_stream.reports.ranking import positions

Member = Changepoint | Notice


@dataclass(frozen=True)
class Incident:
    """Changes and notices that began together.

    Attributes
    ----------
    time, index
        When they began: those of the middle one among the serious ones.
    text
        A sentence on what moved, how far and where.
    labels
        Those that all of its serious members share. If none is serious, those that nearly all members share.
    changes
        The gravest first. There may be none, if it has notices.
    returns
        The later changes that took these series back. They are in no incident's `changes`.
    severity
        "info", "warning" or "critical".
    notices
        Its members that no change has confirmed, the gravest first.
    """

    time: Any
    index: int
    text: str
    labels: dict[str, str]
    changes: list[Changepoint] = field(repr=False)
    returns: list[Changepoint] = field(repr=False)
    severity: Severity = "info"
    notices: list[Notice] = field(default_factory=list, repr=False)

    def __str__(self) -> str:
        return self.text

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"notices": []} | state)  # 0.3.0 had none.


def incidents(
    histories: Sequence[History],
    key_names: Sequence[str] = (),
    more_labels: Callable[[Hashable], Mapping[str, str] | None] = lambda key: None,
    rules: IncidentRules | None = None,
) -> list[Incident]:
    """The gravest and broadest first. They hold the histories' own Changepoint and Notice objects.

    `key_names` are the columns that the keys came from. A key such as `cpu,host=a` brings its own labels.
    `more_labels` gives what other columns say of a key, such as its rack.
    """
    told = dict.fromkeys(each.incident for each in news_of(histories, key_names, more_labels, rules))
    return list(map(_incident, sorted(told, key=_weight, reverse=True)))


def news_of(
    histories: Sequence[History],
    key_names: Sequence[str] = (),
    more_labels: Callable[[Hashable], Mapping[str, str] | None] = lambda key: None,
    rules: IncidentRules | None = None,
) -> list[News[Member]]:
    rules, moves = rules or IncidentRules(), list[Move[Member]]()
    for series, history in enumerate(histories):
        if history.changes or history.notices:
            labels = {**(more_labels(history.key) or {}), **_labels(history.key, key_names)}
            moves += _moves(series, history, labels)
    if not any(map(_is_dated, histories)):  # Nothing says how long a minute or a day is.
        rules = replace(rules, notify_within=0.0, settle=math.inf)
    tracker, end = Tracker[Member](rules), max((move.detected for move in moves), default=0.0)
    return tracker.add(moves, end) + tracker.review(end, at_end=True)


def _weight(incident: TrackedIncident[Member]) -> tuple[int, float]:
    severity = incident.told.severity if incident.told else "info"
    return SEVERITIES.index(severity), math.fsum(move.magnitude for move in incident.moves)


def _incident(incident: TrackedIncident[Member]) -> Incident:
    moves = gravest_first([*incident.moves, *incident.repeated])
    start = min(moves, key=lambda move: abs(move.start - incident.start)).source
    returns = {
        id(move.undone_by): move.undone_by for move in moves if isinstance(move.undone_by, Changepoint)
    }
    return Incident(
        start.time,
        start.index,
        sentence(moves),
        incident.extent.labels,
        [move.source for move in moves if isinstance(move.source, Changepoint)],
        list(returns.values()),
        incident.told.severity if incident.told else "info",
        [move.source for move in moves if isinstance(move.source, Notice)],
    )


def _is_dated(history: History) -> bool:
    return history.times is not None and history.times.dtype.kind == "M"


def _moves(series: int, history: History, labels: dict[str, str]) -> Iterator[Move[Member]]:
    dated = _is_dated(history)
    x = positions(history) / (1e6 if dated else 1)
    origin = origin_of(series, "" if history.key is None else key_text(history.key), history.field, labels)

    def at(index: int) -> float:
        return float(x[min(max(index - history.first_index, 0), len(x) - 1)])

    for change in history.changes:
        yield event_move(change, change, origin, Timing(at(change.index), at(change.detected_index), dated))
    for notice in history.notices:
        if notice.kind == "silence":  # Its times are of no point.
            start, detected, closed = map(_seconds, (notice.time, notice.detected_time, notice.closed_time))
        else:
            start, detected, closed = map(at, (notice.index, notice.detected_index, notice.closed_index or 0))
        opened: Move[Member] = notice_move(notice, notice, origin, Timing(start, detected, dated))
        yield opened
        if notice.status == "passed" or notice.returned:
            yield passed(replace(opened), notice.returned, closed)


def _seconds(time: datetime | None) -> float:
    return -math.inf if time is None else to_microseconds(time) / 1e6


def _labels(key: Hashable, names: Sequence[str]) -> dict[str, str]:
    if isinstance(key, str) and (labels := labels_in(key)):
        return labels
    parts = key if isinstance(key, tuple) else (key,)
    if isinstance(key, str) and len(names) > 1:  # A file's key columns, joined.
        parts = tuple(re.split(r"(?<!\\),", key))
    if len(names) != len(parts) or list(names) == ["key"]:
        return {}
    return {str(name): str(part) for name, part in zip(names, parts, strict=True) if part is not None}
