"""Bad records: their messages for the dead-letter topic, and what the log says of them."""

import logging
import math
import time
from collections import Counter
from collections.abc import Sequence

from lexo_kafka.inputs.decoding import DeadLetter
from lexo_kafka.records import Message, Topics, split
from lexo_stream.readings.payloads import Cause
from lexo_stream.reports.text import printable

log = logging.getLogger(__name__)

_REPORT_SECONDS = 30
_NEARLY_ALL = 0.9
_ENOUGH_TO_TELL = 10
_HEADER_OVERHEAD = 10  # Two lengths of up to five bytes.
_PART_HEADERS = 128  # Room for the headers that describe a split.

_LIKELY_CAUSE: dict[Cause, str] = {
    "unparsable": "the topic is not in the format that --format names",
    "binary": "the topic holds Avro or Protobuf, which must first be converted to JSON, "
    "or Java doubles, which need --format double",
    "too-large": "the topic holds documents rather than readings",
    "too-deep": "the topic holds documents rather than readings",
    "field-absent": "--value-field, --key-field or --time-field names a field that the records lack",
    "not-a-number": "--value-field names the wrong field, or the values need --model categorical",
    "key": "--key-field names the wrong field",
    "time": "--time-field names the wrong field",
    "ruled-out": "--model does not suit these values",
    "max-keys": "the key is an identifier of each record rather than of a series, or --max-keys is too low",
}


def to_messages(letter: DeadLetter, topics: Topics, partition: int) -> list[Message]:
    """The record as it came, with the cause and origin in headers. In parts, if it would not fit."""
    record, topic = letter.record, topics.dead_letters
    described = {
        "cause": letter.cause,
        "detail": letter.detail[:300],
        "topic": topics.input.name,
        "partition": partition,
        "offset": record.offset,
        "timestamp": record.timestamp,
    }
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


class DeadLetterLog:
    """Tells of bad records at once, and from then on sums them up twice a minute."""

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._any_good = False
        self._records = 0
        self._causes: Counter[Cause] = Counter()
        self._examples: dict[Cause, str] = {}
        self._reported_at = -math.inf

    def add(self, records: int, causes: Counter[Cause], examples: dict[Cause, str]) -> None:
        """Take in one commit's records, with an example for each cause."""
        self._any_good |= records > causes.total()
        self._records += records
        self._causes += causes
        self._examples = examples | self._examples
        if time.monotonic() - self._reported_at >= _REPORT_SECONDS:
            self.report()

    def report(self) -> None:
        if self._causes:
            self._reported_at = time.monotonic()
            self._log()
        self._records, self._causes, self._examples = 0, Counter(), {}

    def _log(self) -> None:
        bad = self._causes.total()
        commonest = self._causes.most_common(1)[0][0]
        counts = ", ".join(f"{cause}: {count}" for cause, count in self._causes.most_common())
        example = printable(self._examples[commonest]).rstrip(".")
        summary = (
            f"{bad} of {self._records} records went to {self._topic} ({counts}). For example, {example}."
        )
        if bad >= _NEARLY_ALL * self._records and (bad >= _ENOUGH_TO_TELL or not self._any_good):
            log.error(
                "Nearly all records are bad. Most likely %s. %s A new --group reads them again.",
                _LIKELY_CAUSE[commonest],
                summary,
            )
        else:
            log.warning("%s", summary)
        if refused := self._causes["max-keys"]:
            log.error(
                "--max-keys is reached: %d records of new keys were not watched. Raise it, or set --key-ttl.",
                refused,
            )
