"""Protobuf records as plain documents."""

from collections.abc import Callable, Mapping
from datetime import UTC
from functools import lru_cache
from typing import Any

from google.protobuf import message_factory
from google.protobuf.message import DecodeError

from lexo_stream.readings.connect import scaled
from lexo_stream.readings.payloads import BadRecord
from lexo_stream.readings.registry import protobuf_schemas
from lexo_stream.readings.registry.client import Schema

_MOST_INDEXES = 32
_MESSAGES_CACHED = 256

Convert = Callable[[Any], Any]

_WELL_KNOWN: dict[str, Convert] = {
    "google.protobuf.Timestamp": lambda message: message.ToDatetime(UTC),
    "google.protobuf.Duration": lambda message: message.seconds + message.nanos / 1e9,
    "confluent.type.Decimal": lambda message: scaled(message.value, message.scale),
} | {
    f"google.protobuf.{kind}Value": lambda message: message.value
    for kind in ("Double", "Float", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String", "Bytes")
}


def make_reader(schema: Schema, referred: Mapping[str, Schema]) -> Callable[[bytes], Any]:
    """Raises a ValueError for a schema that cannot be used."""
    file, declared, was_text = protobuf_schemas.load(schema, referred)
    converters = dict(_WELL_KNOWN)

    @lru_cache(_MESSAGES_CACHED)
    def message_at(indexes: tuple[int, ...]) -> tuple[Any, Convert]:
        choices, names = list(declared.message_type), [file.package] if file.package else []
        for index in indexes:
            if not 0 <= index < len(choices):
                raise BadRecord("unparsable", f"the schema has no message at the indexes {list(indexes)}")
            names.append(choices[index].name)
            # The compiler adds a message for each map, which a serializer that reads the text does not count.
            choices = [one for one in choices[index].nested_type if not (was_text and one.options.map_entry)]
        descriptor = file.pool.FindMessageTypeByName(".".join(names))
        return message_factory.GetMessageClass(descriptor), _message_converter(descriptor, converters)

    def read(data: bytes) -> Any:
        indexes, start = _read_indexes(data)
        message, convert = message_at(indexes)
        try:
            return convert(message.FromString(data[start:]))
        except (DecodeError, ValueError, ArithmeticError) as error:
            raise BadRecord("unparsable", f"the value does not fit its Protobuf schema: {error}") from None

    return read


def _read_indexes(data: bytes) -> tuple[tuple[int, ...], int]:
    """The path to the message in its file, and where the message starts: a count, then zigzag numbers."""
    numbers: list[int] = []
    number = shift = 0
    for end, byte in enumerate(data[: 2 * _MOST_INDEXES], 1):
        number |= (byte & 0x7F) << shift
        shift += 7
        if byte < 0x80:
            numbers.append(number >> 1 ^ -(number & 1))
            number = shift = 0
            if len(numbers) == numbers[0] + 1:
                return tuple(numbers[1:]) or (0,), end  # A count of zero is short for the first message.
    raise BadRecord("unparsable", "the value lacks the message indexes that follow a Protobuf schema's id")


def _message_converter(descriptor: Any, known: dict[str, Convert]) -> Convert:
    """Unlike MessageToDict it is quick, keeps 64-bit numbers as numbers, and gives None for what is unset."""
    if descriptor.full_name not in known:
        fields: list[tuple[str, bool, Convert | None]] = []

        def convert(message: Any) -> dict[str, Any]:
            document: dict[str, Any] = {}
            for name, optional, inner in fields:
                if optional and not message.HasField(name):
                    document[name] = None
                else:
                    document[name] = inner(getattr(message, name)) if inner else getattr(message, name)
            return document

        known[descriptor.full_name] = convert  # Before its fields, which may lead back to it.
        fields += [
            (field.name, field.has_presence, _field_converter(field, known)) for field in descriptor.fields
        ]
    return known[descriptor.full_name]


def _field_converter(field: Any, known: dict[str, Convert]) -> Convert | None:
    # Protobuf 7 dropped `label`, and 5 has no `is_repeated`.
    repeated = field.is_repeated if hasattr(field, "is_repeated") else field.label == field.LABEL_REPEATED
    if repeated and field.message_type and protobuf_schemas.is_map_entry(field.message_type):
        return _map_converter(field.message_type, known)
    one: Convert | None = None
    if field.message_type:
        one = _message_converter(field.message_type, known)
    elif field.enum_type:
        names = {value.number: value.name for value in field.enum_type.values}
        one = lambda number: names.get(number, number)  # noqa: E731
    if repeated:
        return (lambda items: list(map(one, items))) if one else list
    return one


def _map_converter(entry: Any, known: dict[str, Convert]) -> Convert:
    of_value = _field_converter(entry.fields_by_name["value"], known) or (lambda item: item)

    def convert(entries: Any) -> dict[str, Any]:
        return {str(name): of_value(entries[name]) for name in sorted(entries)}

    if entry.GetOptions().map_entry:
        return convert
    return lambda entries: convert({each.key: each.value for each in entries})
