"""A state's cells as few bytes. Like bytes of all the numbers go together, as counts and times share most."""

import functools
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import zstandard
from numpy.typing import NDArray

from lexo_stream.engine.native.jit import entry_point
from lexo_stream.engine.native.memory import floats_at, record, shift, view
from lexo_stream.errors import CorruptState

UNFIT = "the stored state does not fit its own model and lag"

_CELL = record(bits=int)
# A small table of matches is quicker to set up, and finds as many in so few bytes.
_PARAMETERS = zstandard.ZstdCompressionParameters.from_level(1, hash_log=6, min_match=5)


class _Codecs(threading.local):
    def __init__(self) -> None:
        self.compress = zstandard.ZstdCompressor(compression_params=_PARAMETERS).compress
        self.decompress = zstandard.ZstdDecompressor().decompress


_codecs = _Codecs()


def compress(address: int, cells: NDArray[np.int64]) -> bytes:
    """These cells of the floats at the address."""
    planes = np.empty(8 * len(cells), np.uint8)
    _splitter()(address, cells, planes)
    return _codecs.compress(planes)  # type: ignore[arg-type]


def decompressed(data: bytes) -> NDArray[np.float64]:
    """All the cells, however many they are."""
    try:
        floats = np.empty(max(zstandard.frame_content_size(data), 0) // 8)
    except zstandard.ZstdError:
        raise CorruptState(UNFIT) from None
    decompress(data, floats.ctypes.data, np.arange(len(floats)))
    return floats


def compressed(floats: NDArray[np.float64]) -> bytes:
    return compress(floats.ctypes.data, np.arange(len(floats)))


def decompress(data: bytes, address: int, cells: NDArray[np.int64]) -> None:
    try:
        if zstandard.frame_content_size(data) == 8 * len(cells):
            _joiner()(address, cells, np.frombuffer(_codecs.decompress(data), np.uint8))
            return
    except zstandard.ZstdError:
        pass
    raise CorruptState(UNFIT)


@functools.cache
def _splitter() -> Callable[..., None]:
    return entry_point(_split, "none(int64, int64[::1], uint8[::1])")


@functools.cache
def _joiner() -> Callable[..., None]:
    return entry_point(_join, "none(int64, int64[::1], Array(uint8, 1, 'C', readonly=True))")


def _split(address: int, cells: Any, planes: Any) -> None:
    count = np.uint64(len(cells))  # An unsigned index is not checked for wrapping round.
    for number in range(count):
        bits = view(_CELL, shift(floats_at(address), cells[number])).bits
        for plane in range(8):
            planes[np.uint64(plane) * count + number] = bits >> 8 * plane


def _join(address: int, cells: Any, planes: Any) -> None:
    count = np.uint64(len(cells))
    for number in range(count):
        bits = np.int64(0)
        for plane in range(8):
            bits |= np.int64(planes[np.uint64(plane) * count + number]) << 8 * plane
        view(_CELL, shift(floats_at(address), cells[number])).bits = bits
