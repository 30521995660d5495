"""Rows that are ready for the detectors, and a place on disk for those that must wait."""

import pickle
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexo_stream.readings.files.problems import BadRow


@dataclass(frozen=True)
class Batch:
    lines: NDArray[np.int64]
    keys: NDArray[np.object_]
    columns: list[NDArray[Any]]
    """Floats with NaN for missing, or labels with None."""
    times: NDArray[np.float64] | None
    """Microseconds since the epoch."""

    def __len__(self) -> int:
        return len(self.lines)

    def select(self, rows: slice | NDArray[np.bool_]) -> "Batch":
        times = None if self.times is None else self.times[rows]
        return Batch(self.lines[rows], self.keys[rows], [column[rows] for column in self.columns], times)

    def without(self, bad_rows: Sequence[BadRow]) -> "Batch":
        return self.select(~np.isin(self.lines, [row.line for row in bad_rows])) if bad_rows else self


class Spool:
    """Batches in a temporary file that has no name, so that only this process can have written it."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._starts: list[int] = []

    def append(self, batch: Batch) -> None:
        self._starts.append(self._file.seek(0, 2))
        pickle.dump(batch, self._file)

    def replay(self, backwards: bool = False) -> Iterator[Batch]:
        for start in reversed(self._starts) if backwards else self._starts:
            self._file.seek(start)
            batch: Batch = pickle.load(self._file)
            yield batch.select(slice(None, None, -1)) if backwards else batch

    def close(self) -> None:
        self._file.close()
