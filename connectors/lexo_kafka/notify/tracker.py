"""Follows incidents as their events come: who joins which, and when each opens and resolves."""

import bisect
import math
import statistics
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from lexo_kafka.notify.events import Arrival, EventMove
from lexo_kafka.notify.incident import Incident
from lexo_stream.reports.incidents.grouping import began, group
from lexo_stream.reports.incidents.returns import Departures

# An event from further in the future has a broken clock, and must not settle everyone else's incidents.
_MOST_LEAD_SECONDS = 7 * 86400.0
# However old its data, an incident is kept this long for members from a partition that lags.
_LEAST_KEPT_SECONDS = 600.0


class Rules(NamedTuple):
    min_series: int
    notify_within: float
    settle: float


class News(NamedTuple):
    incident: Incident
    kind: Literal["open", "returned", "settled"]
    time: float
    """By the data's clock."""


class Tracker:
    """`now` is always the wall clock. The data's clock is the latest event's, and runs on between events."""

    def __init__(self, rules: Rules, incidents: Iterable[Incident] = (), lead: float | None = None) -> None:
        self.incidents = {incident.id: incident for incident in incidents}
        self.changed: set[str] = set()
        """The ids of those that were made, altered or dropped. The caller empties it."""
        self.lead = lead
        """The data's clock less the wall's."""
        self._rules = rules
        self._reached = -math.inf
        """The middle time of the last events added, which a stray one cannot move."""
        moves = [move for incident in self.incidents.values() for move in incident.moves]
        self._seen = set(_identities(moves))
        self._departures = Departures[Arrival](rules.settle)
        self._departures.remember(moves)

    def add(self, moves: Iterable[EventMove]) -> None:
        """Their order has no bearing. One that is already known, as after a replay, is passed over."""
        fresh = []
        for move in moves:
            if (identity := _identity(move)) not in self._seen:
                self._seen.add(identity)
                fresh.append(move)
        self._set_clock([move.source for move in fresh])
        departures = self._departures.sift(fresh)
        if len(departures) < len(fresh):
            for incident in self.incidents.values():
                if incident.count_undone() != incident.undone:
                    self._alter(incident)
        if departures:
            self._regroup(departures)

    def review(self, now: float, *, at_end: bool = False) -> list[News]:
        """What is to be told. `at_end`, no more members are waited for."""
        news: list[News] = []
        for incident in list(self.incidents.values()):
            clock = now + max(incident.lead, -math.inf if self.lead is None else self.lead)
            news += self._advance(incident, clock, math.inf if at_end else now - self._rules.notify_within)
            if now - incident.heard_at > _LEAST_KEPT_SECONDS:
                self._forget_if_over(incident, clock)
        return _in_order(news)

    def review_past(self) -> list[News]:
        """In the middle of a long backlog: tell and forget only what the events so far have left behind."""
        news: list[News] = []
        for incident in list(self.incidents.values()):
            if self._reached >= self._settles_at(incident):
                news += self._advance(incident, self._reached, math.inf)
                self._forget_if_over(incident, self._reached)
        return _in_order(news)

    def _set_clock(self, arrivals: Sequence[Arrival]) -> None:
        leads = (each.detected - each.read_at for each in arrivals)
        if (lead := max((lead for lead in leads if lead < _MOST_LEAD_SECONDS), default=None)) is not None:
            # A clock that is ahead of the wall's is believed only until the next events, or one host that is
            # two days out would settle every later incident as it opens.
            self.lead = lead if self.lead is None else max(min(self.lead, 0.0), lead)
            self._reached = statistics.median_low(each.detected for each in arrivals)

    def _regroup(self, departures: Sequence[EventMove]) -> None:
        """Group them with all that is near. Those that land beside a told incident's members join it."""
        starts, farthest = [move.start for move in departures], max(move.reach for move in departures)
        moves, told = list(departures), dict[EventMove, Incident]()
        for incident in list(self.incidents.values()):
            (first, last), reach = incident.span, 2 * max(incident.reach, farthest)
            if bisect.bisect_left(starts, first - reach) < bisect.bisect_right(starts, last + reach):
                moves += incident.moves
                if incident.status == "waiting":
                    self._drop(incident)
                else:
                    told |= dict.fromkeys(incident.moves, incident)
        for members in group(moves):
            if not (loose := [move for move in members if move not in told]):
                continue
            middle, beside = began(loose), Counter(told[move] for move in members if move in told)
            # Without this, a steady trickle of changes would all creep into one incident.
            near = [
                each for each, _ in beside.most_common() if abs(each.start - middle.start) <= 2 * middle.reach
            ]
            if near:
                near[0].moves += loose
                self._alter(near[0])
            else:
                incident = Incident(loose)
                self.incidents[incident.id] = incident
                self.changed.add(incident.id)

    def _advance(self, incident: Incident, clock: float, waited_since: float) -> Iterator[News]:
        least = self._rules.min_series
        if incident.status == "waiting":
            if len(incident.arrivals) < least or incident.arrivals[least - 1] > waited_since:
                return
            incident.open()
            self.changed.add(incident.id)
            yield News(incident, "open", incident.start)
        if incident.status != "open":
            return
        if incident.returned_at < math.inf:
            yield News(incident, "returned", max(incident.returned_at, incident.start))
        # The wait is for returns that a slower partition of the worker is about to report.
        elif clock >= self._settles_at(incident) and incident.heard_at <= waited_since:
            yield News(incident, "settled", incident.start + self._rules.settle)
        else:
            return
        incident.status = "resolved"
        self.changed.add(incident.id)

    def _settles_at(self, incident: Incident) -> float:
        """A return that begins in time may still take as long to confirm as the change did."""
        return incident.start + self._rules.settle + incident.delay

    def _forget_if_over(self, incident: Incident, clock: float) -> None:
        too_small = incident.status == "waiting" and len(incident.arrivals) < self._rules.min_series
        if (too_small or incident.status == "resolved") and clock > self._settles_at(
            incident
        ) + self._rules.settle:
            self._drop(incident)
            self._seen.difference_update(_identities(incident.moves))
            self._departures.forget(incident.moves)

    def _alter(self, incident: Incident) -> None:
        incident.take_stock()
        self.changed.add(incident.id)

    def _drop(self, incident: Incident) -> None:
        del self.incidents[incident.id]
        self.changed.add(incident.id)


def _identity(move: EventMove) -> Hashable:
    return move.series, move.parameter, move.start


def _identities(departures: Iterable[EventMove]) -> Iterator[Hashable]:
    return (_identity(each) for move in departures for each in (move, move.undone_by) if each)


def _in_order(news: Iterable[News]) -> list[News]:
    return sorted(news, key=lambda each: (each.time, each.kind != "open", each.incident.id))
