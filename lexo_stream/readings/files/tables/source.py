"""The bytes of a file or a pipe, decompressed, handed on as soon as they arrive."""

import bz2
import gzip
import io
import lzma
import os
import stat
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

from lexo_stream.readings.files.problems import InputError

_CHUNK_BYTES = 1 << 18
_MAGIC_BYTES = 6
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ\x00": lzma} | {
    b"BZh%d1A" % level: bz2 for level in range(1, 10)
}
_ZSTD = b"\x28\xb5\x2f\xfd"


class Source(io.RawIOBase):
    """A path, or `-` for standard input. Unbuffered, so that a slow pipe is never waited on for more."""

    def __init__(self, path: str) -> None:
        self._file: io.FileIO | None = None
        try:
            self._file = io.FileIO(0, closefd=False) if path == "-" else io.FileIO(path)
        except OSError as error:
            raise InputError(f"cannot open {path}: {error.strerror}") from error
        status = os.fstat(self._file.fileno())
        self.live = not stat.S_ISREG(status.st_mode)
        self._size = 0 if self.live else status.st_size
        self._position = 0
        self._peeked = b""

    @property
    def fraction_read(self) -> float | None:
        return min(self._position / self._size, 1.0) if self._size else None

    def chunks(self) -> Iterator[bytes]:
        try:
            stream = self._decompressed()
            read = self.read if stream is None else stream.read1
            while chunk := read(_CHUNK_BYTES):
                yield chunk
        except EOFError as error:
            raise InputError("the compressed input is cut short") from error
        except (OSError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"cannot read the input: {error}") from error

    def starts_with(self, *marks: bytes) -> bool:
        """Before any is read."""
        start = b""
        while len(start) < _MAGIC_BYTES and (more := self.read()):
            start += more
        self._peeked, self._position = start, 0
        return start.startswith(marks)

    def seekable_file(self) -> BinaryIO:
        """For formats that keep their contents list at the end. A pipe is read into memory."""
        assert self._file is not None
        if self.live:
            return io.BytesIO(b"".join(self.chunks()))
        self._file.seek(0)
        self._size = 0
        return self._file

    def readable(self) -> bool:
        return True

    def read(self, size: int = _CHUNK_BYTES) -> bytes:
        assert self._file is not None
        data, self._peeked = self._peeked[:size], self._peeked[size:]
        data = data or os.read(self._file.fileno(), size)
        self._position += len(data)
        return data

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        super().close()

    def _decompressed(self) -> io.BufferedIOBase | None:
        if self.starts_with(_ZSTD):
            raise InputError("the input is compressed with zstd: use zstdcat FILE | lexo-stream detect -")
        openers = (module.open for magic, module in _COMPRESSIONS.items() if self.starts_with(magic))
        return next((opener(self) for opener in openers), None)
