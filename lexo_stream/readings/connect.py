"""Kafka Connect's envelope, and the decimals that it and Debezium write as bytes."""

import base64
import re
from decimal import Decimal
from typing import Any

DECIMAL = "org.apache.kafka.connect.data.Decimal"

_ENVELOPE = {"schema", "payload"}
_VARIABLE_SCALE = {"scale", "value"}
_is_base64 = re.compile(r"(?=.)([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{3}=|[A-Za-z0-9+/]{2}==)?").fullmatch
_is_word = re.compile(r"[A-Z]?[a-z]+|[A-Z]+").fullmatch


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


def with_decimals(document: Any) -> Any:
    """A copy of parsed JSON in which each decimal that has its scale with it is a float."""
    if (payload := unwrap(document)) is document:
        return _converted(document, None)
    return document | {"payload": _converted(payload, document["schema"])}


def decimal_advice(value: Any) -> str:
    """What to add to the message about a value that is no number, if it may be a decimal with no scale."""
    if type(value) is bytes or (may_be_decimal(value) and not _is_word(value)):
        return (
            ". If it is a decimal from Kafka Connect, its scale is not in the record: set Debezium's "
            "decimal.handling.mode=double, or the JSON converter's decimal.format=NUMERIC"
        )
    return ""


def _converted(value: Any, schema: Any) -> Any:
    schema = schema if type(schema) is dict else {}
    if type(value) is list:
        return [_converted(item, schema.get("items")) for item in value]
    if type(value) is dict:
        if (number := variable_scale(value)) is not None:
            return number
        fields = schema["fields"] if type(schema.get("fields")) is list else []
        named = {str(field.get("field")): field for field in fields if type(field) is dict}
        return {name: _converted(item, named.get(name, schema.get("values"))) for name, item in value.items()}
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
