"""A cache of bounded size for what is worked out from a series' name."""

from collections.abc import Callable
from typing import Any, TypeVar

CACHE_BYTES = 64 << 20

_ENTRY_OVERHEAD = 350
_MISSES_AN_ENTRY = 8
_V = TypeVar("_V", bound=tuple[Any, ...] | None)


class NameCache(dict[Any, _V]):
    """`work_out` gives None, or a tuple that starts with a series.

    Series come round in turn, so evicting the oldest would miss every time. When full it keeps what it has,
    and starts afresh only after many misses.
    """

    def __init__(self, work_out: Callable[[Any], _V], limit: int) -> None:
        self._work_out = work_out
        self._limit = limit
        self._bytes = 0
        self._misses = 0

    def __missing__(self, entry: Any) -> _V:
        named = self._work_out(entry)
        if self._bytes < self._limit:
            self[entry] = named
            self._bytes += _ENTRY_OVERHEAD + _size(entry) + (len(named[0]) if isinstance(named, tuple) else 0)
        else:
            self._misses += 1
            if self._misses > _MISSES_AN_ENTRY * len(self):
                self.clear()
                self._bytes = self._misses = 0
        return named


def _size(part: Any) -> int:
    return sum(map(_size, part)) if type(part) is tuple else len(part)
