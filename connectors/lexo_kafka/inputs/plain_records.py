"""Reads the formats whose fields the settings name: JSON, Avro, Protobuf and bare numbers."""

import math
from collections.abc import Callable, Sequence
from itertools import compress
from operator import itemgetter
from typing import Any

import numpy as np

from lexo_kafka.inputs.readings import LAST_TIMESTAMP, DeadLetter, Readings, time_of
from lexo_kafka.records import Key, Record
from lexo_kafka.settings.worker import WorkerSettings
from lexo_stream.detectors.point_values import MAX_LABEL_LENGTH
from lexo_stream.readings.documents import (
    MAX_KEY_BYTES,
    DocumentReader,
    Row,
    Value,
    to_number,
    unwrap_key,
    wrong_kind,
)
from lexo_stream.readings.parsed import Parsed
from lexo_stream.readings.payloads import BadRecord, parse_all_json, parse_double, parse_json
from lexo_stream.readings.registry.decoder import RegistryDecoder
from lexo_stream.readings.series import Selection
from lexo_stream.readings.stages.chain import PlainSelection

MAX_LEAD_DAYS = 365

_MAX_LEAD = MAX_LEAD_DAYS * 86_400e6
_NUMBERS = frozenset((float, int))


class PlainRecords:
    def __init__(self, settings: WorkerSettings, takes_labels: Callable[[Key], bool] | None) -> None:
        self._parse: Callable[[bytes], Any] = parse_double if settings.format == "double" else parse_json
        self._registry: RegistryDecoder | None = None
        if settings.format in ("avro", "protobuf"):
            self._registry = RegistryDecoder(settings.registry(), settings.format)
        self._fields = settings.value_fields
        counts_records = settings.aggregate == "count" and "value_fields" not in settings.model_fields_set
        self._reader = DocumentReader(
            () if counts_records else self._fields,
            settings.key_field,
            settings.time_field,
            takes_labels and (lambda key: _to_label if takes_labels(key) else to_number),
        )
        self._uses_record_key = not settings.key_field
        self._by_column = self._parse is parse_json and not (
            self._registry or settings.key_field or settings.time_field or takes_labels or counts_records
        )
        self._limits_lead = bool(
            settings.time_field and (settings.key_ttl or settings.late_records == "drop")
        )
        selection = Selection(settings.include, settings.exclude, settings.counter, settings.gauge)
        self._selection = PlainSelection(selection, self._fields) if selection else None

    def decode(self, records: Sequence[Record]) -> Readings:
        readings = (self._by_column and self._decode_by_column(records)) or self._decode_by_row(records)
        return readings if self._selection is None else _select(readings, self._selection)

    def _decode_by_column(self, records: Sequence[Record]) -> Readings | None:
        """Faster, for a batch with nothing in it but numbers, bare or in top-level fields."""
        try:
            # One at a time, since a batch of documents takes twice the memory of its records.
            documents = parse_all_json([record.value for record in records])
            if len(self._fields) > 1:
                columns = list(map(list, zip(*map(itemgetter(*self._fields), documents), strict=True)))
            else:
                name = self._fields[0]
                columns = [[each[name] if type(each) is dict else each for each in documents]]
            kinds = {kind for column in columns for kind in set(map(type, column))}
            if not kinds <= _NUMBERS:
                return None
            if int in kinds:
                columns = [list(map(float, column)) for column in columns]
        except (BadRecord, ValueError, TypeError, KeyError, OverflowError):
            return None
        keys, stamps = [record.key for record in records], [record.timestamp for record in records]
        real_keys = list(filter(None, keys))
        if max(map(len, real_keys), default=0) > MAX_KEY_BYTES or b'"payload"' in b"".join(real_keys):
            return None
        if min(stamps) < 0 or max(stamps) > LAST_TIMESTAMP:
            return None
        times, offsets = [stamp * 1e3 for stamp in stamps], [record.offset for record in records]
        return Readings(list(records), keys, columns, times, offsets)

    def _decode_by_row(self, records: Sequence[Record]) -> Readings:
        readings = Readings()
        keys, times, width = readings.keys, readings.times, len(self._fields)
        values: list[Value] = []  # Row after row.
        parse, registry, read_row = self._parse, self._registry, self._reader.row
        for record in records:
            row: Row
            if (data := record.value) is None:
                readings.tombstones.add(len(keys))
                row = (self._key_of(record), math.nan, [math.nan] * width)
            else:
                key, stamped = self._key_of(record) if self._uses_record_key else None, time_of(record)
                try:
                    document = registry.decode(data, record.headers) if registry else parse(data)
                    if type(document) is list or (type(document) is dict and "payload" in document):
                        parsed = self._read_several(document, key, stamped)
                        for key, time, its_values in parsed.readings:
                            keys.append(key)
                            times.append(time)
                            values += its_values
                        readings.note_origin(record, parsed)
                        continue
                    row = read_row(document, key, stamped)
                    if self._limits_lead:
                        _check_lead(row[1], stamped)
                except BadRecord as bad:
                    readings.unreadable.append(DeadLetter(record, bad.cause, str(bad)))
                    continue
            readings.records.append(record)
            readings.marks.append(record.offset)
            keys.append(row[0])
            times.append(row[1])
            values += row[2]
        readings.columns = [values[start::width] for start in range(width)]
        return readings

    def _key_of(self, record: Record) -> Key:
        return (
            self._registry.decode_key(record.key, record.headers)
            if self._registry
            else unwrap_key(record.key)
        )

    def _read_several(self, document: Any, key: Key, stamped: float) -> Parsed[Row]:
        parsed = self._reader.read(document, key, stamped)
        if self._limits_lead:
            rows, parsed.readings = parsed.readings, []
            for row in rows:
                try:
                    _check_lead(row[1], stamped)
                    parsed.readings.append(row)
                except BadRecord as bad:
                    parsed.refuse(bad)
        return parsed


def _check_lead(time: float, stamped: float) -> None:
    if stamped > 0 and time - stamped > _MAX_LEAD:
        raise BadRecord("time", f"the time is over {MAX_LEAD_DAYS} days after the record's timestamp")


def _select(readings: Readings, selection: PlainSelection) -> Readings:
    rows = selection.watched_rows(readings.keys)
    if len(rows) < len(readings.keys):
        wanted = np.zeros(len(readings.keys), bool)
        wanted[rows] = True

        def only(items: list[Any]) -> list[Any]:
            return list(compress(items, wanted))

        readings = Readings(
            records=only(readings.records),
            keys=only(readings.keys),
            columns=list(map(only, readings.columns)),
            times=only(readings.times),
            marks=only(readings.marks),
            tombstones={place for place, row in enumerate(rows) if row in readings.tombstones},
            unreadable=readings.unreadable,
        )
    if len(readings.columns) > 1:
        readings.columns = selection.masked(readings.keys, readings.columns)
    readings.totals = selection.totals(readings.keys) or None
    return readings


def _to_label(value: Any, name: str | None) -> Value:
    if value is None or value != value:
        return None
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float) and abs(value) < 2**63 and value == int(value):
        return int(value)
    if not isinstance(value, str):
        raise wrong_kind(value, name, "a label (text or a whole number)")
    label = value.encode(errors="backslashreplace").decode()
    if len(label) > MAX_LABEL_LENGTH:
        raise BadRecord("too-large", f"the label is longer than {MAX_LABEL_LENGTH} characters")
    return label
