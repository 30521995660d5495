"""Keys, times and values from the fields of a plain document: parsed JSON, Avro or Protobuf."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import Any

from lexo_stream.readings.connect import (
    CountedTime,
    decimal_advice,
    may_be_decimal,
    unwrap,
    variable_scale,
    with_types,
)
from lexo_stream.readings.json_path import ABSENT, follow
from lexo_stream.readings.parsed import Parsed
from lexo_stream.readings.payloads import BadRecord, PlainText, parse_json, shown
from lexo_stream.readings.timestamps import parse_time, to_microseconds

MAX_KEY_BYTES = 1024

Key = bytes | None
Value = float | int | str | None
Row = tuple[Key, float, list[Value]]
"""The key, microseconds since the epoch or NaN, and a value for each field."""

_KEY_PART = re.compile(r"((?:[^\\,]|\\.)*+),", re.DOTALL)


class DocumentReader:
    """Reads a document, or an array of them, as the `--*-field` flags describe it.

    With no value fields, each document has the one value 1, for counting records. `convert_for(key)` gives
    what to use in place of `to_number` for a key; leave it out if all values are numbers.
    """

    def __init__(
        self,
        value_fields: Sequence[str] = ("value",),
        key_fields: Sequence[str] = (),
        time_field: str | None = None,
        convert_for: Callable[[Key], Callable[[Any, str | None], Value]] | None = None,
    ) -> None:
        self._value_fields = tuple(value_fields)
        self._plain_field = (
            value_fields[0] if len(value_fields) == 1 and value_fields[0] != "payload" else None
        )
        self._key_fields = tuple(key_fields)
        self._time_field = time_field
        self._convert_for = convert_for

    def read(self, document: Any, key: Key = None, time: float = math.nan) -> Parsed[Row]:
        """`key` and `time` are the record's own, for when no field gives them."""
        parsed: Parsed[Row] = Parsed()
        items = unwrap(document)
        # An array of bare numbers may as well be one vector, so it is not taken for readings.
        several = type(items) is list and (not items or any(type(item) is dict for item in items))
        for number, item in enumerate(items if several else [document], 1):
            try:
                if several and type(item) is not dict:
                    raise BadRecord("field-absent", f"{shown(item)} is not an object")
                parsed.readings.append(self.row(item, key, time))
            except BadRecord as bad:
                parsed.refuse(bad, f"item {number}" if several else None)
        return parsed

    def row(self, document: Any, key: Key = None, time: float = math.nan) -> Row:
        """The row of one document. Raises BadRecord."""
        if len(names := self._key_fields) == 1:
            key = to_key(find(document, names[0]), names[0])
        elif names:
            key = join_key([to_key(find(document, name), name) for name in names])
        if key is not None and len(key) > MAX_KEY_BYTES:
            raise BadRecord("key", f"the key has {len(key)} bytes; the limit is {MAX_KEY_BYTES}")
        if self._time_field is not None:
            time = to_time(_time_at(document, self._time_field), self._time_field)
        convert = self._convert_for(key) if self._convert_for else to_number
        if (name := self._plain_field) is not None and type(document) is dict and name in document:
            return key, time, [convert(document[name], name)]
        value_at = _number_at if convert is to_number else find
        if len(names := self._value_fields) != 1:
            return key, time, [convert(value_at(document, name), name) for name in names] or [1.0]
        name = names[0]
        bare = document if name.startswith("payload.") else unwrap(document)
        if type(bare) is dict or (type(bare) is list and name[0].isdigit()):
            return key, time, [convert(value_at(document, name), name)]
        return key, time, [convert(bare if bare is document else value_at(document, "payload"), None)]

    def labels_of(self, key: Key) -> dict[str, str]:
        """Each key field's text, from a key that this reader made."""
        if key is None or not self._key_fields:
            return {}
        parts = [key.decode(errors="replace")]
        if len(self._key_fields) > 1:
            parts = [re.sub(r"\\(.)", r"\1", part) for part in _KEY_PART.findall(parts[0] + ",")]
        return dict(zip(self._key_fields, parts, strict=False))


def find(document: Any, name: str) -> Any:
    """The field that a name leads to, inside Connect's envelope if need be. Raises BadRecord."""
    if type(document) is dict:
        if name in document:
            return document[name]
    elif not (type(document) is list and name[0].isdigit()):
        raise BadRecord("field-absent", f"no field {name!r}: the value is {shown(document)}, not an object")
    found = follow(document, name)
    if found is ABSENT and (inner := unwrap(document)) is not document:
        document, found = inner, follow(inner, name)
    if found is not ABSENT:
        return found
    for step in name.split("."):
        if document is None or (inner := follow(document, step)) is ABSENT:
            break
        document = inner
    has = f"the fields {shown(list(document))}" if type(document) is dict else shown(document)
    raise BadRecord("field-absent", f"no field {name!r}: found {has}")


def to_number(value: Any, name: str | None = None) -> float:
    if type(value) is float:
        return value
    if value is None:
        return math.nan
    try:
        # float() alone would also take 1_000, the digits of other scripts, and bytes.
        if (value.isascii() and "_" not in value) if isinstance(value, str) else type(value) is not bytes:
            return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
    except (TypeError, ValueError):
        pass
    if (number := variable_scale(value)) is not None:
        return number
    if isinstance(value, PlainText):
        raise BadRecord("unparsable", f"the value {shown(value)} is neither JSON nor a number")
    raise wrong_kind(value, name, "one number" + decimal_advice(value))


def to_time(value: Any, name: str) -> float:
    """Microseconds since the epoch, or NaN for null."""
    if value is None or value != value:
        return math.nan
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)
        return to_microseconds(moment)
    if type(value) is CountedTime:
        value = value.text
    elif type(value) is dict and value.keys() == {"year", "month", "day"}:  # Connect's date, in Protobuf.
        value = "{year!s:0>4}-{month!s:0>2}-{day!s:0>2}".format_map(value)
    try:
        return parse_time(value)
    except ValueError as error:
        raise BadRecord("time", f"the field {name!r}: {error}") from None


def to_key(value: Any, name: str) -> Key:
    if type(value) is str and value.isascii():
        return value.encode()
    if value is None or isinstance(value, bytes):
        return value and bytes(value)
    if isinstance(value, (dict, list)):
        raise BadRecord("key", f"the field {name!r} is {shown(value)}, not text or a number")
    text = str(value).lower() if type(value) is bool else str(value)
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return text.encode(errors="surrogatepass")


def join_key(parts: Iterable[Key]) -> bytes:
    """Join with commas, escaped so that (a,b + c) and (a + b,c) stay two keys."""
    return b",".join([(part or b"").replace(b"\\", b"\\\\").replace(b",", b"\\,") for part in parts])


def key_of_document(document: Any) -> Key:
    """The key that a record's key stands for, once decoded: its one value, or its values joined."""
    if type(document) is not dict:
        return to_key(document, "key")
    parts = [key_of_document(value) for value in document.values()]
    return parts[0] if len(parts) == 1 else join_key(parts)


def unwrap_key(key: Key) -> Key:
    """A record's key without Kafka Connect's envelope. Any other key is left as it is."""
    if key is None or not key.startswith(b"{") or b'"payload"' not in key:
        return key
    try:
        document = parse_json(key)
        return key if (inner := unwrap(document)) is document else key_of_document(inner)
    except BadRecord:
        return key


def wrong_kind(value: Any, name: str | None, expected: str) -> BadRecord:
    where = "the value" if name is None else f"the field {name!r}"
    return BadRecord("not-a-number", f"{where} is {shown(value)}, not {expected}")


def _number_at(document: Any, name: str) -> Any:
    """As `find`, but it reads Connect's decimals. A key or a label stays the text that it was written as."""
    value = find(document, name)
    if type(value) is str and may_be_decimal(value) and unwrap(document) is not document:
        with suppress(BadRecord):  # The name may lead into a VariableScaleDecimal, which is now a number.
            return find(with_types(document), name)
    return value


def _time_at(document: Any, name: str) -> Any:
    """As `find`, but in the unit that Connect's schema names."""
    value = find(document, name)
    is_plain = type(value) is not int or unwrap(document) is document
    return value if is_plain else find(with_types(document), name)
