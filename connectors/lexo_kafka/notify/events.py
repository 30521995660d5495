"""From the JSON of an event or a notice to the move that the tracker takes."""

import math
import sys
from collections.abc import Mapping
from functools import lru_cache
from itertools import chain
from typing import Annotated, Literal

import msgspec

from lexo_stream.detectors.changepoint import Changepoint, Estimate
from lexo_stream.detectors.notice import Notice
from lexo_stream.readings.timestamps import parse_time
from lexo_stream.reports.incidents.moves import (
    Move,
    Origin,
    Timing,
    event_move,
    labels_in,
    notice_move,
    origin_of,
    passed,
)

RecordMove = Move[bytes]
"""Its source is the record's value, or empty once no message can need that."""

_Index = Annotated[int, msgspec.Meta(ge=0, lt=2**62)]
_Size = Annotated[float, msgspec.Meta(ge=0)]
_UNREADABLE = (msgspec.DecodeError, ValueError, KeyError, RecursionError)


class _Record(msgspec.Struct, kw_only=True):
    key: str | None
    field: str
    index: _Index
    time: str | None
    detected_index: _Index
    detected_time: str | None
    surprise: _Size | None = None
    labels: dict[str, str] | None = None
    key_base64: str | None = None


class _Estimate(msgspec.Struct):
    mean: float | None


class _Event(_Record, kw_only=True):
    interval: tuple[_Index, _Index]
    direction: Literal["up", "down"]
    parameter: str
    effect: _Size | None
    before: dict[str, _Estimate]
    after: dict[str, _Estimate]
    notice: str | None = None


class _Notice(_Record, kw_only=True):
    id: str
    kind: Literal["jump", "silence"]
    status: Literal["open", "confirmed", "passed"]
    direction: Literal["up", "down"] | None
    before: float | None
    after: float | None
    closed_time: str | None = None
    returned: bool = False


_decode_event = msgspec.json.Decoder(_Event).decode
_decode_notice = msgspec.json.Decoder(_Notice).decode


def read_event(value: bytes, written_at: float) -> RecordMove | None:
    """None if it is no event. `written_at` stands in for a time that the event lacks."""
    try:
        event = _decode_event(value.decode())
        before, after = (
            {
                name: Estimate(math.nan if each.mean is None else each.mean, math.nan)
                for name, each in side.items()
            }
            for side in (event.before, event.after)
        )
        effect = math.inf if event.effect is None else event.effect
        place = event.index, None, event.detected_index, None, 1.0, event.interval
        how = event.direction, sys.intern(event.parameter), effect, before, after
        change = Changepoint(*place, *how, notice=event.notice, surprise=event.surprise)
        return event_move(value, change, _origin(event), _timing(event, written_at))
    except _UNREADABLE:
        return None


def read_notice(value: bytes, written_at: float) -> RecordMove | None:
    """As `read_event`. A confirmed notice whose series is still away reads as the open one again."""
    try:
        one = _decode_notice(value.decode())
        place = None, None, one.index, None, one.detected_index, None
        notice = Notice(
            one.id, one.kind, one.status, *place, one.direction, one.before, one.after, one.surprise
        )
        move = notice_move(value, notice, _origin(one), _timing(one, written_at))
        if one.status == "passed" or (one.status == "confirmed" and one.returned):
            return passed(move, one.returned, _seconds(one.closed_time, written_at))
        return move
    except _UNREADABLE:
        return None


def interned(labels: Mapping[str, str]) -> Mapping[str, str]:
    """In a storm the same few texts come a hundred thousand times, and a host's fields share labels."""
    return _shared_labels(*map(sys.intern, chain(labels, labels.values())))


@lru_cache(maxsize=1 << 15)
def _shared_labels(*names_then_values: str) -> Mapping[str, str]:
    count = len(names_then_values) // 2
    return dict(zip(names_then_values[:count], names_then_values[count:], strict=True))


def _origin(record: _Record) -> Origin:
    key, field = sys.intern(record.key or ""), sys.intern(record.field)
    labels = interned(labels_in(key) if record.labels is None else record.labels)
    return origin_of((record.key_base64 or key, field), key, field, labels)


def _timing(record: _Record, written_at: float) -> Timing:
    start = _seconds(record.time, written_at)
    return Timing(start, _seconds(record.detected_time, start))


def _seconds(time: str | None, otherwise: float) -> float:
    return otherwise if time is None else parse_time(time) / 1e6
