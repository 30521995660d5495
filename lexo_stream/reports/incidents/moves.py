"""What the tracker needs to know of an event or a notice."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Generic, Literal, NamedTuple, TypeVar

from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.notice import Notice
from lexo_stream.readings.series import split_key

Source = TypeVar("Source")
Status = Literal["event", "open", "returned", "lapsed"]

SILENCE = "silence"
"""The `parameter` of a series that has stopped."""
LEVELS = ("mean", "rate", "p", "slope")
LARGEST_MAGNITUDE = 10.0
# In long data, a label of one of these names tells what was measured, and not where.
NAMING_LABELS = ("metric", "__name__")
HOST_LABELS = ("host", "hostname", "host.name", "instance", "node", "server", "machine")

# How many points a change may lie from an incident's start: at least, and at most if its own place is vague.
_NEAR, _FAR = 3, 15
# However often the points come, a person takes what began within a minute for one thing.
_LEAST_REACH_SECONDS = 60.0
# A new slope is weighed by where it takes the level in this many points.
_SLOPE_POINTS = 60
# A series' usual largest move, and the least that tells a level from 0, in standard deviations.
_CLEAR_OF_NOISE = 3
_METRIC_KEY = re.compile(r"({0},)?{0}={0}(?:,{0}={0})*".format(r"(?:[^\\,= ]|\\.)++"))


class Grade(IntEnum):
    """How serious one move is. All but `MINOR` are serious."""

    MINOR = 0
    NOTABLE = 1
    GRAVE = 2
    CRITICAL = 3


class Origin(NamedTuple):
    """The series of a move."""

    series: Hashable
    key: str
    field: str
    what: str
    """What is measured, such as cpu. Empty if only the key tells."""
    labels: Mapping[str, str]


class Timing(NamedTuple):
    """On an axis that all series share."""

    start: float
    detected: float
    in_seconds: bool = True


@dataclass(slots=True, eq=False)
class Move(Generic[Source]):
    source: Source
    """Whatever the caller made this from."""
    series: Hashable
    key: str
    field: str
    what: str
    labels: Mapping[str, str]
    start: float
    detected: float
    step: float
    """The time between two points."""
    reach: float
    """How far from `start` an incident may have begun, and still be this move's."""
    parameter: str
    up: bool
    before: float
    after: float
    noise: float
    magnitude: float
    """About the number of times that the series doubled or halved."""
    surprise: float | None = None
    notice: str | None = None
    """The id of the notice that this is, or confirms."""
    status: Status = "event"
    """A notice is open, or has passed: because the series came back, or for want of an event."""

    # The tracker fills in the rest.
    grade: Grade = Grade.MINOR
    evidence: int = 0
    """That something is wrong, and that this is no chance move."""
    is_told: bool = False
    back: float | None = None
    """When the series came back."""
    undone_by: Source | None = None
    """The event that took it back."""
    relapse: float = 0.0
    """How long the series had been back from a move like this one, if that was not long."""

    @property
    def ratio(self) -> float:
        """NaN unless the series was above 0 and has not gone below."""
        return self.after / self.before if self.before > 0 <= self.after else math.nan

    @property
    def quantity(self) -> str:
        """What its levels are of. A step and a slope can undo each other."""
        return "mean" if self.parameter == "slope" else self.parameter

    @property
    def kind(self) -> str:
        """Silences are of one kind, since a host that dies stops all that it measures."""
        return SILENCE if self.parameter == SILENCE else f"{self.quantity} {self.what}"

    @property
    def host(self) -> str:
        """Whose clock gave its times."""
        return next((self.labels[name] for name in HOST_LABELS if name in self.labels), self.key)


def origin_of(series: Hashable, key: str, field: str, labels: Mapping[str, str]) -> Origin:
    if field not in ("value", ""):
        return Origin(series, key, field, field, labels)
    for naming in NAMING_LABELS:
        if naming in labels:
            others = {name: value for name, value in labels.items() if name != naming}
            return Origin(series, key, field, labels[naming], others)
    name, _, rest = key.partition(",")
    is_metric = rest.partition("=")[0] in labels and "=" not in name.replace("\\=", "")
    return Origin(series, key, field, name if is_metric else "", labels)


def labels_in(key: str) -> dict[str, str]:
    """Those of a key such as `cpu,host=a`, which may lack the name. Any other key has none."""
    found = _METRIC_KEY.fullmatch(key)
    return split_key(key if found[1] else f"_,{key}")[1] if found else {}


def event_move(source: Source, change: Changepoint, origin: Origin, timing: Timing) -> Move[Source]:
    parameter = change.parameter
    before, after = change.before[parameter].mean, change.after[parameter].mean
    spread = change.before["std"].mean if "std" in change.before else math.nan
    noise = abs(after - before) / change.effect if change.effect else math.inf
    if parameter == "mean" and spread > 0:
        noise = spread  # The effect's own is pooled with that of the new level.
    surprise = change.surprise
    if parameter == "slope":  # Its levels are where the series was, and where it is heading.
        means = (side["mean"].mean if "mean" in side else math.nan for side in (change.before, change.after))
        before, after, noise = next(means), next(means) + _SLOPE_POINTS * after, spread
        surprise = surprise and surprise * (change.detected_index - change.index)  # It is for one point.
    magnitude = magnitude_of(before, after, noise, parameter)
    vagueness = max(abs(end - change.index) for end in change.interval)
    place = _place(timing, change.detected_index - change.index, vagueness)
    levels = parameter, change.direction == "up", before, after, noise, magnitude
    fields = *origin, *place, *levels, surprise, change.notice
    return Move(source, *fields)


def notice_move(source: Source, notice: Notice, origin: Origin, timing: Timing) -> Move[Source]:
    """As it was when it opened. `passed` gives its end."""
    if notice.kind == "silence":
        place = _place(timing, _NEAR)
        levels = SILENCE, False, math.nan, math.nan, 0.0, LARGEST_MAGNITUDE
    else:
        before, after = (math.nan if level is None else level for level in (notice.before, notice.after))
        noise = abs(after - before) / (_CLEAR_OF_NOISE * (notice.surprise or 1.0))
        place = _place(timing, notice.detected_index - notice.index)
        levels = "mean", notice.direction == "up", before, after, noise, magnitude_of(before, after, noise)
    fields = *origin, *place, *levels, notice.surprise, notice.id
    return Move(source, *fields, status="open")


def passed(move: Move[Source], returned: bool, closed: float) -> Move[Source]:
    """Make a notice's move that of its passing."""
    move.status, move.detected = "returned" if returned else "lapsed", max(closed, move.detected)
    return move


def magnitude_of(before: float, after: float, noise: float, parameter: str = "mean") -> float:
    """The binary logarithm of the larger level over the smaller, or over the noise if that is more."""
    moved, base = abs(after - before), max(min(abs(before), abs(after)), noise)
    if not moved > 0 or math.isnan(noise):
        return 0.0
    is_level = parameter in LEVELS
    if not base or (is_level and after == 0 and moved > _CLEAR_OF_NOISE * noise):
        magnitude = LARGEST_MAGNITUDE
    else:
        magnitude = min(LARGEST_MAGNITUDE, math.log2(1 + moved / base))
    # A spread that doubles is felt less than a level that does.
    return magnitude if is_level else magnitude / 2


def gravest_first(moves: Iterable[Move[Source]]) -> list[Move[Source]]:
    return sorted(moves, key=lambda move: (-move.grade, -move.magnitude, move.key, move.what, move.start))


def count_series(moves: Iterable[Move[Source]]) -> int:
    return len({move.series for move in moves})


def _place(timing: Timing, points: int, vagueness: int = 0) -> tuple[float, float, float, float]:
    """The start, detection, step and reach of a move that took this many points to detect."""
    start, detected = timing.start, max(timing.start, timing.detected)
    step, least = (detected - start) / max(points, 1), _LEAST_REACH_SECONDS * timing.in_seconds
    return start, detected, max(step, least / _NEAR), max(step * min(_NEAR + vagueness, _FAR), least)
