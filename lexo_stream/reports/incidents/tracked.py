"""One incident, which may yet gain members: what it holds, and what has been told of it."""

import bisect
import hashlib
import math
from collections.abc import Iterable, Mapping
from typing import Generic, Literal, NamedTuple

import msgspec

from lexo_stream.reports.incidents.clock import Moment
from lexo_stream.reports.incidents.grouping import began
from lexo_stream.reports.incidents.labels import common_labels, shared_labels
from lexo_stream.reports.incidents.moves import SILENCE, Grade, Move, Source, gravest_first
from lexo_stream.reports.incidents.rules import SEVERITIES, IncidentRules, Severity
from lexo_stream.reports.incidents.severity import GRAVE_MAGNITUDE, is_clearly_worse, is_unusual, severity_of

Status = Literal["waiting", "open", "resolved"]
Ending = Literal["returned", "settled"]

# Growth by this factor is told again, so that messages are few however large an incident gets.
_GROWTH = 3
# Each new kind of move is told, until there have been this many messages. Then it takes half as many again.
_FEW_MESSAGES = 4


class Extent(NamedTuple):
    """How bad an incident is. A revision is due when this is clearly worse than at the last message."""

    severity: Severity
    magnitudes: dict[str, float]
    """For each kind and direction of unusual move, that of the gravest."""
    series: tuple[int, ...]
    """For each grade, how many series have reached it."""
    labels: dict[str, str]

    def exceeds(self, told: "Extent", messages: int) -> bool:
        counts = zip(self.series, told.series, Grade, strict=True)
        return (
            SEVERITIES.index(self.severity) > SEVERITIES.index(told.severity)
            # One less for grave ones, so that a second dead host is told.
            or any(new > old and new >= _GROWTH * old - (grade >= Grade.GRAVE) for new, old, grade in counts)
            or (self.series[Grade.NOTABLE] > 0 and not told.labels.items() <= self.labels.items())
            or _has_worse_kinds(self.magnitudes, told.magnitudes, 0.5 * (messages >= _FEW_MESSAGES))
        )


def _has_worse_kinds(now: Mapping[str, float], told: Mapping[str, float], least_share: float) -> bool:
    """Each kind is held against what was told of that kind, or a vast move would hide all others."""
    worst = max(told.values(), default=0.0)
    if any(is_clearly_worse(magnitude, told.get(kind, worst)) for kind, magnitude in now.items()):
        return True
    for least in (0.0, GRAVE_MAGNITUDE):
        new = sum(magnitude >= least for kind, magnitude in now.items() if kind not in told)
        if new and new >= least_share * sum(magnitude >= least for magnitude in told.values()):
            return True
    return False


class TrackedIncident(Generic[Source]):
    """Call `take_stock` after a change to its members."""

    def __init__(self, moves: Iterable[Move[Source]], now: Moment) -> None:
        self.members = dict.fromkeys(moves)
        self.repeated: list[Move[Source]] = []
        """Members that are back, and whose place a relapse has taken."""
        first = min(self.members, key=lambda move: (move.start, move.key, move.field, move.parameter))
        # Nothing of a record's place in a topic goes into it, so that a replay gives the same.
        identity = [first.start, first.series, first.parameter] + ["notice"] * (first.status != "event")
        self.id = hashlib.sha256(msgspec.json.encode(identity)).hexdigest()[:32]
        self.status: Status = "waiting"
        self.start, self.latest = first.start, -math.inf
        self.revision = 0
        self.told: Extent | None = None
        self.due: Moment | None = None
        """Since when a message has been waiting for more members."""
        self.worsened = now
        """When it last gained a serious member that was no relapse. It settles from then."""
        self.altered = now
        self.check_at = -math.inf
        """Before this time of the data's, there is nothing to tell or forget."""

    def take_stock(self) -> None:
        moves = self.moves = gravest_first(self.members)
        serious = self.serious = [move for move in moves if move.grade > Grade.MINOR]
        severity = severity_of(serious)
        if self.told is None or self.told.severity == "info" != severity:
            self.start = began(serious or moves).start
        if self.told is not None:
            severity = max(severity, self.told.severity, key=SEVERITIES.index)
        grades = sorted({move.series: move.grade for move in reversed(moves)}.values())
        unusual = sorted(filter(is_unusual, serious), key=lambda move: move.magnitude)
        self.extent = Extent(
            severity,
            {f"{move.kind} {move.up}": move.magnitude for move in unusual},
            tuple(len(grades) - bisect.bisect_left(grades, grade) for grade in Grade),
            common_labels(serious) if serious else shared_labels(moves),
        )
        self.latest = max(move.start for move in moves)
        self.step = max(move.step for move in moves)
        self.kinds = {move.kind for move in serious or moves}
        host = moves[0].host
        self.host = host if all(move.host == host for move in moves) else None
        """The one host that it concerns, if there is only one."""
        self.ending = self._ending()
        relapses = (move.relapse + move.detected - move.start for move in serious or moves if move.relapse)
        self.hold = 2 * max(relapses, default=0.0)
        """How long series that have relapsed must stay back."""
        self.check_at = -math.inf

    def has_news(self, rules: IncidentRules) -> bool:
        if self.told is not None:
            return self.status == "open" and self.extent.exceeds(self.told, self.revision)
        severity, _, series, _ = self.extent
        is_broad = series[Grade.MINOR] >= rules.min_series or series[Grade.CRITICAL] > 0
        return is_broad and SEVERITIES.index(severity) >= SEVERITIES.index(rules.min_severity)

    def _ending(self) -> tuple[Ending, float] | None:
        """Why and when its members say that it is over, if they do."""
        if not self.serious:
            latest = {move.series: move for move in sorted(self.moves, key=lambda move: move.start)}
            back = sorted(move.back for move in latest.values() if move.back is not None)
            if 2 * len(back) > len(latest):
                return "returned", back[len(latest) // 2]
        away = [move for move in self.serious or self.moves if move.back is None]
        if not away:
            return "returned", max(move.back or move.start for move in self.serious)
        if all(map(_is_given_up, away)):
            return "settled", max(move.detected for move in away)
        return None


def _is_given_up(move: Move[Source]) -> bool:
    """No event followed its notice. A grave jump still stands, as the detector may have missed it."""
    return move.status == "lapsed" and (move.grade < Grade.GRAVE or move.parameter == SILENCE)
