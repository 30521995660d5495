"""The state of `notify`, as records in partition 0 of a compacted topic.

head                 JSON: how far the events are read and the messages delivered
incident/ID/PART     an incident in MessagePack, with its members in batches that are each in zstd
habits/BUCKET/PART   the latest moves of the series that hash to one bucket, in MessagePack and zstd
message/NUMBER       a message that some receiver may still need

Format 1 had no habits, and its incidents stay as they are until they next change.
"""

import zlib
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import msgspec
import zstandard

from lexo_kafka.errors import WorkerError
from lexo_kafka.notify.messages import IncidentMessage
from lexo_kafka.notify.stored_incidents import packed, restored
from lexo_kafka.records import Message, Record, Topic, split
from lexo_stream.reports.incidents.habits import Habits
from lexo_stream.reports.incidents.tracked import TrackedIncident

VERSION = 2
KEY_BYTES = 64

_HEAD = b"head"
# A record for each series would slow a storm, and one for all would be written again at every event.
_BUCKETS = 1024
_decode_habits = msgspec.msgpack.Decoder(list[tuple[tuple[str, str], bytes]]).decode


class Progress(msgspec.Struct):
    version: int = VERSION
    topic_id: str = ""
    """Of the events, to which the offsets belong."""
    offsets: dict[int, int] = {}
    notices_topic_id: str = ""
    notices_offsets: dict[int, int] = {}
    leads: dict[str, float] = {}
    """Those of the data's clock."""
    last_message: int = 0
    delivered: dict[str, int] = {}
    """By a receiver's fingerprint."""


class Stored(NamedTuple):
    head: Progress
    incidents: list[TrackedIncident[bytes]]
    habits: Habits
    messages: dict[int, IncidentMessage]


class Store:
    def __init__(self, topic: Topic) -> None:
        self._topic = topic
        self._parts: dict[str, int] = {}
        self._buckets: defaultdict[int, set[Hashable]] = defaultdict(set)

    def load(self, records: Iterable[Record]) -> Stored:
        try:
            return self._load({record.key or b"": record.value for record in records})
        except (msgspec.DecodeError, zstandard.ZstdError, ValueError, KeyError, AttributeError) as error:
            raise WorkerError(
                f"The state in {self._topic.name} is damaged ({type(error).__name__}). Delete that topic to "
                "start afresh: the events are then read again, and their incidents told again."
            ) from None

    def _load(self, latest: dict[bytes, bytes | None]) -> Stored:
        head = latest.pop(_HEAD, None) or b"{}"
        if (version := msgspec.json.decode(head).get("version", VERSION)) not in range(1, VERSION + 1):
            raise WorkerError(f"{self._topic.name} is in format {version}, from a later release. Upgrade.")
        parts: defaultdict[tuple[str, str], dict[int, bytes]] = defaultdict(dict)
        messages = {}
        for key, value in latest.items():
            match key.decode().split("/"), value:
                case ["incident" | "habits" as prefix, name, part], bytes():
                    parts[prefix, name][int(part)] = value
                case ["message", number], bytes():
                    messages[int(number)] = msgspec.json.decode(value, type=IncidentMessage)
        opened_with = {message.id: message for _, message in sorted(messages.items(), reverse=True)}
        incidents, habits = [], Habits()
        for (kind, name), found in parts.items():
            self._parts[f"{kind}/{name}"] = len(found)
            data = b"".join(found[number] for number in range(len(found)))
            if kind == "incident":
                incidents.append(restored(name, data, opened_with))
            else:
                habits.packed.update(bucket := _decode_habits(zstandard.decompress(data)))
                self._buckets[int(name)] = {series for series, _ in bucket}
        if version == 1:  # So that a replay of their events is known for one.
            for move in (move for incident in incidents for move in incident.moves):
                habits.add(move)
        progress = msgspec.structs.replace(msgspec.json.decode(head, type=Progress), version=VERSION)
        return Stored(progress, incidents, habits, messages)

    def head(self, head: Progress) -> Message:
        return self._record(_HEAD, msgspec.json.encode(head))

    def incident(self, id: str, incident: TrackedIncident[bytes] | None) -> Iterator[Message]:
        """None removes it."""
        return self._in_parts(f"incident/{id}", packed(incident) if incident else None)

    def habits(self, habits: Habits) -> Iterator[Message]:
        """Those that have changed, which are then no longer marked so."""
        changed = set()
        for series in habits.changed:
            changed.add(bucket := zlib.crc32(msgspec.msgpack.encode(series)) % _BUCKETS)
            (self._buckets[bucket].add if series in habits.packed else self._buckets[bucket].discard)(series)
        habits.changed.clear()
        for bucket in changed:
            pairs = [(series, habits.packed[series]) for series in self._buckets[bucket]]
            data = zstandard.compress(msgspec.msgpack.encode(pairs), 1) if pairs else None
            yield from self._in_parts(f"habits/{bucket}", data)

    def message(self, number: int, message: IncidentMessage | None) -> Message:
        return self._record(b"message/%d" % number, None if message is None else msgspec.json.encode(message))

    def _in_parts(self, name: str, data: bytes | None) -> Iterator[Message]:
        parts = [] if data is None else split(data, self._topic.room - KEY_BYTES)
        for number in range(max(len(parts), self._parts.pop(name, 0))):
            yield self._record(f"{name}/{number}".encode(), parts[number] if number < len(parts) else None)
        if parts:
            self._parts[name] = len(parts)

    def _record(self, key: bytes, value: bytes | None) -> Message:
        return Message(self._topic.name, 0, key, value)
