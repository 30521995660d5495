"""The messages that take a bad record to the dead-letter topic."""

from collections.abc import Sequence

from lexo_kafka.inputs.readings import DeadLetter
from lexo_kafka.records import Message, Topics, split

_LONGEST_DETAIL = 1000
_HEADER_OVERHEAD = 10  # Two lengths of up to five bytes.
_PART_HEADERS = 128  # Room for the headers that describe a split.


def to_messages(letter: DeadLetter, topics: Topics, partition: int) -> list[Message]:
    """The record as it came, with the cause and origin in headers. In parts, if it would not fit."""
    record, topic = letter.record, topics.dead_letters
    described = {
        "cause": letter.cause,
        "detail": letter.detail[:_LONGEST_DETAIL],
        "topic": topics.input.name,
        "partition": partition,
        "offset": record.offset,
        "timestamp": record.timestamp,
    }
    if letter.taken:
        described["taken"] = letter.taken
    headers = [_header(name, value) for name, value in described.items()]
    own_headers = [(name, value or b"") for name, value in record.headers]
    key, value = record.key, record.value or b""
    if _size(own_headers + headers) + len(key or b"") + len(value) <= topic.room:
        return [topic.message(partition, key, value, own_headers + headers)]

    if _size(own_headers) <= topic.room // 4:
        headers = own_headers + headers
    if record.key is not None and len(record.key) > topic.room // 4:
        headers.append(_header("key-bytes", len(record.key)))
        key, value = None, record.key + value
    parts = split(value, topic.room - _size(headers) - len(key or b"") - _PART_HEADERS)
    return [
        topic.message(partition, key, part, [*headers, _header("part", f"{number}/{len(parts)}")])
        for number, part in enumerate(parts, 1)
    ]


def _header(name: str, value: object) -> tuple[str, bytes]:
    return f"lexo.{name}", str(value).encode(errors="backslashreplace")


def _size(headers: Sequence[tuple[str, bytes]]) -> int:
    return sum(len(name.encode()) + len(value) + _HEADER_OVERHEAD for name, value in headers)
