"""Rows that are ready for the detectors, and a place on disk for those that must wait."""

import pickle
import tempfile
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.readings.files.problems import listed
from lexo_stream.readings.series import make_key, make_series, split_key, split_series


class Shape(NamedTuple):
    """What the batches of an input hold, by the names of its columns."""

    fields: list[str]
    key_names: list[str]
    time_names: list[str]
    unused_names: list[str]
    """In groups, each with the reason."""
    label_name: str | None = None
    counters: Sequence[str] = ()
    """Patterns for the keys that the input itself marks as counters."""
    metrics: bool = False
    """Each key is a metric's series, which holds its field too."""
    label_sources: Sequence[Callable[[Hashable], dict[str, str]]] = ()
    """Once the rows are read, each gives what a spare column says of a key, such as its rack."""
    headings: Mapping[str, str] = {}
    """Each field's heading as it was written, which patterns match too."""

    def more_labels(self, key: Hashable) -> dict[str, str]:
        return {name: text for source in self.label_sources for name, text in source(key).items()}

    def summary(self, how: str = "") -> str:
        text = f"watching {listed(self.fields)}"
        text += f" for each {' and '.join(self.key_names)}" if self.key_names else ""
        text += f", timed by {' and '.join(self.time_names)}" if self.time_names else ""
        return text + how + (f"; not using {', '.join(self.unused_names)}" if self.unused_names else "")

    def key_and_field(self, key: Any, field: str) -> tuple[Hashable, str]:
        return split_series(key) if self.metrics else (key, field)

    def with_file(self, key: Any, file: str) -> Hashable:
        if not self.metrics:
            return file if key is None else f"{file},{key}"
        key, field = split_series(key)
        name, labels = split_key(key)
        return make_series(make_key(name, labels | {"input_file": file}), field)


@dataclass(frozen=True)
class Batch:
    lines: NDArray[np.int64]
    keys: NDArray[np.object_]
    columns: list[NDArray[Any]]
    """Floats with NaN for missing, or labels with None."""
    times: NDArray[np.float64] | None
    """Microseconds since the epoch."""
    zones: NDArray[np.float64] | None = None
    """Minutes east of UTC, or NaN for a time that was written without a zone."""
    labels: NDArray[Any] | None = None
    """Text, or the numbers of steps as floats."""
    totals: NDArray[np.object_] | None = None
    """What a format of metrics says of each value: see `parsed.Total`."""
    origin: str = ""
    """What a message says before a line's number, where there are several files."""

    def __len__(self) -> int:
        return len(self.lines)

    def select(self, rows: slice | NDArray[Any]) -> "Batch":
        optional = {name: getattr(self, name) for name in ("times", "zones", "labels", "totals")}
        picked = {name: None if array is None else array[rows] for name, array in optional.items()}
        columns = [column[rows] for column in self.columns]
        return Batch(self.lines[rows], self.keys[rows], columns, origin=self.origin, **picked)


class Spool:
    """Batches in a temporary file that has no name, so that only this process can have written it."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._starts: list[int] = []

    def append(self, batch: Batch) -> None:
        self._starts.append(self._file.seek(0, 2))
        pickle.dump(batch, self._file)

    def __len__(self) -> int:
        return len(self._starts)

    def replay(self, which: Sequence[int] | None = None) -> Iterator[Batch]:
        for position in range(len(self)) if which is None else which:
            self._file.seek(self._starts[position])
            yield pickle.load(self._file)

    def close(self) -> None:
        self._file.close()
