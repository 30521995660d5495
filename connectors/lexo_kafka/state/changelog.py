"""The stored format, version 4. Every later release must read it, and versions 1 to 3.

A partition of the changelog holds numbered pieces, under the keys `0`, `1`, ..., and one record under the key
`head`, which ends each commit. A run of pieces is an entry: a list of steps in MessagePack. Taking the steps
from the head's `first` piece onwards rebuilds the state; earlier pieces get tombstones.

Every value starts with `LXC`, a version byte, and a byte that is 1 if the entry goes on in the next piece.

Each version only adds: an older step is read with the defaults of the fields that it lacks.
"""

import struct
from collections.abc import Sequence
from typing import TypeVar

import msgspec
import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from lexo_kafka.errors import UnusableState, WorkerError
from lexo_kafka.records import Key, Record, split
from lexo_kafka.state.stream_clock import StreamClock
from lexo_stream.readings.parsed import Total
from lexo_stream.readings.payloads import BadRecord
from lexo_stream.readings.stages.aggregates import Aggregate

VERSION = 4
HEAD_KEY = b"head"

_MAGIC = b"LXC"
_PREFIX = struct.Struct("3sB?")
_LONGEST_KEY = 20
_T = TypeVar("_T")


class Rules(Struct, tag="rules", frozen=True):
    """The settings in force from here on, so that rows are replayed as they were first taken."""

    fields: tuple[str, ...]
    joint: bool
    key_field: str | None
    time_field: str | None
    detectors: tuple[tuple[str, str], ...]
    """Key patterns with their DetectorSettings in JSON. The first match wins, and the last is `*`."""
    version: int = 1
    more_key_fields: tuple[str, ...] = ()
    metric_format: str | None = None
    """With one, a key is a series as `lexo_stream.readings.series` writes it."""
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    counters: tuple[str, ...] = ()
    every: float | None = None
    """A bucket's length in seconds."""
    aggregate: Aggregate = "mean"
    gauges: tuple[str, ...] = ()
    drop_labels: tuple[str, ...] = ()
    quantiles: tuple[float, ...] = ()
    judge: str | None = None
    """The name of the default model's weights, if any key has that model."""
    silence: bool = False

    @property
    def key_fields(self) -> tuple[str, ...]:
        return () if self.key_field is None else (self.key_field, *self.more_key_fields)


class Rows(Struct, tag="rows"):
    """Readings as they were before counters and buckets.

    Numbers are packed little-endian: offsets, which are `Readings.marks`, as int64, and the rest as float64.
    """

    keys: list[Key]
    columns: list[bytes | list[float | int | str | None]]
    times: bytes
    offsets: bytes
    clocks: bytes
    totals: Sequence[Sequence[Total | None]] | None = None
    bucket_clock: bytes = b""
    """As it was before these rows. Empty without buckets."""


class Rewind(Struct, tag="rewind"):
    """Keys whose newest time was a wrong clock's, and what it is now."""

    keys: list[Key]
    newest: list[float]


class Forget(Struct, tag="forget"):
    """Keys that ended, by a tombstone or by idleness."""

    keys: list[Key]


class Sent(Struct, tag="sent"):
    """Each is a key, a field, and the index up to which an earlier judge has reported that series."""

    series: list[tuple[Key, str, int]]


class Paces(Struct, tag="paces"):
    """The paces of keys that the clock has changed, and no row: they fell silent, or their batches slowed."""

    keys: list[Key]
    states: list[bytes]


class Snapshots(Struct, tag="snapshots"):
    """Whole states, which replace whatever earlier steps made of these keys."""

    keys: list[Key] = []
    states: list[memoryview] = []
    newest: list[float] = []
    clocks: list[float] = []
    stages: list[bytes] = []
    """Counters and open buckets. A key that has filled no bucket yet has an empty state."""
    paces: list[bytes] = []
    """Empty without `Rules.silence`."""


Step = Rules | Rows | Rewind | Forget | Sent | Paces | Snapshots


class Mark(Struct, frozen=True):
    """A piece's number, and an offset of the changelog that is not after it."""

    piece: int
    offset: int


class Owner(Struct, frozen=True):
    """Whose state this is."""

    group: str
    topic: str
    topic_id: str
    partitions: int


class Head(Struct, kw_only=True):
    """Where a partition stood at a commit."""

    owner: Owner
    stamp: str = ""
    """Random, and also in the metadata of the offset committed with it."""
    position: int
    """The next offset of the input."""
    clock: float = float("-inf")
    """Stream time. Version 2 has the rest of its state in `stream_clock`."""
    stream_clock: StreamClock | None = None
    bucket_clock: bytes = b""
    first: Mark
    end: int
    """The number of the next piece."""
    retired: int = 0
    """The pieces below this have their tombstones."""
    sweep: Mark | None = None
    """Where the round of snapshots now under way began."""
    backlog: int = 0
    """The cost of replaying the journal since the last round began, in rows."""
    snapshot_bytes: int = 6000
    """The mean size of recent snapshots."""


def pack(numbers: Sequence[float] | NDArray[np.generic], dtype: str = "<f8") -> bytes:
    return np.asarray(numbers, dtype).tobytes()


def unpack(data: bytes, dtype: str = "<f8") -> NDArray[np.float64]:
    # The copy is aligned and writable, as compiled code expects.
    return np.frombuffer(data, dtype).astype(dtype[1:])


def piece_key(number: int) -> bytes:
    return b"%d" % number


def encode_step(step: Step) -> msgspec.Raw:
    return msgspec.Raw(msgspec.msgpack.encode(step))


def encode_entry(steps: Sequence[Step | msgspec.Raw], room: int) -> list[bytes]:
    """The values of the pieces that hold `steps`. Each fits in `room` bytes together with its key."""
    pieces = split(memoryview(msgspec.msgpack.encode(steps)), room - _PREFIX.size - _LONGEST_KEY)
    return [_PREFIX.pack(_MAGIC, VERSION, n < len(pieces)) + piece for n, piece in enumerate(pieces, 1)]


def encode_head(head: Head) -> bytes:
    return _PREFIX.pack(_MAGIC, VERSION, False) + msgspec.msgpack.encode(head)


def decode_head(value: bytes) -> Head:
    return _decode(_open(value)[1], Head)


class EntryReader:
    """Joins the live pieces into entries, and notices any that are missing."""

    def __init__(self, head: Head) -> None:
        self._head = head
        self._pieces: list[memoryview] = []
        self._next_piece = head.first.piece
        self.entry_start = head.first

    def read(self, record: Record) -> list[Step]:
        """The steps of the entry that this record completes, if it completes one."""
        if (
            record.value is None
            or record.key != piece_key(self._next_piece)
            or self._next_piece == self._head.end
        ):
            return []
        if not self._pieces:
            self.entry_start = Mark(self._next_piece, record.offset)
        self._next_piece += 1
        goes_on, body = _open(record.value)
        self._pieces.append(body)
        if goes_on:
            return []
        pieces, self._pieces = self._pieces, []
        return _decode(pieces[0] if len(pieces) == 1 else b"".join(pieces), list[Step])

    def check_complete(self) -> None:
        if self._next_piece != self._head.end:
            raise UnusableState(f"the changelog has lost records (piece {self._next_piece} is missing)")


def _open(value: bytes) -> tuple[bool, memoryview]:
    if len(value) < _PREFIX.size or not value.startswith(_MAGIC):
        raise UnusableState("the changelog holds a record that lexo-kafka did not write")
    _, version, goes_on = _PREFIX.unpack_from(value)
    if version > VERSION:
        # Not UnusableState: an old worker that still has --reset-state must not wipe a newer one's work.
        raise WorkerError(
            f"The changelog is in format {version}, and this release reads up to {VERSION}. "
            "Upgrade lexo-stream."
        )
    return goes_on, memoryview(value)[_PREFIX.size :]


def _decode(body: bytes | memoryview, kind: type[_T]) -> _T:
    try:
        return msgspec.msgpack.decode(body, type=kind)
    except (ValueError, BadRecord) as error:
        raise UnusableState(f"the changelog holds a damaged record ({error})") from None
