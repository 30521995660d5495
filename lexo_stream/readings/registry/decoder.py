"""From a record that a schema registry's serializer wrote to a plain document."""

import time
from collections.abc import Callable
from typing import Any, Literal

from lexo_stream.readings.documents import Key, key_of_document, unwrap_key
from lexo_stream.readings.extras import require
from lexo_stream.readings.payloads import FRAME_BYTES, BadRecord, check_size, parse_json
from lexo_stream.readings.registry.client import Registry

RegistryFormat = Literal["avro", "protobuf"]

SCHEMAS_CACHED = 1000
RETRY_UNKNOWN_SECONDS = 60

_MODULES = {"avro": ["fastavro"], "protobuf": ["google.protobuf", "grpc_tools"]}


class RegistryDecoder:
    """Each record is read with the schema that wrote it, so schemas may evolve.

    Its methods raise RegistryUnavailable when the same record should be tried again later, and MissingExtra.
    """

    def __init__(self, registry: Registry, format: RegistryFormat) -> None:
        require(format, *_MODULES[format])
        self._registry = registry
        self._readers: dict[bytes, Callable[[bytes], Any]] = {}
        self._unusable: dict[bytes, tuple[float, BadRecord]] = {}

    def decode(self, data: bytes) -> Any:
        """A record's value. Raises BadRecord if it is at fault."""
        check_size(data)
        frame = data[:FRAME_BYTES]
        return (self._readers.get(frame) or self._load(frame))(data[FRAME_BYTES:])

    def decode_key(self, key: Key) -> Key:
        """A record's key as text. One that no registry's serializer wrote is left as it is."""
        if key is None or not key.startswith(b"\0"):
            return unwrap_key(key)
        try:
            return key_of_document(self.decode(key))
        except (BadRecord, RecursionError):  # A Java integer starts with a zero byte too.
            return key

    def _load(self, frame: bytes) -> Callable[[bytes], Any]:
        if len(frame) < FRAME_BYTES or frame[0] != 0:
            raise BadRecord("unparsable", "the value does not start with a zero byte and a schema's id")
        retry_at, problem = self._unusable.get(frame, (0.0, None))
        if problem is not None and time.monotonic() < retry_at:
            raise BadRecord(problem.cause, str(problem))
        try:
            reader = self._make_reader(int.from_bytes(frame[1:]))
        except BadRecord as bad:
            _remember(self._unusable, frame, (time.monotonic() + RETRY_UNKNOWN_SECONDS, bad))
            raise
        _remember(self._readers, frame, reader)
        return reader

    def _make_reader(self, schema_id: int) -> Callable[[bytes], Any]:
        if not 0 < schema_id < 2**31:  # A registry answers these with an error that is not "no such schema".
            raise BadRecord("unparsable", f"{schema_id} cannot be a schema's id")
        schema, referred = self._registry.fetch(schema_id)
        kind = (schema.kind or "avro").lower()
        if kind == "json":
            return parse_json
        if kind not in _MODULES:
            raise BadRecord("unparsable", f"schema {schema_id} is of the unknown type {kind!r:.40}")
        require(kind, *_MODULES[kind])
        if kind == "avro":
            from lexo_stream.readings.registry.avro import make_reader
        else:
            from lexo_stream.readings.registry.protobuf import make_reader
        try:
            return make_reader(schema, referred)
        except ValueError as error:
            raise BadRecord("unparsable", f"schema {schema_id} cannot be used: {error!s:.200}") from None


def _remember(cache: dict[bytes, Any], frame: bytes, entry: Any) -> None:
    if len(cache) >= SCHEMAS_CACHED:
        del cache[next(iter(cache))]
    cache[frame] = entry
