"""The rows of a run by series: all of them for a picture, or each series' end for the closing notes."""

import math
from collections.abc import Container, Hashable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexo_stream.readings.files.batch import Batch, Spool

# Of all series together, unless there are so many that this would leave each too few.
_VALUES_KEPT = 500_000
_MOST_PARTS = 1000


class KeptRows:
    def __init__(self, fewest: float = math.inf, most: float = math.inf) -> None:
        """It keeps between so many of the last rows of each key."""
        self._fewest, self._most = fewest, most
        self._codes: dict[Hashable, int] = {}
        self._parts: list[list[NDArray[Any]]] = []
        """Each is the rows' codes, their times, and then their values."""
        self._dropped = np.zeros(0, np.int64)
        self._rows = self._rows_when_trimmed = 0

    def add(self, batch: Batch) -> None:
        keys, codes = batch.keys.tolist(), self._codes
        for key in dict.fromkeys(keys):
            codes.setdefault(key, len(codes))
        times = np.full(len(keys), math.nan) if batch.times is None else batch.times
        self._parts.append(
            [np.fromiter(map(codes.__getitem__, keys), np.int32, len(keys)), times, *batch.columns]
        )
        self._rows += len(keys)
        room = max(2 * self._rows_when_trimmed, _VALUES_KEPT / len(batch.columns))
        if self._fewest < math.inf and (self._rows > room or len(self._parts) > _MOST_PARTS):
            self._trim()

    def _trim(self) -> NDArray[np.int64]:
        """Leave one part, sorted by key. Returns how many rows each key has in it."""
        codes = np.concatenate([part[0] for part in self._parts])
        counts = np.bincount(codes, minlength=len(self._codes))
        share = _VALUES_KEPT // (len(counts) * (len(self._parts[0]) - 2))
        kept = np.minimum(counts, max(self._fewest, min(self._most, share))).astype(np.int64)
        order = np.argsort(codes.astype(np.min_scalar_type(len(counts))), kind="stable")
        order = order[np.arange(len(order)) >= np.repeat(counts.cumsum() - kept, counts)]
        self._parts = [[np.concatenate(column)[order] for column in zip(*self._parts, strict=True)]]
        self._dropped = np.pad(self._dropped, (0, len(counts) - len(self._dropped))) + counts - kept
        self._rows = self._rows_when_trimmed = len(order)
        return kept

    def by_key(self) -> Iterator[tuple[Hashable, int, NDArray[Any] | None, list[NDArray[Any]]]]:
        """Each key, the index of its first kept row, its times as datetime64, and its columns."""
        ends = self._trim().cumsum().tolist()
        _, stamps, *columns = self._parts[0]
        times = None if np.isnan(stamps).all() else stamps.astype("datetime64[us]")
        for key, first, start, end in zip(
            self._codes, self._dropped.tolist(), [0, *ends], ends, strict=False
        ):
            yield key, first, None if times is None else times[start:end], [c[start:end] for c in columns]


class SpooledRows:
    """All the rows, on disk until the end shows which keys are wanted."""

    def __init__(self) -> None:
        self._spool = Spool()
        self.keys: dict[Hashable, None] = {}

    def add(self, batch: Batch) -> None:
        self._spool.append(batch)
        self.keys.update(dict.fromkeys(batch.keys.tolist()))

    def kept(self, keys: Container[Hashable] | None) -> KeptRows:
        """Of these keys, or of all."""
        rows = KeptRows()
        for batch in self._spool.replay():
            rows.add(batch if keys is None else batch.select(np.array([k in keys for k in batch.keys], bool)))
        return rows

    def close(self) -> None:
        self._spool.close()
