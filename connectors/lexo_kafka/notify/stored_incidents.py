"""An incident as bytes, in this format and the first. The structs spell out what is stored, so that a change
to the tracker's classes cannot change the format.
"""

import math
import operator
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import msgspec
import zstandard

from lexo_kafka.notify.events import RecordMove, interned
from lexo_kafka.notify.messages import IncidentMessage
from lexo_stream.reports.incidents import moves
from lexo_stream.reports.incidents.clock import Moment
from lexo_stream.reports.incidents.moves import Grade, Move, magnitude_of
from lexo_stream.reports.incidents.rules import Severity
from lexo_stream.reports.incidents.severity import weigh
from lexo_stream.reports.incidents.tracked import Extent, Status, TrackedIncident

# Unpacked all at once, a storm's members would take as much memory again.
_MOVES_A_BATCH = 1000
_USUAL_DELAY_POINTS = 16

_Moment = tuple[float, float]


class _StoredMove(msgspec.Struct, array_like=True, gc=False):
    source: bytes
    series: tuple[str, str]
    key: str
    field: str
    what: str
    labels: dict[str, str]
    start: float
    detected: float
    step: float
    reach: float
    parameter: str
    up: bool
    before: float
    after: float
    noise: float
    magnitude: float
    surprise: float | None
    notice: str | None
    status: moves.Status
    grade: Grade
    evidence: int
    is_told: bool
    back: float | None
    undone_by: bytes | None
    relapse: float


class _FirstMove(msgspec.Struct, array_like=True, gc=False):
    """Of format 1."""

    source: tuple[bytes, float, float]
    """The event, when it was read, and when it was detected."""
    series: tuple[str, str]
    key: str
    what: str
    labels: dict[str, str]
    start: float
    reach: float
    parameter: str
    up: bool
    before: float
    after: float
    effect: float
    weight: float
    undone: tuple[float, float] | None = None
    """When the return began, and when it was read."""


class _Telling(msgspec.Struct):
    revision: int
    told: tuple[Severity, dict[str, float], tuple[int, ...], dict[str, str]] | None
    due: _Moment | None
    worsened: _Moment
    altered: _Moment


class _StoredIncident(msgspec.Struct):
    status: Status
    start: float
    batches: list[bytes]
    repeated: list[bytes] = []
    telling: _Telling | None = None
    """None in format 1."""


_fields = operator.attrgetter(*_StoredMove.__struct_fields__)


def packed(incident: TrackedIncident[bytes]) -> bytes:
    one = incident
    telling = _Telling(one.revision, one.told, one.due, one.worsened, one.altered)
    stored = _StoredIncident(one.status, one.start, _batches(one.moves), _batches(one.repeated), telling)
    return msgspec.msgpack.encode(stored)


def restored(id: str, data: bytes, opened_with: Mapping[str, IncidentMessage]) -> TrackedIncident[bytes]:
    """`opened_with` has the first message of each open incident, by id."""
    stored = msgspec.msgpack.decode(data, type=_StoredIncident)
    if (telling := stored.telling) is None:
        return _from_format_1(id, stored, opened_with.get(id))
    incident = TrackedIncident(map(_move, _unpacked(stored.batches, _StoredMove)), Moment(*telling.worsened))
    incident.repeated = list(map(_move, _unpacked(stored.repeated, _StoredMove)))
    incident.id, incident.status, incident.revision = id, stored.status, telling.revision
    incident.told, incident.due = telling.told and Extent(*telling.told), telling.due and Moment(*telling.due)
    incident.altered = Moment(*telling.altered)
    incident.take_stock()
    incident.start = stored.start
    return incident


def _batches(members: Sequence[RecordMove]) -> list[bytes]:
    parts = (members[first : first + _MOVES_A_BATCH] for first in range(0, len(members), _MOVES_A_BATCH))
    return [zstandard.compress(msgspec.msgpack.encode(list(map(_fields, part))), 1) for part in parts]


def _unpacked(batches: Iterable[bytes], kind: Any) -> Iterable[Any]:
    decode = msgspec.msgpack.Decoder(list[kind]).decode
    return (move for batch in batches for move in decode(zstandard.decompress(batch)))


def _move(stored: _StoredMove) -> RecordMove:
    return _interned(Move(**msgspec.structs.asdict(stored)))


def _interned(move: RecordMove) -> RecordMove:
    texts = move.key, move.field, move.what, move.parameter, move.status
    move.key, move.field, move.what, move.parameter, move.status = map(sys.intern, texts)  # type: ignore[assignment]
    move.labels = interned(move.labels)
    if move.series == (move.key, move.field):
        move.series = move.key, move.field
    return move


def _from_format_1(
    id: str, stored: _StoredIncident, opening: IncidentMessage | None
) -> TrackedIncident[bytes]:
    members, read_at = [], -math.inf
    for old in _unpacked(stored.batches, _FirstMove):
        members.append(_first_move(old))
        read_at = max(read_at, old.source[1])
    known = min(max(move.detected for move in members), read_at)
    incident = TrackedIncident(members, Moment(known, read_at))
    incident.id, incident.status = id, stored.status
    incident.take_stock()
    incident.start = stored.start
    if stored.status != "waiting":
        incident.revision, incident.told = 1 if stored.status == "open" else 2, incident.extent
    if opening and incident.told:  # What has joined it since went untold, and may call for a revision.
        series = tuple(min(count, opening.series) for count in incident.told.series)
        incident.told = incident.told._replace(series=series, labels=opening.labels)
    return incident


def _first_move(old: _FirstMove) -> RecordMove:
    event, _, detected = old.source
    if old.parameter == "slope":  # It is weighed by its levels, which were not kept.
        old.before = old.after = math.nan
    noise = abs(old.after - old.before) / old.effect if old.effect else math.inf
    magnitude = magnitude_of(old.before, old.after, noise, old.parameter)
    origin = old.series, old.key, old.series[1], old.what, old.labels
    place = old.start, detected, (detected - old.start) / _USUAL_DELAY_POINTS, old.reach
    move = Move(event, *origin, *place, old.parameter, old.up, old.before, old.after, noise, magnitude)
    (move.grade, move.evidence), move.back = weigh(move), old.undone[0] if old.undone else None
    return _interned(move)
