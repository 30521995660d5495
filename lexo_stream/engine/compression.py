"""Floats as few bytes. Like bytes of all the numbers go together, as counts and times share most."""

import threading

import numpy as np
import zstandard

from lexo_stream.engine.native.memory import Array
from lexo_stream.errors import CorruptState

UNFIT = "the stored state does not fit its own model and lag"


class _Codecs(threading.local):
    def __init__(self) -> None:
        self.compressor, self.decompressor = zstandard.ZstdCompressor(level=1), zstandard.ZstdDecompressor()


_codecs = _Codecs()


def compress(floats: Array) -> bytes:
    return _codecs.compressor.compress(floats.view(np.uint8).reshape(-1, 8).T.tobytes())


def decompress(data: bytes, count: int) -> Array:
    try:
        if zstandard.frame_content_size(data) == 8 * count:
            planes = np.frombuffer(_codecs.decompressor.decompress(data), np.uint8).reshape(8, count)
            return np.frombuffer(planes.T.tobytes(), np.float64)
    except zstandard.ZstdError:
        pass
    raise CorruptState(UNFIT)
