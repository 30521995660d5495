"""`--drop-label`: series that differ only in those labels become one."""

import hashlib
from collections.abc import Callable, Sequence

from msgspec.structs import replace

from lexo_stream.readings.name_cache import CACHE_BYTES, NameCache
from lexo_stream.readings.parsed import Total
from lexo_stream.readings.series import Patterns, make_key, make_series, split_key, split_series

_ORIGIN_BYTES = 8


class LabelDropper:
    """A reading's *origin* is the series that it had with all its labels. Counters are kept by origin.

    `on_sharing` is called at most once, with a series whose origins report side by side and not one after
    another. What `apply` returns never depends on earlier readings.
    """

    def __init__(
        self,
        patterns: Sequence[str],
        on_sharing: Callable[[bytes], None] | None = None,
        cache_bytes: int = CACHE_BYTES,
    ) -> None:
        self.has_dropped = False
        self._patterns = Patterns(patterns)
        self._on_sharing = on_sharing
        self._renamed = NameCache(self._rename, cache_bytes)
        self._last: dict[bytes, tuple[bytes, float, bool]] = {}
        """By series, the last reading's origin and time, and whether the one before had another origin."""

    def apply(
        self, series: Sequence[bytes], times: Sequence[float], totals: Sequence[Total | None]
    ) -> tuple[list[bytes], list[Total | None]]:
        """The readings' series and totals without the labels."""
        new_series, new_totals = [], []
        for origin, time, total in zip(series, times, totals, strict=True):
            is_known = origin in self._renamed
            name, number = self._renamed[origin]
            if self._on_sharing:
                self._watch(name, origin, time, is_known, self._on_sharing)
            new_series.append(name)
            new_totals.append(total and replace(total, origin=number))
        return new_series, new_totals

    def _rename(self, series: bytes) -> tuple[bytes, int]:
        key, field = split_series(series)
        name, labels = split_key(key)
        kept = {label: value for label, value in labels.items() if not self._patterns.match(label)}
        if len(kept) == len(labels):
            return series, 0
        self.has_dropped = True
        digest = hashlib.blake2b(series, digest_size=_ORIGIN_BYTES).digest()
        return make_series(make_key(name, kept), field), int.from_bytes(digest)

    def _watch(
        self, name: bytes, origin: bytes, time: float, is_known: bool, tell: Callable[[bytes], None]
    ) -> None:
        last_origin, last_time, had_switched = self._last.get(name, (origin, time, False))
        switches = origin != last_origin
        if switches and (time <= last_time or (is_known and had_switched)):
            self._on_sharing, self._last = None, {}
            tell(name)
            return
        if len(self._last) > len(self._renamed):
            self._last.clear()
        self._last[name] = origin, time, switches
