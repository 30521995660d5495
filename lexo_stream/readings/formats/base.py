"""What the parsers of all metric formats share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

from lexo_stream.readings.parsed import COUNTER, Parsed, Reading, Total
from lexo_stream.readings.payloads import BadRecord, check_size
from lexo_stream.readings.series import Selection, make_key, make_series

MAX_RECORD_BYTES = 16 << 20
MAX_BAD_PARTS = 10_000
CACHE_BYTES = 64 << 20

_ENTRY_OVERHEAD = 350
_MISSES_AN_ENTRY = 8

Named = tuple[bytes, Total | None] | None
"""A series and whether it is a counter, or None if it is not watched."""


class Parser(ABC):
    """What a record gives never depends on earlier ones, so one parser can serve every partition."""

    def __init__(self, selection: Selection | None = None, cache_bytes: int = CACHE_BYTES) -> None:
        self._selection = selection or Selection()
        self._names = _Names(self._name, cache_bytes)
        self._last_described: tuple[Any, str, str, bool] = (None, "", "", False)

    def parse(self, data: bytes, time: float = math.nan) -> Parsed[Reading]:
        """Never raises for bad data. `time`, in microseconds, is for readings that have none."""
        parsed: Parsed[Reading] = Parsed()
        try:
            check_size(data, MAX_RECORD_BYTES)
            self._read(data, time, parsed)
        except BadRecord as bad:
            parsed.problems.insert(0, bad.with_traceback(None))
            parsed.bad = parsed.bad or 1
        return parsed

    def _refuse(self, parsed: Parsed[Reading], problem: BadRecord, where: str | None) -> None:
        parsed.refuse(problem, where)
        if parsed.bad >= MAX_BAD_PARTS:
            raise BadRecord("unparsable", f"nothing after {where} was read, since so many parts are bad")

    @abstractmethod
    def _read(self, data: bytes, time: float, parsed: Parsed[Reading]) -> None:
        """Add the readings. `self._names[identity, field]` names a series from its undecoded identity."""

    @abstractmethod
    def _describe(self, identity: Any) -> tuple[str, Mapping[str, str]]:
        """The name and the labels."""

    def _counts(self, name: str, labels: Mapping[str, str]) -> bool:
        """Whether the format's conventions make this a counter."""
        return False

    def _field_name(self, field: Any) -> str:
        return str(field)

    def _name(self, identity: Any, raw_field: Any) -> Named:
        if identity != self._last_described[0]:
            name, labels = self._describe(identity)
            self._last_described = identity, name, make_key(name, labels), self._counts(name, labels)
        _, name, key, counts = self._last_described
        field = self._field_name(raw_field)
        if not self._selection.watches(name, field, key):
            return None
        return make_series(key, field), (
            COUNTER if counts or self._selection.is_counter(name, field, key) else None
        )


class _Names(dict[tuple[Any, Any], Named]):
    """A cache of bounded size.

    Series come round in turn, so evicting the oldest would miss every time. When full it keeps what it has,
    and starts afresh only after many misses.
    """

    def __init__(self, name: Callable[[Any, Any], Named], limit: int) -> None:
        self._name = name
        self._limit = limit
        self._bytes = 0
        self._misses = 0

    def __missing__(self, entry: tuple[Any, Any]) -> Named:
        named = self._name(*entry)
        if self._bytes < self._limit:
            self[entry] = named
            self._bytes += _ENTRY_OVERHEAD + _size(entry) + (len(named[0]) if named else 0)
        else:
            self._misses += 1
            if self._misses > _MISSES_AN_ENTRY * len(self):
                self.clear()
                self._bytes = self._misses = 0
        return named


def _size(part: Any) -> int:
    return sum(map(_size, part)) if type(part) is tuple else len(part)
