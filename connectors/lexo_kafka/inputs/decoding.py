"""From records to columns of keys, values and times."""

import math
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lexo_kafka.records import Key, Record
from lexo_kafka.settings.worker import WorkerSettings
from lexo_stream.detectors.point_values import MAX_LABEL_LENGTH
from lexo_stream.readings.payloads import (
    BadRecord,
    Cause,
    PlainText,
    parse_all_json,
    parse_double,
    parse_json,
)
from lexo_stream.readings.timestamps import parse_time

MAX_KEY_BYTES = 1024
MAX_LEAD_DAYS = 365

_LAST_TIMESTAMP = 253_402_214_400_000  # 9999-12-31 in milliseconds: no later time can be written.
_MICROSECONDS_A_DAY = 86_400e6

Value = float | int | str | None


class DeadLetter(NamedTuple):
    """A record that is set aside, and why."""

    record: Record
    cause: Cause
    detail: str


@dataclass
class Readings:
    """The records that could be read, a row each, and the others."""

    records: list[Record] = field(default_factory=list)
    keys: list[Key] = field(default_factory=list)
    columns: list[list[Value]] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    """Microseconds since the epoch, or NaN."""
    tombstones: set[int] = field(default_factory=set)
    """The rows that end their key. Their values are NaN."""
    unreadable: list[DeadLetter] = field(default_factory=list)


class Decoder:
    """Reads records as the settings describe them. What a record gives never depends on its neighbours.

    `takes_labels` tells the keys whose values are labels; leave it out if there are none.
    """

    def __init__(self, settings: WorkerSettings, takes_labels: Callable[[Key], bool] | None = None) -> None:
        self._parse = parse_double if settings.format == "double" else parse_json
        self._value_fields = tuple(settings.value_fields)
        self._key_field = settings.key_field
        self._time_field = settings.time_field
        self._takes_labels = takes_labels
        # Where times decide what is dropped, one from the far future would drop everything.
        self._times_decide = settings.key_ttl is not None or settings.late_records == "drop"

    def decode(self, records: Sequence[Record]) -> Readings:
        return self._decode_by_column(records) or self._decode_by_row(records)

    def _decode_by_column(self, records: Sequence[Record]) -> Readings | None:
        """Faster, for a batch with nothing in it but numbers, bare or in top-level fields."""
        if self._parse is not parse_json or self._key_field or self._time_field or self._takes_labels:
            return None
        try:
            documents = parse_all_json([record.value for record in records])
            if len(self._value_fields) == 1 and type(documents[0]) is not dict:
                columns = [documents]
            else:
                columns = [[document[name] for document in documents] for name in self._value_fields]
            if not all({float, int}.issuperset(map(type, column)) for column in columns):
                return None
            columns = [list(map(float, column)) for column in columns]
        except (BadRecord, ValueError, TypeError, KeyError, OverflowError):
            return None
        keys, stamps = [record.key for record in records], [record.timestamp for record in records]
        longest_key = max(map(len, filter(None, keys)), default=0)
        if longest_key > MAX_KEY_BYTES or min(stamps) < 0 or max(stamps) > _LAST_TIMESTAMP:
            return None
        return Readings(list(records), keys, columns, [stamp * 1e3 for stamp in stamps])

    def _decode_by_row(self, records: Sequence[Record]) -> Readings:
        readings = Readings()
        keys, times, kept = readings.keys, readings.times, readings.records
        values: list[Value] = []  # Row after row.
        parse, key_field, time_field = self._parse, self._key_field, self._time_field
        width = len(self._value_fields)
        only_field = self._value_fields[0] if width == 1 and self._takes_labels is None else None
        for record in records:
            key, data = record.key, record.value
            if data is None:
                readings.tombstones.add(len(keys))
                values += [math.nan] * width
                time = math.nan
            else:
                try:
                    document = parse(data)
                    if key_field is not None:
                        key = _to_key(_find(document, key_field), key_field)
                    if key is not None and len(key) > MAX_KEY_BYTES:
                        raise BadRecord("key", f"the key has {len(key)} bytes; the limit is {MAX_KEY_BYTES}")
                    stamp = record.timestamp
                    time = stamp * 1e3 if 0 <= stamp <= _LAST_TIMESTAMP else math.nan
                    if time_field is not None:
                        time = self._to_time(_find(document, time_field), time)
                    # The usual record is taken without another call.
                    value = document.get(only_field) if type(document) is dict else document
                    if type(value) is float and only_field is not None:
                        values.append(value)
                    else:
                        values += self._values(document, key)
                except BadRecord as bad:
                    readings.unreadable.append(DeadLetter(record, bad.cause, str(bad)))
                    continue
            kept.append(record)
            keys.append(key)
            times.append(time)
        readings.columns = [values[start::width] for start in range(width)]
        return readings

    def _values(self, document: Any, key: Key) -> list[Value]:
        convert = _to_label if self._takes_labels and self._takes_labels(key) else _to_number
        if len(self._value_fields) == 1 and type(document) is not dict:
            return [convert(document, None)]
        return [convert(_find(document, name), name) for name in self._value_fields]

    def _to_time(self, value: Any, stamped: float) -> float:
        if value is None or value != value:
            return math.nan
        try:
            time = parse_time(value)
        except ValueError as error:
            raise BadRecord("time", f"the field {self._time_field!r}: {error}") from None
        if self._times_decide and stamped > 0 and time - stamped > MAX_LEAD_DAYS * _MICROSECONDS_A_DAY:
            raise BadRecord(
                "time", f"the time {_shown(value)} is over {MAX_LEAD_DAYS} days after the record's timestamp"
            )
        return time


def _find(document: Any, name: str) -> Any:
    """The field of that very name, or else the one that its dots lead to."""
    if type(document) is not dict:
        raise BadRecord("field-absent", f"no field {name!r}: the value is {_shown(document)}, not an object")
    if name in document:
        return document[name]
    for step in name.split("."):
        if document is None:
            return None
        if type(document) is not dict or step not in document:
            has = f"the fields {_shown(list(document))}" if type(document) is dict else _shown(document)
            raise BadRecord("field-absent", f"no field {name!r}: found {has}")
        document = document[step]
    return document


def _to_number(value: Any, name: str | None) -> float:
    if value is None:
        return math.nan
    try:
        # float() alone would also take 1_000 and the digits of other scripts.
        if not isinstance(value, str) or (value.isascii() and "_" not in value):
            return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
    except (TypeError, ValueError):
        pass
    if isinstance(value, PlainText):
        raise BadRecord("unparsable", f"the value {_shown(value)} is neither JSON nor a number")
    raise _wrong_kind(value, name, "one number")


def _to_label(value: Any, name: str | None) -> Value:
    if value is None or value != value:
        return None
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float) and abs(value) < 2**63 and value == int(value):
        return int(value)
    if not isinstance(value, str):
        raise _wrong_kind(value, name, "a label (text or a whole number)")
    label = value.encode(errors="backslashreplace").decode()
    if len(label) > MAX_LABEL_LENGTH:
        raise BadRecord("too-large", f"the label is longer than {MAX_LABEL_LENGTH} characters")
    return label


def _to_key(value: Any, name: str) -> Key:
    if value is None:
        return None
    if isinstance(value, dict | list):
        raise BadRecord("key", f"the field {name!r} is {_shown(value)}, not text or a number")
    text = str(value).lower() if isinstance(value, bool) else str(value)
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return text.encode(errors="surrogatepass")


def _wrong_kind(value: Any, name: str | None, expected: str) -> BadRecord:
    where = "the value" if name is None else f"the field {name!r}"
    return BadRecord("not-a-number", f"{where} is {_shown(value)}, not {expected}")


def _shown(value: Any) -> str:
    return reprlib.repr(value)[:120]
