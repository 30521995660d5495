"""One input or several, as one run of batches.

A pipe streams through, and so does a plain file. Where the key may turn out to lack a column, or there are
several files, the rows are first read into a temporary file.
"""

import dataclasses
import itertools
import math
import os
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, closing
from typing import NamedTuple

import numpy as np

from lexo_stream.readings.files.batch import Batch, Shape, Spool
from lexo_stream.readings.files.cells.units import Units
from lexo_stream.readings.files.metrics import MetricReader
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import InputError, Report
from lexo_stream.readings.files.reader import Reader
from lexo_stream.readings.files.roles.late_keys import AnotherKey
from lexo_stream.readings.files.tables.source import Source

Progress = Callable[[int, float | None], None]


class _Read(NamedTuple):
    """A file that is in the spool."""

    path: str
    shape: Shape
    batches: range
    spans: dict[Hashable, tuple[float, float]]
    """Each key's earliest and latest time."""
    failure: InputError | None


class Inputs:
    """Iterate over it once for the rows. `shape` says what they hold."""

    def __init__(
        self, paths: Sequence[str], options: ReadOptions, report: Report, progress: Progress, stack: ExitStack
    ) -> None:
        self._options, self._report, self._progress = options, report, progress
        self.units: dict[str, Units] = {}
        self._several = len(paths) > 1
        self.live = False
        if len(set(paths)) < len(paths):
            raise InputError("a file is named twice")
        if not self._several:
            source = stack.enter_context(Source(paths[0]))
            reader = self._reader(source, (), trial := Report())
            if source.live or not reader.may_find_another_key:
                self.shape, self.live = reader.shape, source.live
                self._batches = self._streamed(reader, source)
                report.take_over(trial)
                return
        self._spool = stack.enter_context(closing(Spool()))
        self._batches = self._joined([self._read(path) for path in paths])

    def __iter__(self) -> Iterator[Batch]:
        return self._batches

    def _reader(self, source: Source, more_keys: Sequence[int], report: Report) -> Reader | MetricReader:
        if self._options.input_format != "auto":
            return MetricReader(source, self._options, report)
        return Reader(source, self._options, report, more_keys, self.units)

    def _streamed(self, reader: Reader | MetricReader, source: Source) -> Iterator[Batch]:
        rows = 0
        for batch in reader:
            yield batch
            self._progress(rows := rows + len(batch), source.fraction_read)

    def _read(self, path: str, more_keys: tuple[int, ...] = ()) -> _Read:
        origin = f"{path}: " if self._several else ""
        report, first, failure = Report(origin=origin), len(self._spool), None
        spans: dict[Hashable, tuple[float, float]] = {}
        with Source(path) as source:
            reader = None
            try:
                reader = self._reader(source, more_keys, report)
                for batch in self._streamed(reader, source):
                    self._spool.append(dataclasses.replace(batch, origin=origin))
                    if self._several:
                        _widen(spans, batch)
            except InputError as error:
                if isinstance(error, AnotherKey) and not (self._options.keys or source.live):
                    return self._read(path, (*more_keys, error.column))
                failure = InputError(f"{origin}{error}")
                if self._several or reader is None:
                    raise failure from error
        assert reader is not None
        self._report.take_over(report)
        return _Read(path, reader.shape, range(first, len(self._spool)), spans, failure)

    def _joined(self, files: list[_Read]) -> Iterator[Batch]:
        """Files go on from one another if their times allow it. Otherwise each has series of its own."""
        shapes = [file.shape for file in files]
        if len({bool(shape.time_names) for shape in shapes}) > 1:
            timeless = next(file.path for file in files if not file.shape.time_names)
            raise InputError(f"{timeless} has no times, and other files have. To use none: --time none")
        in_time = sorted(files, key=lambda file: min(file.spans.values(), default=(math.inf,)))
        alike = len({(frozenset(shape.fields), tuple(shape.key_names)) for shape in shapes}) == 1
        apart = self._several and list(self._options.keys) != ["none"] and not (alike and _follow(in_time))
        self.shape = shapes[0]._replace(
            fields=list(dict.fromkeys(field for shape in shapes for field in shape.fields)),
            key_names=["file"] * apart + list(dict.fromkeys(n for shape in shapes for n in shape.key_names)),
            label_sources=[source for shape in shapes for source in shape.label_sources],
            headings={field: heading for shape in shapes for field, heading in shape.headings.items()},
            counters=[f"*,{key}" if apart else key for shape in shapes for key in shape.counters],
        )
        if self._several and not apart:
            order = "in order of time" if self.shape.time_names else "in the order given"
            self._report.tell(f"the {len(files)} files go on from one another, {order}")
        return self._replayed(files if apart else in_time, apart)

    def _replayed(self, files: list[_Read], apart: bool) -> Iterator[Batch]:
        names = [os.path.basename(file.path) for file in files]
        for file, name in zip(files, names, strict=True):
            name = name if len(set(names)) == len(names) else file.path
            for batch in self._spool.replay(file.batches):
                own = dict(zip(file.shape.fields, batch.columns, strict=True))
                absent = np.full(len(batch), None if self._options.labels else math.nan)
                columns = [own.get(field, absent) for field in self.shape.fields]
                keys = batch.keys
                if apart:
                    renamed = {key: self.shape.with_file(key, name) for key in set(keys.tolist())}
                    keys = np.array([renamed[key] for key in keys.tolist()], object)
                yield dataclasses.replace(batch, keys=keys, columns=columns)
            if file.failure:
                raise file.failure


def _widen(spans: dict[Hashable, tuple[float, float]], batch: Batch) -> None:
    if batch.times is not None:
        order = np.argsort(batch.times)[: np.isfinite(batch.times).sum()]
        rows = list(zip(batch.keys[order].tolist(), batch.times[order].tolist(), strict=True))
        for key, time in (*dict(reversed(rows)).items(), *dict(rows).items()):
            earliest, latest = spans.get(key, (time, time))
            spans[key] = min(earliest, time), max(latest, time)


def _follow(files: Sequence[_Read]) -> bool:
    """Whether no key has the same stretch of time in two files. Exports may share the rows at their edges."""
    by_key: dict[Hashable, list[tuple[float, float]]] = {}
    for file in files:
        for key, span in file.spans.items():
            by_key.setdefault(key, []).append(span)
    return bool(by_key) and all(
        end - start <= 0.05 * (end - earlier_start)
        for spans in by_key.values()
        for (earlier_start, end), (start, _) in itertools.pairwise(spans)
    )
