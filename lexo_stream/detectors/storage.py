"""The stored form of a detector: b"LEXO", the format version, a CRC-32, and MessagePack."""

import dataclasses
import functools
import struct
import zlib
from typing import Any, TypeVar

import msgspec

from lexo_stream.detectors.changepoint import Changepoint, Estimate
from lexo_stream.detectors.point_times import pack_time, unpack_time
from lexo_stream.engine.blocks import Vacancies
from lexo_stream.engine.plan import Plan, plan_for
from lexo_stream.engine.series import Saved, Series
from lexo_stream.errors import CorruptState

FORMAT_VERSION = 4

_BYTES = (bytes, bytearray, memoryview)
_EARLY = ("notice", "surprise")
_MAGIC = b"LEXO"
_HEADER = struct.Struct("<4sHI")

_decoder_of: Any = functools.cache(msgspec.msgpack.Decoder)

T = TypeVar("T")


class StoredDetector(msgspec.Struct, tag="detector"):
    arguments: dict[str, Any]
    series: Saved | None
    waiting: int
    signal: int
    changepoint: dict[str, Any] | None
    times: dict[int, tuple[str, str]]
    judge: str | None = None
    """The name of the one that made it. State holds no weights, so any other can go on from it."""
    jumps: bytes | msgspec.UnsetType = msgspec.UNSET
    """With `early`, the state of its rule."""


class StoredKey(msgspec.Struct, tag="key"):
    """All the detectors of one key in a pipeline."""

    fixed: msgspec.Raw
    """The settings that cannot change, by name."""
    series: list[Saved]
    judge: str | None = None
    jumps: list[bytes] | msgspec.UnsetType = msgspec.UNSET


def _checksum(packed: bytes | memoryview, version: int) -> int:
    """It starts from the version, so that one version is never read as another."""
    return zlib.crc32(packed, version - 1)


def seal(body: msgspec.Struct) -> bytes:
    packed = msgspec.msgpack.encode(body)
    return _HEADER.pack(_MAGIC, FORMAT_VERSION, _checksum(packed, FORMAT_VERSION)) + packed


def unseal(data: bytes | memoryview, kind: type[T]) -> T:
    if not isinstance(data, _BYTES):
        raise TypeError(f"stored state must be bytes, not {type(data).__name__}")
    if not _MAGIC.startswith(data[: len(_MAGIC)]):
        raise CorruptState("these bytes are not a stored lexo-stream detector, or their start was altered")
    if len(data) < _HEADER.size:
        raise CorruptState("the stored state is truncated")
    _, version, checksum = _HEADER.unpack_from(data)
    if not 1 <= version <= FORMAT_VERSION:
        raise CorruptState(
            f"the stored state has format version {version}, and this release reads up to {FORMAT_VERSION}: "
            "it was altered, or comes from a newer lexo-stream"
        )
    packed = memoryview(data)[_HEADER.size :]
    if _checksum(packed, version) != checksum:
        raise CorruptState("the stored state is truncated or altered: its checksum does not match")
    try:
        body: T = _decoder_of(kind).decode(packed)
        return body
    except msgspec.DecodeError as error:
        raise CorruptState(f"the stored state is not of the expected kind: {error}") from None


def version_of(data: bytes | memoryview) -> int:
    """Of bytes that `unseal` has accepted."""
    return int(_HEADER.unpack_from(data)[1])


def load_series(plan: Plan, saved: Saved, version: int, vacancies: Vacancies | None = None) -> Series:
    """Under this plan, or a larger one if it is exact. One of many, with `vacancies`, is left asleep."""
    if plan.setup.arguments.max_hypotheses is None or plan.columns != saved.columns:
        plan = plan_for(plan.setup, saved.columns, saved.hypotheses + saved.recent)
    series = Series(plan, tuple(saved.names), vacancies.take(plan) if vacancies else None)
    if version == 1:
        from lexo_stream.detectors.migrations import version_1

        version_1.resume(series, saved)
        return series
    if version == 2 and plan.blueprint.judge:
        from lexo_stream.detectors.migrations import version_2

        saved = version_2.upgraded(plan, saved)
    if vacancies:
        series.resume_asleep(saved)
    else:
        series.resume(saved)
    return series


def pack_changepoint(changepoint: Changepoint) -> dict[str, Any]:
    packed = {field.name: getattr(changepoint, field.name) for field in dataclasses.fields(changepoint)}
    # So that a detector without `early` stores nothing of it.
    packed = {name: value for name, value in packed.items() if value is not None or name not in _EARLY}
    return packed | {name: pack_time(packed[name]) for name in ("time", "detected_time")}


def unpack_changepoint(packed: dict[str, Any]) -> Changepoint:
    fields = dict(packed)
    for name in ("time", "detected_time"):
        fields[name] = unpack_time(packed[name])
    for name in ("interval", "moved"):
        fields[name] = tuple(packed[name])
    for name in ("before", "after"):
        fields[name] = {parameter: Estimate(*moments) for parameter, moments in packed[name].items()}
    return Changepoint(**fields)
