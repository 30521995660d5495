"""Fits the heap of glibc to the client's large, brief buffers. With another C library these do nothing."""

import ctypes
import platform

_glibc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def tune_heap() -> None:
    if _glibc:
        # Otherwise each thread keeps a heap as large as its buffers ever were,
        _glibc.mallopt(_M_ARENA_MAX, 1)
        # and a buffer's pages go back to the system just before the next one needs them.
        _glibc.mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        _glibc.mallopt(_M_TRIM_THRESHOLD, 64 << 20)


def return_free_memory() -> None:
    if _glibc:
        _glibc.malloc_trim(0)
