"""What the parsers of all metric formats share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from lexo_stream.readings.name_cache import CACHE_BYTES, NameCache
from lexo_stream.readings.parsed import COUNTER, Parsed, Reading, Total
from lexo_stream.readings.payloads import BadRecord, check_size
from lexo_stream.readings.series import Selection, make_key, make_series

MAX_RECORD_BYTES = 16 << 20
MAX_BAD_PARTS = 10_000

Named = tuple[bytes, Total | None, bool] | None
"""A series, whether it is a counter, and whether --gauge names it; or None if it is not watched."""


class Parser(ABC):
    """What a record gives never depends on earlier ones, so one parser can serve every partition."""

    def __init__(self, selection: Selection | None = None, cache_bytes: int = CACHE_BYTES) -> None:
        self._selection = selection or None
        self._names = NameCache(self._name, cache_bytes)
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

    def _counts(self, identity: Any, name: str, labels: Mapping[str, str]) -> bool:
        """Whether the format's conventions make this a counter."""
        return False

    def _field_name(self, field: Any) -> str:
        return str(field)

    def _name(self, entry: tuple[Any, Any]) -> Named:
        identity, raw_field = entry
        if identity != self._last_described[0]:
            name, labels = self._describe(identity)
            counts = self._counts(identity, name, labels)
            self._last_described = identity, name, make_key(name, labels), counts
        _, name, key, counts = self._last_described
        field = self._field_name(raw_field)
        if self._selection is None:
            return make_series(key, field), COUNTER if counts else None, False
        if not self._selection.watches(field, name, key):
            return None
        said = self._selection.is_counter(field, name, key)
        return make_series(key, field), COUNTER if (counts if said is None else said) else None, said is False
