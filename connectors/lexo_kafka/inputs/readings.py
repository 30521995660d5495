"""What a batch of records gives: rows for the detectors, and dead letters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lexo_kafka.records import Key, Record
from lexo_stream.readings.documents import Value
from lexo_stream.readings.parsed import Parsed, Total
from lexo_stream.readings.payloads import Cause

LAST_TIMESTAMP = 253_402_214_400_000  # 9999-12-31 in milliseconds: no later time can be written.


class DeadLetter(NamedTuple):
    """A record that is set aside, and why."""

    record: Record
    cause: Cause
    detail: str
    taken: int = 0
    """How many of its readings were used all the same."""


@dataclass
class Readings:
    """A row for each reading. A record may give any number, and a dead letter as well."""

    records: list[Record] = field(default_factory=list)
    keys: list[Key] = field(default_factory=list)
    columns: list[list[Value]] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    """Microseconds since the epoch, or NaN."""
    marks: list[int] = field(default_factory=list)
    """The record's offset. It is inverted (~) if offset, key and time do not tell its rows apart."""
    totals: list[Sequence[Total | None]] | None = None
    """For each column, which values are counters'."""
    tombstones: set[int] = field(default_factory=set)
    """The rows that end their key. Their values are NaN."""
    unreadable: list[DeadLetter] = field(default_factory=list)
    texts: int = 0

    def note_origin(self, record: Record, parsed: Parsed[Any]) -> None:
        """Call it once the keys and times of the record's readings have been added."""
        count, mark = len(parsed.readings), record.offset
        if count > 1 and len(set(self.keys[-count:])) < count:
            moments = [None if time != time else round(time) for time in self.times[-count:]]
            if len(set(zip(self.keys[-count:], moments, strict=True))) < count:
                mark = ~mark
        self.records += [record] * count
        self.marks += [mark] * count
        self.texts += parsed.texts
        if parsed.bad and (problem := parsed.summary()):
            self.unreadable.append(DeadLetter(record, problem.cause, str(problem)))


def offset_of(mark: int) -> int:
    return ~mark if mark < 0 else mark


def time_of(record: Record) -> float:
    stamp = record.timestamp
    return stamp * 1e3 if 0 <= stamp <= LAST_TIMESTAMP else math.nan
