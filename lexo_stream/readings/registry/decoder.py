"""From a record that a schema registry's serializer wrote to a plain document."""

import time
from collections.abc import Callable, Sequence
from typing import Any, Literal
from uuid import UUID

from lexo_stream.readings.documents import Key, key_of_document, unwrap_key
from lexo_stream.readings.extras import require
from lexo_stream.readings.payloads import FRAME_BYTES, BadRecord, check_size, parse_json
from lexo_stream.readings.registry.client import Registry

RegistryFormat = Literal["avro", "protobuf"]
Headers = Sequence[tuple[str, bytes | None]]

SCHEMAS_CACHED = 1000
RETRY_UNKNOWN_SECONDS = 60

_GUID_FRAME_BYTES = 17  # A one, and the schema's GUID.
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

    def decode(self, data: bytes, headers: Headers = ()) -> Any:
        """A record's value. Raises BadRecord if it is at fault."""
        return self._decode(data, _id_header(headers, "value") if headers else None)

    def decode_key(self, key: Key, headers: Headers = ()) -> Key:
        """A record's key as text. One that no registry's serializer wrote is left as it is."""
        try:
            header = _id_header(headers, "key") if headers else None
            if key is None or not (header or key.startswith(b"\0")):
                return unwrap_key(key)
            return key_of_document(self._decode(key, header))
        except (BadRecord, RecursionError):  # A Java integer starts with a zero byte too.
            return key

    def _decode(self, data: bytes, header: bytes | None) -> Any:
        """A header holds what would otherwise stand before the data, Protobuf's message indexes included."""
        check_size(data)
        size = FRAME_BYTES
        if header:
            data, size = header + data, _GUID_FRAME_BYTES if header[0] else size
        frame = data[:size]
        return (self._readers.get(frame) or self._load(frame))(data[size:])

    def _load(self, frame: bytes) -> Callable[[bytes], Any]:
        is_guid = len(frame) == _GUID_FRAME_BYTES
        if not is_guid and (len(frame) < FRAME_BYTES or frame[0] != 0):
            raise BadRecord("unparsable", "the value does not start with a zero byte and a schema's id")
        retry_at, problem = self._unusable.get(frame, (0.0, None))
        if problem is not None and time.monotonic() < retry_at:
            raise BadRecord(problem.cause, str(problem))
        try:
            reader = self._make_reader(UUID(bytes=frame[1:]) if is_guid else int.from_bytes(frame[1:]))
        except BadRecord as bad:
            _remember(self._unusable, frame, (time.monotonic() + RETRY_UNKNOWN_SECONDS, bad))
            raise
        _remember(self._readers, frame, reader)
        return reader

    def _make_reader(self, schema_id: int | UUID) -> Callable[[bytes], Any]:
        # A registry answers these with an error that is not "no such schema".
        if isinstance(schema_id, int) and not 0 < schema_id < 2**31:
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


def _id_header(headers: Headers, part: str) -> bytes | None:
    """The header with the id of the key's or the value's schema. Of several, the last is the newest."""
    for name, header in reversed(headers):
        if name == f"__{part}_schema_id" and header:
            if header[0] > 1 or len(header) < (_GUID_FRAME_BYTES if header[0] else FRAME_BYTES):
                raise BadRecord("unparsable", f"the header {name} holds neither a schema's id nor its GUID")
            return header
        if name in (f"apicurio.{part}.globalId", f"apicurio.{part}.contentId"):
            raise BadRecord(
                "unparsable",
                f"the schema's id is in Apicurio's header {name}, which is not read. Have the producer "
                "write Confluent's form, with no such header and a four-byte id before the value",
            )
    return None


def _remember(cache: dict[bytes, Any], frame: bytes, entry: Any) -> None:
    if len(cache) >= SCHEMAS_CACHED:
        del cache[next(iter(cache))]
    cache[frame] = entry
