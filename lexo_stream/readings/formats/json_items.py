"""The part that Telegraf's and Prometheus' JSON have in common: a record is one item, or several."""

import codecs
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import msgspec
from msgspec import Raw

from lexo_stream.readings.documents import to_time
from lexo_stream.readings.formats.base import Parser
from lexo_stream.readings.parsed import Parsed, Reading
from lexo_stream.readings.payloads import BadRecord, check_depth, shown

_T = TypeVar("_T")


class _Batch(msgspec.Struct):
    metrics: list[Raw] | None = None


_decode_array = msgspec.json.Decoder(list[Raw]).decode
_decode_batch = msgspec.json.Decoder(_Batch).decode
_decode_labels = msgspec.json.Decoder(dict[str, Any] | None).decode


class JsonItemParser(Parser):
    """Takes an object, an array of them, `{"metrics": [...]}`, or an object on each line."""

    _decode_item: Callable[[Any], Any]
    _expected: str

    @abstractmethod
    def _add(self, item: Any, time: float, parsed: Parsed[Reading]) -> None:
        """Add the readings of one decoded item."""

    def _read(self, data: bytes, time: float, parsed: Parsed[Reading]) -> None:
        check_depth(data)
        noun, items = _split(data.removeprefix(codecs.BOM_UTF8))
        decode, add, readings = self._decode_item, self._add, parsed.readings
        last_stamp, moment = None, time
        for number, raw in enumerate(items, 1):
            before = len(readings)
            try:
                try:
                    item = decode(raw)
                except ValueError as error:
                    if noun == "line" and not bytes(raw).strip():
                        continue
                    raise BadRecord("unparsable", f"not {self._expected}: {error}") from None
                if (stamp := item.timestamp) != last_stamp:
                    moment, last_stamp = time if stamp is None else to_time(stamp, "timestamp"), stamp
                add(item, moment, parsed)
            except BadRecord as bad:
                del readings[before:]
                self._refuse(parsed, bad, noun and f"{noun} {number}")


def decoded(decode: Callable[[Any], _T], data: bytes | Raw, expected: str) -> _T:
    try:
        return decode(data)
    except ValueError as error:
        raise BadRecord("unparsable", f"not {expected}: {error}") from None


def labels_from(data: bytes) -> dict[str, str]:
    labels = (decoded(_decode_labels, data, "an object of labels") if data else None) or {}
    for name, value in labels.items():
        if type(value) is not str:
            if isinstance(value, dict | list):
                raise BadRecord("key", f"the label {shown(name)} is {shown(value)}, not text")
            labels[name] = "" if value is None else str(value).lower()
    return labels


def _split(data: bytes) -> tuple[str | None, Sequence[bytes | Raw]]:
    """What the parts are called, and the parts."""
    try:
        items = _decode_array(data) if data.lstrip().startswith(b"[") else _decode_batch(data).metrics
    except ValueError:
        lines = data.rstrip().split(b"\n")
        if len(lines) > 1 and any(line[:1] == b"{" and line.rstrip()[-1:] == b"}" for line in lines):
            return "line", lines
        items = None
    return (None, [data]) if items is None else ("item", items)
