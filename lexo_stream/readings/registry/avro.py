"""Avro records as plain documents."""

import io
import json
from collections.abc import Callable, Mapping
from typing import Any

import fastavro

from lexo_stream.readings.payloads import MAX_VALUE_BYTES, BadRecord, check_size
from lexo_stream.readings.registry.avro_logical_types import tolerant_type
from lexo_stream.readings.registry.client import Schema

# fastavro recurses in C without a limit, and each level of nesting takes at least a byte.
MAX_RECURSIVE_BYTES = 2048


def make_reader(schema: Schema, referred: Mapping[str, Schema]) -> Callable[[bytes], Any]:
    """Raises a ValueError for a schema that cannot be used."""
    named: dict[str, Any] = {}
    try:
        for child in referred.values():
            fastavro.parse_schema(_plain(json.loads(child.text)), named)
        # With its references written out, the schema stands alone.
        whole = _inlined(fastavro.parse_schema(_plain(json.loads(schema.text)), named), named, set())
        parsed = fastavro.parse_schema(whole)
        shape = _Shape(named)
        shape.takes_bytes(whole)
    except Exception as error:  # fastavro's errors have no common class.
        raise ValueError(f"{type(error).__name__}: {error}") from None
    limit = MAX_RECURSIVE_BYTES if shape.recursive else MAX_VALUE_BYTES

    def read(data: bytes) -> Any:
        check_size(data, limit)
        stream = io.BytesIO(data)
        try:
            document = fastavro.schemaless_reader(stream, parsed, None, handle_unicode_errors="replace")
        except Exception as error:
            raise BadRecord("unparsable", f"the value does not fit its Avro schema: {error!r:.100}") from None
        if stream.tell() != len(data):
            raise BadRecord("unparsable", "the value is longer than its Avro schema describes")
        return document

    return read


def _plain(node: Any) -> Any:
    """Without what fastavro checks and reading does not need: the registry takes schemas that it refuses."""
    if isinstance(node, list):
        return list(map(_plain, node))
    if not isinstance(node, dict):
        return node
    copy = {name: part for name, part in node.items() if name not in ("default", "aliases", "logicalType")}
    if logical_type := tolerant_type(node):
        copy["logicalType"] = logical_type
    if node["type"] == "record":
        copy["fields"] = [{"name": field["name"], "type": _plain(field["type"])} for field in node["fields"]]
    return copy | {name: _plain(node[name]) for name in ("items", "values") if name in node}


def _inlined(node: Any, named: Mapping[str, Any], defined: set[str]) -> Any:
    if isinstance(node, list):
        return [_inlined(branch, named, defined) for branch in node]
    if isinstance(node, str):
        return _inlined(named[node], named, defined) if node in named and node not in defined else node
    if node["type"] in ("record", "enum", "fixed"):
        if node["name"] in defined:
            return node["name"]
        defined.add(node["name"])
    copy = {name: part for name, part in node.items() if not name.startswith("__")}
    if "fields" in copy:
        copy["fields"] = [
            {"name": field["name"], "type": _inlined(field["type"], named, defined)}
            for field in node["fields"]
        ]
    return copy | {name: _inlined(node[name], named, defined) for name in ("items", "values") if name in node}


class _Shape:
    """Finds the schemas under which a few bytes could take unbounded time or stack."""

    def __init__(self, named: Mapping[str, Any]) -> None:
        self.recursive = False
        self._named = named
        self._records: dict[str, bool | None] = {}  # None while we are inside it.

    def takes_bytes(self, node: Any, holders: tuple[str, ...] = ()) -> bool:
        """Whether each value takes at least a byte. `holders` are the records that always contain one."""
        if isinstance(node, list):
            for branch in node:
                self.takes_bytes(branch)
            return True
        if isinstance(node, str):
            return self.takes_bytes(self._named[node], holders) if node in self._named else node != "null"
        match node["type"]:
            case "record":
                return self._record_takes_bytes(node["name"], node["fields"], holders)
            case "array" if not self.takes_bytes(node["items"]):
                raise ValueError("it has an array of items that are always empty")
            case "map":
                self.takes_bytes(node["values"])
        return bool(node["type"] != "null" and node.get("size") != 0)

    def _record_takes_bytes(self, name: str, fields: list[Any], holders: tuple[str, ...]) -> bool:
        if name in holders:
            raise ValueError(f"{name} contains itself without end")
        if name not in self._records:
            self._records[name] = None
            self._records[name] = (
                sum(self.takes_bytes(field["type"], (*holders, name)) for field in fields) > 0
            )
        self.recursive |= self._records[name] is None
        return self._records[name] is not False
