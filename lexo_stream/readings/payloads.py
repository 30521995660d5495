"""From a record's bytes to a document: a number, a piece of text, or parsed JSON."""

import codecs
import json
import re
import reprlib
import struct
from collections.abc import Iterator
from itertools import accumulate
from typing import Any, Literal

import msgspec

MAX_VALUE_BYTES = 1 << 20
MAX_DEPTH = 64

Cause = Literal[
    "unparsable",
    "binary",
    "too-large",
    "too-deep",
    "field-absent",
    "not-a-number",
    "key",
    "time",
    "ruled-out",
    "max-keys",
]

_SHALLOW_BYTES = 2 * MAX_DEPTH  # Valid JSON of this length cannot be too deep.
FRAME_BYTES = 5  # A schema registry's serializer writes a zero byte and a four-byte schema id.
_DOUBLE = struct.Struct(">d")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_UNDECODED = re.compile(r"[\udc80-\udcff]")
# The closing quote is optional, or a run of unclosed strings would take quadratic time.
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_BRACKET = re.compile(r"[\[\]{}]")
_ONE_KIND_OF_BRACKET = bytes.maketrans(b"{}", b"[]")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_strict_json = msgspec.json.Decoder().decode


class BadRecord(Exception):
    """A record that no detector may see."""

    def __init__(self, cause: Cause, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause


class PlainText(str):
    """A value that is text and not JSON, such as `+1.5` or `timeout`."""


def parse_json(data: bytes) -> Any:
    """JSON as producers write it, or a bare number or word."""
    if len(data) <= _SHALLOW_BYTES or (len(data) <= MAX_VALUE_BYTES and _is_plainly_shallow(data)):
        try:
            return _strict_json(data)
        except ValueError:
            pass
    return _parse_leniently(data)


def parse_all_json(values: list[Any]) -> Iterator[Any]:
    """`parse_json` of each, with less work a value. It may raise ValueError for JSON that is not strict."""
    return map(_strict_json if max(map(len, values)) <= _SHALLOW_BYTES else parse_json, values)


def parse_double(data: bytes) -> float:
    """What Java's DoubleSerializer writes."""
    if len(data) != _DOUBLE.size:
        raise BadRecord("unparsable", f"--format double needs 8 bytes, and the value has {len(data)}")
    return float(_DOUBLE.unpack(data)[0])


def check_size(data: bytes, limit: int = MAX_VALUE_BYTES) -> None:
    if len(data) > limit:
        raise BadRecord("too-large", f"the value has {len(data):,} bytes; the limit is {limit:,}")


def check_depth(data: bytes) -> None:
    """Refuse JSON that is nested too deeply, before any parser recurses into it."""
    if not _is_plainly_shallow(data) and _is_too_deep(data.decode("latin-1")):
        raise _too_deep()


def shown(value: Any) -> str:
    """A short form of someone's data, for a message."""
    return reprlib.repr(value)[:120]


def _parse_leniently(data: bytes) -> Any:
    check_size(data)
    framed = len(data) > FRAME_BYTES and data[0] == 0
    text = _to_text(data[FRAME_BYTES:] if framed else data).strip(" \t\r\n")
    # A few bytes of Avro can spell a number, so only an object counts as framed JSON.
    if _CONTROL.search(text) or (framed and not text.startswith("{")):
        raise _binary(data, framed)
    if _is_too_deep(text):
        raise _too_deep()
    try:
        return json.loads(text)  # This parser takes NaN and Infinity.
    except ValueError as error:
        if framed or _UNDECODED.search(text):
            raise _binary(data, framed) from None
        if not text or text[0] in '{["':
            raise BadRecord("unparsable", f"the value is not valid JSON: {error}") from None
    return PlainText(text)


def _to_text(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    # A Latin-1 byte in some other field is no reason to lose the reading.
    return data.removeprefix(codecs.BOM_UTF8).decode(errors="surrogateescape")


def _is_plainly_shallow(data: bytes) -> bool:
    """Much faster than `_is_too_deep`, but it gives up on a bracket inside a string."""
    if (objects := data.count(b"{")) <= MAX_DEPTH and objects + data.count(b"[") <= MAX_DEPTH:
        return True
    if b"\\" in data:
        data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    brackets = data.translate(_ONE_KIND_OF_BRACKET, _NOT_STRUCTURE).replace(b'""', b"")
    if b'"' in brackets:
        return False
    for _ in range(MAX_DEPTH):
        outer = brackets.replace(b"[]", b"")  # Each round takes off the innermost level.
        if len(outer) in (0, len(brackets)):
            return not outer
        brackets = outer
    return False


def _is_too_deep(text: str) -> bool:
    if text.count("{") + text.count("[") <= MAX_DEPTH:
        return False
    steps = (1 if bracket[0] in "[{" else -1 for bracket in _BRACKET.finditer(_STRING.sub("", text)))
    return any(depth > MAX_DEPTH for depth in accumulate(steps))


def _too_deep() -> BadRecord:
    return BadRecord("too-deep", f"the value is nested more than {MAX_DEPTH} levels deep")


def _binary(data: bytes, framed: bool) -> BadRecord:
    kind = "schema-registry Avro or Protobuf" if framed else "Avro or Protobuf"
    if len(data) == _DOUBLE.size:
        kind = f"a Java double (see --format double), or {kind}"
    return BadRecord("binary", f"the value is binary and not JSON: perhaps {kind}")
