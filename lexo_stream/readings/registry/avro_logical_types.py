"""Avro's logical types, read so that an odd value costs only its own field.

fastavro gives up a whole record at the first one that Python cannot hold. Its table of readers is global, so
ours go in under names of their own.
"""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from fastavro.read import LOGICAL_READERS

from lexo_stream.readings.connect import DECIMAL, TIME_TYPES, CountedTime, scaled, time_text

_PREFIX = "lexo-"

Reader = Callable[[Any, Any, Any], Any]


class _ConnectDecimal(bytes):
    """A number as a value, and as a key the bytes that it was written as."""

    number: Decimal

    def __float__(self) -> float:
        return float(self.number)


def tolerant_type(node: dict[str, Any]) -> str | None:
    """The `logicalType` to put in a schema's node, if it needs one."""
    name = node.get("logicalType") or (node.get("connect.name") == DECIMAL and "connect-decimal")
    name = name or (node.get("connect.name") in TIME_TYPES and "connect-time")
    return f"{_PREFIX}{name}" if f"{node['type']}-{_PREFIX}{name}" in LOGICAL_READERS else None


def _decimal(data: bytes, schema: Any, _: Any) -> Decimal:
    return scaled(data, int(schema.get("scale", 0)))


def _connect_decimal(data: bytes, schema: Any, _: Any) -> _ConnectDecimal:
    value = _ConnectDecimal(data)
    value.number = scaled(data, int(schema["connect.parameters"]["scale"]))
    return value


def _connect_time(count: int, schema: Any, _: Any) -> CountedTime:
    value = CountedTime(count)
    value.text = time_text(count, schema["connect.name"])
    return value


def _tolerant(name: str, read: Reader) -> Reader:
    def read_or_describe(data: Any, schema: Any, reader_schema: Any) -> Any:
        try:
            return read(data, schema, reader_schema)
        except (ValueError, TypeError, LookupError, ArithmeticError):
            # A bare number would pass for a time in another unit.
            return data if isinstance(data, str | bytes) else f"{data} ({name})"

    return read_or_describe


def _register() -> None:
    ours: dict[str, Reader] = {
        "bytes-decimal": _decimal,
        "fixed-decimal": _decimal,
        "bytes-connect-decimal": _connect_decimal,
    }
    ours |= {"int-connect-time": _connect_time, "long-connect-time": _connect_time}
    for entry, read in (LOGICAL_READERS | ours).items():
        kind, name = entry.split("-", 1)
        LOGICAL_READERS[f"{kind}-{_PREFIX}{name}"] = _tolerant(name, read)


_register()
