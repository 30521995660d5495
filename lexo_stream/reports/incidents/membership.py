"""Which incident each move belongs to, as a member or as a member's return."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Generic

from lexo_stream.reports.incidents import returns
from lexo_stream.reports.incidents.clock import DataClock, Moment
from lexo_stream.reports.incidents.grouping import began, group
from lexo_stream.reports.incidents.habits import Habits
from lexo_stream.reports.incidents.labels import FEWEST_APART
from lexo_stream.reports.incidents.moves import SILENCE, Grade, Move, Source
from lexo_stream.reports.incidents.rules import IncidentRules
from lexo_stream.reports.incidents.series_memory import SeriesMemory
from lexo_stream.reports.incidents.severity import ENOUGH_EVIDENCE, is_clearly_worse, weigh
from lexo_stream.reports.incidents.tracked import TrackedIncident

# A trouble may spread from host to host for this many reaches. With no end, it would gather chance changes.
_SPREADING_REACHES = 15


class Membership(Generic[Source]):
    def __init__(
        self,
        rules: IncidentRules,
        incidents: Iterable[TrackedIncident[Source]],
        habits: Habits,
        clock: DataClock,
    ) -> None:
        self.incidents = {incident.id: incident for incident in incidents}
        self.changed: set[str] = set()
        self._rules, self._habits, self._clock = rules, habits, clock
        self._memory = SeriesMemory[Source]()
        self._homes: dict[Move[Source], TrackedIncident[Source]] = {}
        self._altered: dict[TrackedIncident[Source], None] = {}
        for incident in self.incidents.values():
            # The rules may have changed since it was stored.
            incident.due = (incident.due or incident.altered) if incident.has_news(rules) else None
            for move in (*incident.repeated, *incident.members):
                self._memory.add(move)
                self._homes[move] = incident

    def forget(self, incident: TrackedIncident[Source]) -> None:
        self._drop(incident)
        self._memory.forget(moves := [*incident.members, *incident.repeated])
        for move in moves:
            del self._homes[move]

    def take(self, batch: Sequence[Move[Source]], now: Moment) -> None:
        """Moves that came together, in the order of their detection."""
        departures: dict[object, Move[Source]] = {}
        for move in batch:
            is_closing = move.status in ("returned", "lapsed")
            if not is_closing and self._habits.is_repeat(move):
                continue
            if move.series in departures:  # Its meaning hangs on what becomes of the earlier one.
                self._place(list(departures.values()), now)
                departures.clear()
            if is_closing:
                self._pass(move)
            elif self._is_departure(move, now):
                self._memory.add(move)
                departures[move.series] = move
        self._place(list(departures.values()), now)

    def _pass(self, closing: Move[Source]) -> None:
        if (member := self._memory.twin_of(closing)) is None:
            # It may have been set aside as a return, and no event will say so now.
            if closing.status == "lapsed":
                self._undo(returns.undone_by(closing, self._standing(closing)), closing.start)
            return
        if member.status == "open":
            member.status = closing.status
            self._altered[self._homes[member]] = None
        if closing.status == "returned" and member.back is None:
            # A jump that gets much worse passes, and another opens from the same level.
            milder = [each for each in self._memory.standing(member) if each.before == member.before]
            self._undo([*milder, member], closing.detected)

    def _is_departure(self, move: Move[Source], now: Moment) -> bool:
        """Whether it is new to all incidents. Otherwise it is dealt with here."""
        is_event, (is_habit, is_first) = move.status == "event", self._habits.add(move)
        move.grade, move.evidence = weigh(move, is_habit=is_habit, is_first=is_first)
        if self._rules.is_critical(move):
            move.grade = Grade.CRITICAL
        twin = self._memory.twin_of(move)
        standing = [member for member in self._standing(move) if member is not twin]
        undone = returns.undone_by(move, standing)
        if twin and is_event and twin.status != "event" and self._confirm(twin, move):
            if undone:  # Its notice overshot, and was taken for something new.
                self._undo([*undone, move], move.start)
            return False
        is_partial = not undone and returns.is_partial_return(move, standing)
        undone = undone or self._memory.back_with(move)
        if not is_event and (twin or undone or is_partial):
            return False  # A notice's few points are too little to say how far a series has come back.
        if undone:
            self._undo(undone, move.start, move.source)
        elif is_partial and (home := self._homes[standing[-1]]).status != "resolved":
            move.grade = Grade.MINOR
            self._memory.add(move)
            self._join(home, [move], now)
        else:
            return self._rules.is_wanted(move) and not self._relapses(move, now)
        return False

    def _standing(self, move: Move[Source]) -> list[Move[Source]]:
        """What it could undo. Were an untold move among them, the move that undoes it would go untold too."""
        return [
            member
            for member in self._memory.standing(move)
            if ((home := self._homes[member]).told or home.due)
            and move.start <= home.latest + self._rules.settling_time(home.step)
        ]

    def _undo(self, members: Iterable[Move[Source]], time: float, event: Source | None = None) -> None:
        for member in members:
            member.back, member.undone_by = time, event
            self._altered[self._homes[member]] = None

    def _confirm(self, notice: Move[Source], event: Move[Source]) -> bool:
        """Put an event in its notice's place, unless that would hide it in an incident that is over."""
        home = self._homes[notice]
        is_worse = event.grade > notice.grade and (
            notice.grade == Grade.MINOR or is_clearly_worse(event.magnitude, notice.magnitude)
        )
        is_now_told = event.evidence == ENOUGH_EVIDENCE and home.extent.severity == "info"
        if (is_worse or is_now_told) and home.status == "resolved" and notice.back is None:
            self._memory.forget([notice])
            return False
        event.grade = event.grade if is_worse else notice.grade
        event.evidence, event.is_told = max(event.evidence, notice.evidence), notice.is_told and not is_worse
        event.back, event.undone_by, event.relapse = notice.back, notice.undone_by, notice.relapse
        if notice in home.members:
            del home.members[notice]
            home.members[event] = None
        else:
            home.repeated[home.repeated.index(notice)] = event
        self._memory.add(event, instead_of=notice)
        self._homes[event] = self._homes.pop(notice)
        self._altered[home] = None
        return True

    def _relapses(self, move: Move[Source], now: Moment) -> bool:
        """Whether it takes the place of a member that had just come back."""
        if (earlier := self._memory.relapse_of(move)) is None or earlier.back is None:
            return False
        if move.grade > Grade.MINOR and (
            earlier.grade == Grade.MINOR or is_clearly_worse(move.magnitude, earlier.magnitude)
        ):
            return False
        move.relapse, home = max(move.start - earlier.back, move.step), self._homes[earlier]
        if not (home.status == "open" or home.due) or earlier not in home.members:
            return False
        move.grade, move.evidence = earlier.grade, max(move.evidence, earlier.evidence)
        del home.members[earlier]
        home.repeated.append(earlier)
        self._memory.add(move)
        self._join(home, [move], now)
        return True

    def _place(self, departures: Sequence[Move[Source]], now: Moment) -> None:
        by_group: dict[tuple[str, ...], list[Move[Source]]] = {}
        for move in departures:
            by_group.setdefault(self._rules.group_of(move), []).append(move)
        for values, moves in by_group.items():
            earliest = min(move.start - 2 * move.reach for move in moves)
            near = [
                incident
                for incident in self.incidents.values()
                if incident.latest >= earliest
                and incident.status != "resolved"
                and self._rules.group_of(incident.moves[0]) == values
            ]
            kinds, loose = Counter(move.kind for move in moves), []
            for move in moves:
                is_stray = kinds[move.kind] < FEWEST_APART
                if home := next((each for each in near if _spreads_to(each, move, is_stray)), None):
                    self._join(home, [move], now)
                else:
                    loose.append(move)
            if loose:
                self._regroup(loose, near, now)
        for incident in self._altered:
            incident.take_stock()
            time = max(self._clock.time(now.wall, incident.host), incident.worsened.data)
            incident.altered = Moment(time, now.wall)
            incident.due = (incident.due or now) if incident.has_news(self._rules) else None
            self.changed.add(incident.id)
        self._altered.clear()

    def _regroup(
        self, loose: list[Move[Source]], near: Iterable[TrackedIncident[Source]], now: Moment
    ) -> None:
        """Group them with all that is near. Those that land beside an open incident's members join it."""
        moves, told = list(loose), dict[Move[Source], TrackedIncident[Source]]()
        latest = max(move.start + 2 * move.reach for move in loose)
        for incident in near:
            if incident.start > latest:
                continue
            moves += incident.members
            if incident.status == "open" or incident.repeated:
                told |= dict.fromkeys(incident.members, incident)
            else:
                self._drop(incident)
        for members in group(moves):
            if not (loose := [move for move in members if move not in told]):
                continue
            middle, beside = began(loose), Counter(told[move] for move in members if move in told)
            # Without this, a steady trickle of changes would all creep into one incident.
            homes = (
                each for each, _ in beside.most_common() if abs(each.start - middle.start) <= 2 * middle.reach
            )
            if (home := next(homes, None)) is None:
                home = TrackedIncident(loose, Moment(-math.inf, now.wall))
                self.incidents[home.id] = home
            waits = [old.due for move in loose if (old := self._homes.get(move)) and old.due]
            home.due = home.due or min(waits, default=None)
            self._join(home, loose, now)

    def _join(self, incident: TrackedIncident[Source], moves: Sequence[Move[Source]], now: Moment) -> None:
        for move in moves:
            is_new = move not in incident.members
            incident.members[move], self._homes[move] = None, incident
            if not is_new or (move.grade > Grade.MINOR and not move.relapse):
                known = max(incident.worsened.data, self._clock.time(now.wall), min(move.detected, now.wall))
                incident.worsened = Moment(known, now.wall)
        self._altered[incident] = None

    def _drop(self, incident: TrackedIncident[Source]) -> None:
        del self.incidents[incident.id]
        self._altered.pop(incident, None)
        self.changed.add(incident.id)


def _spreads_to(incident: TrackedIncident[Source], move: Move[Source], is_stray: bool) -> bool:
    """Whether an open incident's trouble has reached this series. Many at once elsewhere may be another."""
    return (
        incident.status == "open"
        and move.kind in incident.kinds
        and (incident.extent.severity != "info" or move.grade == Grade.MINOR)
        and -2 <= (move.start - incident.start) / move.reach <= _SPREADING_REACHES
        and move.start - incident.latest <= 2 * move.reach
        and (is_stray or move.parameter == SILENCE or incident.extent.labels.items() <= move.labels.items())
    )
