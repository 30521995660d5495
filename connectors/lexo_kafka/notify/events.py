"""From an event's JSON to the move that grouping takes."""

import math
import sys
from typing import Annotated, Literal, NamedTuple

import msgspec

from lexo_stream.detectors.changepoint import Changepoint, Estimate
from lexo_stream.readings.timestamps import parse_time
from lexo_stream.reports.incidents.moves import Move, labels_in, reach_of, what_and_where
from lexo_stream.reports.ranking import size

# However often the points come, a person takes what began within a minute for one thing.
_LEAST_REACH_SECONDS = 60.0

_Index = Annotated[int, msgspec.Meta(ge=0, lt=2**62)]


class Arrival(NamedTuple):
    """Times are in seconds since the epoch."""

    event: bytes
    """Empty once no message can need it."""
    read_at: float
    """By the wall clock."""
    detected: float
    """By the data's."""


EventMove = Move[Arrival]


class _Estimate(msgspec.Struct):
    mean: float | None


class _Event(msgspec.Struct):
    key: str | None
    field: str
    index: _Index
    time: str | None
    detected_index: _Index
    detected_time: str | None
    interval: tuple[_Index, _Index]
    direction: Literal["up", "down"]
    parameter: str
    effect: Annotated[float, msgspec.Meta(ge=0)] | None
    before: dict[str, _Estimate]
    after: dict[str, _Estimate]
    labels: dict[str, str] | None = None
    key_base64: str | None = None


_decode = msgspec.json.Decoder(_Event).decode


def read_event(value: bytes, read_at: float, written_at: float) -> EventMove | None:
    """None if it is no event. `written_at` stands in for a time that the event lacks."""
    try:
        event = _decode(value.decode())
        start = written_at if event.time is None else parse_time(event.time) / 1e6
        detected = start if event.detected_time is None else max(start, parse_time(event.detected_time) / 1e6)
        change = _as_change(event)
    except (msgspec.DecodeError, ValueError, KeyError, RecursionError):
        return None
    key, field = sys.intern(event.key or ""), sys.intern(event.field)
    given = labels_in(key) if event.labels is None else event.labels
    what, labels = what_and_where(key, field, interned(given))
    step = (detected - start) / max(event.detected_index - event.index, 1)
    return Move(
        source=Arrival(value, read_at, detected),
        series=(event.key_base64 or key, field),
        key=key,
        what=what,
        labels=labels,
        start=start,
        reach=max(reach_of(event.index, event.interval, step), _LEAST_REACH_SECONDS),
        parameter=sys.intern(event.parameter),
        up=event.direction == "up",
        before=change.before[event.parameter].mean,
        after=change.after[event.parameter].mean,
        effect=change.effect,
        weight=size(change),
    )


def interned(labels: dict[str, str]) -> dict[str, str]:
    """In a storm the same few texts come a hundred thousand times."""
    return {sys.intern(name): sys.intern(value) for name, value in labels.items()}


def _as_change(event: _Event) -> Changepoint:
    """With no more than it takes to weigh it."""
    means = (side[event.parameter].mean for side in (event.before, event.after))
    before, after = ({event.parameter: Estimate(math.nan if m is None else m, math.nan)} for m in means)
    effect = math.inf if event.effect is None else event.effect
    place = event.index, None, event.detected_index, None, 1.0, event.interval
    return Changepoint(*place, event.direction, event.parameter, effect, before, after)
