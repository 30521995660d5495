"""Kafka Connect's envelope, and the decimals and times that it and Debezium write as bytes and counts."""

import base64
import re
from collections.abc import Container
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

DECIMAL = "org.apache.kafka.connect.data.Decimal"

_CONNECT, _DEBEZIUM = "org.apache.kafka.connect.data.", "io.debezium.time."
# By the type's name, the nanoseconds in what it counts from 1970 or from midnight.
_DATES = {f"{_CONNECT}Date": 86_400 * 10**9, f"{_DEBEZIUM}Date": 86_400 * 10**9}
_PREFIXES = {_CONNECT: 10**6, _DEBEZIUM: 10**6, f"{_DEBEZIUM}Micro": 10**3, f"{_DEBEZIUM}Nano": 1}
_TIMESTAMPS = {f"{prefix}Timestamp": unit for prefix, unit in _PREFIXES.items()}
_TIMES_OF_DAY = {f"{prefix}Time": unit for prefix, unit in _PREFIXES.items()}
_YEAR = f"{_DEBEZIUM}Year"
TIME_TYPES = (*_DATES, *_TIMESTAMPS, *_TIMES_OF_DAY, _YEAR)

_ENVELOPE = {"schema", "payload"}
_VARIABLE_SCALE = {"scale", "value"}
_is_base64 = re.compile(r"(?=.)([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{3}=|[A-Za-z0-9+/]{2}==)?").fullmatch
_is_word = re.compile(r"[A-Z]?[a-z]+|[A-Z]+").fullmatch


class CountedTime(int):
    """As a time it is its `text`, and as a key or a value the number that it was written as."""

    text: str


def time_text(count: int, type_name: str) -> str:
    """ISO 8601 for one of TIME_TYPES. Out of range, it is text that no one takes for a time."""
    try:
        if type_name == _YEAR:
            return f"{datetime(count, 1, 1).date()}"
        unit = _DATES.get(type_name) or _TIMESTAMPS.get(type_name) or _TIMES_OF_DAY[type_name]
        moment = datetime(1970, 1, 1) + timedelta(microseconds=count * unit // 1000)
    except (ValueError, OverflowError):
        return f"{count} ({type_name})"
    if type_name in _TIMESTAMPS:
        return f"{moment.isoformat()}Z"
    return f"{moment.date() if type_name in _DATES else moment.time()}"


def may_hold_types(text: str) -> bool:
    """Whether JSON may need `with_types`, which is slow."""
    return _CONNECT in text or _DEBEZIUM in text or '"scale"' in text


def unwrap(document: Any) -> Any:
    """What is inside the envelope, or the document itself if it is not one."""
    return document["payload"] if type(document) is dict and document.keys() == _ENVELOPE else document


def scaled(unscaled: bytes, scale: int) -> Decimal:
    """A big-endian whole number, with the point moved. Raises ValueError or ArithmeticError if absurd."""
    return Decimal(f"{int.from_bytes(unscaled, signed=True)}e{-scale}")


def variable_scale(value: Any) -> float | None:
    """The number, if this is Debezium's VariableScaleDecimal. It needs no schema."""
    is_one = type(value) is dict and value.keys() == _VARIABLE_SCALE and type(value["scale"]) is int
    return _number(value["value"], value["scale"]) if is_one else None


def may_be_decimal(value: Any) -> bool:
    """Also true of text such as 1234, which only a schema can tell from a number."""
    return type(value) is str and "." not in value and len(value) % 4 == 0 and _is_base64(value) is not None


def with_types(document: Any, counts: Container[str] = ()) -> Any:
    """A copy of parsed JSON with floats for the decimals whose scale is known, and text for the times.

    Fields whose lower-case names are among `counts` stay numbers, even if they are times.
    """
    if (payload := unwrap(document)) is document:
        return _converted(document, None, counts)
    return document | {"payload": _converted(payload, document["schema"], counts)}


def decimal_advice(value: Any) -> str:
    """What to add to the message about a value that is no number, if it may be a decimal with no scale."""
    if type(value) is bytes or (may_be_decimal(value) and not _is_word(value)):
        return (
            ". If it is a decimal from Kafka Connect, its scale is not in the record: set Debezium's "
            "decimal.handling.mode=double, or the JSON converter's decimal.format=NUMERIC"
        )
    return ""


def _converted(value: Any, schema: Any, counts: Container[str]) -> Any:
    schema = schema if type(schema) is dict else {}
    if type(value) is list:
        return [_converted(item, schema.get("items"), counts) for item in value]
    if type(value) is dict:
        if (number := variable_scale(value)) is not None:
            return number
        fields = schema["fields"] if type(schema.get("fields")) is list else []
        named = {str(field.get("field")): field for field in fields if type(field) is dict}
        return {
            name: _converted(item, named.get(name, schema.get("values")), counts)
            for name, item in value.items()
        }
    if type(value) is int and schema.get("name") in TIME_TYPES:
        return value if str(schema.get("field")).casefold() in counts else time_text(value, schema["name"])
    if schema.get("name") == DECIMAL and type(parameters := schema.get("parameters")) is dict:
        number = _number(value, parameters.get("scale"))
        return value if number is None else number
    return value


def _number(unscaled: Any, scale: Any) -> float | None:
    try:
        data = base64.b64decode(unscaled, validate=True) if type(unscaled) is str else unscaled
        return float(scaled(data, int(scale))) if type(data) is bytes and data else None
    except (ValueError, TypeError, ArithmeticError):
        return None
