"""The state of `notify`, as records in partition 0 of a compacted topic.

head               JSON: how far the events are read and the messages delivered
incident/ID/PART   an incident in MessagePack, with its members in batches that are each in zstd
message/NUMBER     a message of the outbox
"""

import operator
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import msgspec
import zstandard

from lexo_kafka.errors import WorkerError
from lexo_kafka.notify.events import Arrival, EventMove, interned
from lexo_kafka.notify.incident import Incident, Status
from lexo_kafka.notify.messages import IncidentMessage
from lexo_kafka.records import Message, Record, Topic, split
from lexo_stream.reports.incidents.moves import Move

VERSION = 1
KEY_BYTES = 64

_HEAD = b"head"
# Unpacked all at once, a storm's members would take as much memory again.
_MOVES_A_BATCH = 1000


class Head(msgspec.Struct):
    version: int = VERSION
    topic_id: str = ""
    """Of the events, to which the offsets belong."""
    offsets: dict[int, int] = {}
    notices_topic_id: str = ""
    notices_offsets: dict[int, int] = {}
    lead: float | None = None
    last_message: int = 0
    delivered: dict[str, int] = {}
    """By a receiver's fingerprint."""


class _StoredMove(msgspec.Struct, array_like=True, gc=False):
    """It spells out a Move, so that a change to that class cannot change the format."""

    source: tuple[bytes, float, float]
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


class _StoredIncident(msgspec.Struct):
    status: Status
    start: float
    batches: list[bytes]


_fields = operator.attrgetter(*_StoredMove.__struct_fields__[:-1])
_decode_moves = msgspec.msgpack.Decoder(list[_StoredMove]).decode


class Stored(NamedTuple):
    head: Head
    incidents: list[Incident]
    messages: dict[int, IncidentMessage]


class Store:
    def __init__(self, topic: Topic) -> None:
        self._topic = topic
        self._parts: dict[str, int] = {}

    def load(self, records: Iterable[Record]) -> Stored:
        latest = {record.key or b"": record.value for record in records}
        parts: defaultdict[str, dict[int, bytes]] = defaultdict(dict)
        messages = {}
        try:
            head = latest.pop(_HEAD, None) or b"{}"
            if (version := msgspec.json.decode(head).get("version", VERSION)) != VERSION:
                raise WorkerError(
                    f"{self._topic.name} is in format {version}, from a later release. Upgrade."
                )
            for key, value in latest.items():
                match key.decode().split("/"), value:
                    case ["incident", id, part], bytes():
                        parts[id][int(part)] = value
                    case ["message", number], bytes():
                        messages[int(number)] = msgspec.json.decode(value, type=IncidentMessage)
            self._parts = {id: len(found) for id, found in parts.items()}
            incidents = [_restored(id, found) for id, found in parts.items()]
            return Stored(msgspec.json.decode(head, type=Head), incidents, messages)
        except (msgspec.DecodeError, zstandard.ZstdError, ValueError, KeyError, AttributeError) as error:
            raise WorkerError(
                f"The state in {self._topic.name} is damaged ({type(error).__name__}). Delete that topic to "
                "start afresh: the events are then read again, and their incidents told again."
            ) from None

    def head(self, head: Head) -> Message:
        return self._record(_HEAD, msgspec.json.encode(head))

    def incident(self, id: str, incident: Incident | None) -> Iterator[Message]:
        """None removes it."""
        parts = [] if incident is None else split(_packed(incident), self._topic.room - KEY_BYTES)
        for number in range(max(len(parts), self._parts.pop(id, 0))):
            part = parts[number] if number < len(parts) else None
            yield self._record(f"incident/{id}/{number}".encode(), part)
        if parts:
            self._parts[id] = len(parts)

    def message(self, number: int, message: IncidentMessage | None) -> Message:
        return self._record(b"message/%d" % number, None if message is None else msgspec.json.encode(message))

    def _record(self, key: bytes, value: bytes | None) -> Message:
        return Message(self._topic.name, 0, key, value)


def _packed(incident: Incident) -> bytes:
    batches = []
    for first in range(0, len(incident.moves), _MOVES_A_BATCH):
        moves = [_stored_move(move) for move in incident.moves[first : first + _MOVES_A_BATCH]]
        batches.append(zstandard.compress(msgspec.msgpack.encode(moves), 1))
    return msgspec.msgpack.encode(_StoredIncident(incident.status, incident.start, batches))


def _stored_move(move: EventMove) -> _StoredMove:
    stored = _StoredMove(*_fields(move))
    if back := move.undone_by:
        stored.undone = back.start, back.source.read_at
    return stored


def _restored(id: str, parts: Mapping[int, bytes]) -> Incident:
    packed = b"".join(parts[number] for number in range(len(parts)))
    stored = msgspec.msgpack.decode(packed, type=_StoredIncident)
    batches = (_decode_moves(zstandard.decompress(batch)) for batch in stored.batches)
    incident = Incident([_restored_move(move) for batch in batches for move in batch])
    incident.id, incident.status, incident.start = id, stored.status, stored.start
    return incident


def _restored_move(stored: _StoredMove) -> EventMove:
    fields = msgspec.structs.asdict(stored)
    undone = fields.pop("undone")
    fields.update(source=Arrival(*stored.source), labels=interned(stored.labels))
    fields.update({name: sys.intern(fields[name]) for name in ("key", "what", "parameter")})
    fields.update(series=tuple(map(sys.intern, stored.series)))
    move: EventMove = Move(**fields)
    if undone:  # Nothing else of a return matters any more.
        move.undone_by = replace(move, start=undone[0], source=Arrival(b"", undone[1], undone[0]))
    return move
