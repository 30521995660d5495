"""Follows incidents as their moves come, and says when each opens, gets worse and ends."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, Literal

from lexo_stream.reports.incidents.clock import DataClock, Moment
from lexo_stream.reports.incidents.habits import Habits
from lexo_stream.reports.incidents.membership import Membership
from lexo_stream.reports.incidents.moves import Move, Source
from lexo_stream.reports.incidents.rules import IncidentRules
from lexo_stream.reports.incidents.tracked import Extent, TrackedIncident

Kind = Literal["open", "returned", "settled"]

# Long enough for the events of an incident's notices to come.
_LEAST_KEPT_POINTS = 100
_SECONDS_BETWEEN_EXPIRIES = 86400.0
_STATUS_ORDER = {"open": 0, "returned": 1, "lapsed": 1, "event": 2}


@dataclass(frozen=True)
class News(Generic[Source]):
    """One message, with the incident as it was then."""

    incident: TrackedIncident[Source]
    kind: Kind
    revision: int
    start: float
    time: float
    """By the data's clock: the latest start of a member, or when it ended."""
    extent: Extent
    moves: Sequence[Move[Source]]
    """The gravest first."""
    untold: Collection[Move[Source]] = ()
    """The serious members that a revision is the first to tell of."""

    @classmethod
    def of(cls, incident: TrackedIncident[Source], kind: Kind, time: float = -math.inf) -> "News[Source]":
        time = max(time, incident.latest)
        return cls(incident, kind, incident.revision, incident.start, time, incident.extent, incident.moves)


class Tracker(Generic[Source]):
    """`now` is always the wall clock."""

    def __init__(
        self,
        rules: IncidentRules,
        incidents: Iterable[TrackedIncident[Source]] = (),
        habits: Habits | None = None,
        clock: DataClock | None = None,
    ) -> None:
        self.habits, self.clock = habits or Habits(), clock or DataClock()
        self._rules = rules
        self._membership = Membership(rules, incidents, self.habits, self.clock)
        self._expired_at = -math.inf
        self.incidents = self._membership.incidents
        self.changed = self._membership.changed
        """The ids of those that were made, altered or dropped. The caller empties it."""

    def add(
        self, moves: Iterable[Move[Source]], now: float, whole_until: float = math.inf
    ) -> list[News[Source]]:
        """They are taken in the order of their detection, so a backlog gives the messages that it would have
        given live. Meanwhile only the data's time passes: the return of an old incident may be among them.
        Nothing settles after `whole_until`, beyond which more of a backlog is to come.
        """
        news: list[News[Source]] = []
        for batch in _batches(sorted(moves, key=_detection_order), self._rules.notify_within):
            reached, told = batch[0].detected, list[News[Source]]()
            for move in batch:
                self.clock.hear(move.host, move.detected, now)
            for incident in [each for each in self.incidents.values() if each.check_at <= reached]:
                # A wait may end on the word of any one host, since that only tells it sooner.
                has_waited = not incident.due or reached - incident.due.data >= self._rules.notify_within
                time = min(self.clock.time(now, incident.host), reached, whole_until)
                told += self._advance(incident, Moment(time, -math.inf)) if has_waited else ()
            news += _in_order(told)
            self._membership.take(batch, Moment(reached, now))
        return news

    def learn(self, moves: Iterable[Move[Source]]) -> None:
        """Of moves that are too old to be told, keep only that their series make them."""
        for move in sorted(moves, key=_detection_order):
            if move.status in ("event", "open") and not self.habits.is_repeat(move):
                self.habits.add(move)

    def review(self, now: float, *, at_end: bool = False) -> list[News[Source]]:
        """What has become due as the wall clock ran on. `at_end`, nothing more is waited for."""
        if (time := self.clock.time(now)) > self._expired_at + _SECONDS_BETWEEN_EXPIRIES:
            self.habits.expire(time)
            self._expired_at = time
        news: list[News[Source]] = []
        waited_since = math.inf if at_end else now - self._rules.notify_within
        for incident in list(self.incidents.values()):
            if not incident.due or incident.due.wall <= waited_since:
                # A slower partition of the worker may be about to report its return.
                may_settle = incident.worsened.wall <= waited_since
                news += self._advance(incident, Moment(self.clock.time(now, incident.host), now), may_settle)
        return _in_order(news)

    def _advance(
        self, incident: TrackedIncident[Source], now: Moment, may_settle: bool = True
    ) -> Iterator[News[Source]]:
        if incident.due:
            untold = {move for move in incident.serious if not move.is_told}
            for move in untold:
                move.is_told = True
            incident.status, incident.told, incident.due = "open", incident.extent, None
            yield replace(self._tell(incident, "open"), untold=untold if incident.revision > 1 else ())
        settle, age = self._rules.settling_time(incident.step), incident.worsened.age(now)
        settles_at = incident.worsened.data + settle
        if incident.status == "open":
            ending = incident.ending
            if ending and (not incident.hold or incident.altered.age(now) >= incident.hold):
                yield self._tell(incident, *ending)
            elif not ending and may_settle and age >= settle:
                yield self._tell(incident, "settled", settles_at)
            else:
                incident.check_at = incident.altered.data + incident.hold if ending else settles_at
                return
            incident.status = "resolved"
        kept = max(settle, _LEAST_KEPT_POINTS * incident.step)
        incident.check_at = settles_at + kept
        if age > settle + kept:
            self._membership.forget(incident)

    def _tell(self, incident: TrackedIncident[Source], kind: Kind, time: float = -math.inf) -> News[Source]:
        incident.revision += 1
        self.changed.add(incident.id)
        return News.of(incident, kind, time)


def _in_order(news: Iterable[News[Source]]) -> list[News[Source]]:
    return sorted(news, key=lambda each: (each.time, each.incident.id, each.revision))


def _detection_order(move: Move[Source]) -> tuple[float, int, float, str, str, str]:
    return move.detected, _STATUS_ORDER[move.status], move.start, move.key, move.field, move.parameter


def _batches(moves: Sequence[Move[Source]], span: float) -> Iterator[Sequence[Move[Source]]]:
    """Runs that were detected in less than `span`, or at about one point."""
    first = 0
    for place, move in enumerate(moves):
        if 0 < move.detected - moves[first].detected >= max(span, moves[first].step / 2):
            yield moves[first:place]
            first = place
    if moves:
        yield moves[first:]
