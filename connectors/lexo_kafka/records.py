"""Records on their way in and out, apart from any Kafka client."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeVar

Key = bytes | None
_Data = TypeVar("_Data", bytes, memoryview)


class Record(Protocol):
    """What is read from a topic. The timestamp is in milliseconds, and negative if there is none."""

    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int: ...
    @property
    def key(self) -> Key: ...
    @property
    def value(self) -> bytes | None: ...
    @property
    def headers(self) -> Sequence[tuple[str, bytes | None]]: ...


class Message(NamedTuple):
    """What is written to a topic. Without a partition, the key's hash picks one."""

    topic: str
    partition: int | None
    key: Key
    value: bytes | None
    headers: Sequence[tuple[str, bytes]] = ()


class Committed(NamedTuple):
    """A group's offset in a partition."""

    offset: int
    stamp: str | None
    """That of the changelog's head, or None if something other than a worker set the offset."""


class Topic(NamedTuple):
    """A topic as the broker describes it."""

    name: str
    id: str
    """Differs when a topic is deleted and made again. Empty from brokers before Kafka 2.8."""
    partitions: int
    room: int
    """The bytes of key, value and headers that fit in one message."""

    def message(
        self, origin: int, key: Key, value: bytes, headers: Sequence[tuple[str, bytes]] = ()
    ) -> Message:
        """A message placed by its key. Those without one follow their input partition, to stay in order."""
        return Message(self.name, origin % self.partitions if key is None else None, key, value, headers)


class Topics(NamedTuple):
    """The topics of a worker."""

    input: Topic
    output: Topic
    dead_letters: Topic
    changelog: Topic
    notices: Topic | None = None
    """Only with --early or --silence."""

    @property
    def used(self) -> list[Topic]:
        return [topic for topic in self if topic is not None]


def split(data: _Data, size: int) -> list[_Data]:
    """Pieces of at most `size` bytes, at least one."""
    return [data[start : start + size] for start in range(0, len(data) or 1, size)]


def shown_key(key: Key) -> str:
    """For a log line: short, and with no control characters."""
    return "null" if key is None else repr(key.decode(errors="backslashreplace")[:60])
