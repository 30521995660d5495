"""From an input's lines to batches of keys, values and times."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexo_stream.readings.files.batch import Batch
from lexo_stream.readings.files.cells.numbers import NumberColumn
from lexo_stream.readings.files.cells.raw import Cells, Table, is_missing, read_names
from lexo_stream.readings.files.cells.times import TimeColumn
from lexo_stream.readings.files.columns import choose_columns
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.order import in_time_order
from lexo_stream.readings.files.problems import BadRow, InputError, Report
from lexo_stream.readings.files.tables.delimited import DelimitedTable
from lexo_stream.readings.files.tables.json_lines import JsonTable, looks_like_json
from lexo_stream.readings.files.tables.lines import Lines
from lexo_stream.readings.files.tables.source import Source

# How far to read on for a cell that settles a doubt such as 01/02/2024.
_MOST_ROWS_HELD = 200_000


class Reader:
    """Works out an input's form from its first lines. Iterate over it once for the rows."""

    def __init__(self, source: Source, options: ReadOptions, report: Report) -> None:
        self._live = source.live
        self._options = options
        self._report = report
        lines = Lines(source.chunks(), source.live, options.encoding, report)
        is_json = options.delimiter is None and looks_like_json(lines.sample)
        self._table: Table = (JsonTable if is_json else DelimitedTable)(lines, options, report)
        if lines.sample_is_whole and not any(self._table.sample):
            for cells in self._table.read([]):
                if cells.bad_rows:
                    raise cells.bad_rows[0].as_error()
            raise InputError("the input has no rows of data")
        self._columns = columns = choose_columns(self._table, lines.sample_is_whole, options, report)
        names = [name or str(number) for number, name in enumerate(self._table.names, 1)]
        self.fields = [names[column] for column in columns.values]
        if options.values:
            self.fields = [
                found if given.isdecimal() and self.fields.count(found) == 1 else given
                for given, found in zip(options.values, self.fields, strict=True)
            ]
        self.key_names = [names[column] for column in columns.keys]
        self.time_names = [names[column] for column in columns.times]
        used = {*columns.values, *columns.keys, *columns.times}
        self.unused_names = [name for column, name in enumerate(names) if column not in used]
        self._numbers = [NumberColumn(name, options.decimal, self._table.delimiter) for name in self.fields]
        self._clock = TimeColumn(" ".join(self.time_names), options.date_order, columns.time_format)

    def __iter__(self) -> Iterator[Batch]:
        return in_time_order(self._batches(), self._options.order, bool(self.key_names), self._report)

    def _batches(self) -> Iterator[Batch]:
        for cells in self._settled_cells():
            batch, bad_rows = self._convert(cells)
            if bad_rows and not self._options.skip_bad_rows:
                if len(before := batch.select(batch.lines < bad_rows[0].line)):
                    yield before
                raise bad_rows[0].as_error()
            for row in bad_rows:
                self._report.skip(row)
            if len(batch := batch.without(bad_rows)):
                self._count_gaps(batch)
                yield batch

    def _settled_cells(self) -> Iterator[Cells]:
        """The table's cells, held back for as long as they could be read in two ways."""
        values, keys, times, _ = self._columns
        held: list[Cells] = []
        doubt = None
        for cells in self._table.read([*values, *keys, *times]):
            if len(times) > 1:
                parts = zip(*cells.columns[-len(times) :], strict=True)
                cells.columns[-len(times) :] = [[" ".join(str(p or "") for p in part) for part in parts]]
            held.append(cells)
            doubt = self._learn(cells) if cells.lines else doubt
            if doubt is None:
                yield from held
                held = []
            elif sum(len(cells.lines) for cells in held) > _MOST_ROWS_HELD:
                break
            elif self._live and len(held) == 1:
                self._report.tell(f"waiting for a row that settles this: {doubt}")
        if doubt is not None:
            raise InputError(doubt)

    def _learn(self, cells: Cells) -> str | None:
        if not self._options.labels:
            for numbers, column in zip(self._numbers, cells.columns, strict=False):
                numbers.learn(column, cells.lines)
        if self.time_names:
            self._clock.learn(cells.columns[-1], cells.lines)
        return next(filter(None, [*(numbers.doubt for numbers in self._numbers), self._clock.doubt]), None)

    def _convert(self, cells: Cells) -> tuple[Batch, list[BadRow]]:
        failures: dict[int, str] = {}
        values = [self._values(field, cells.columns[field], failures) for field in range(len(self.fields))]
        keys = self._keys(cells.columns[len(self.fields) :], len(cells.lines), failures)
        times = None
        if self.time_names:
            times, bad_times = self._clock.convert(cells.columns[-1])
            failures |= bad_times
        bad_rows = cells.bad_rows + [BadRow(cells.lines[row], reason) for row, reason in failures.items()]
        return Batch(np.array(cells.lines, dtype=np.int64), keys, values, times), sorted(bad_rows)

    def _values(self, field: int, cells: Sequence[Any], failures: dict[int, str]) -> NDArray[Any]:
        if self._options.labels:
            labels, bad_labels = read_names(cells, self.fields[field])
            failures |= bad_labels
            missing = {label for label in set(labels) if is_missing(label)}
            return np.array([None if label in missing else label for label in labels], dtype=object)
        numbers = self._numbers[field]
        values, bad_values = numbers.convert(cells)
        failures |= bad_values
        while numbers.assumptions:
            self._report.tell(numbers.assumptions.pop())
        return values

    def _keys(self, columns: list[Sequence[Any]], rows: int, failures: dict[int, str]) -> NDArray[np.object_]:
        parts = []
        for name, cells in zip(self.key_names, columns, strict=False):
            names, bad_names = read_names(cells, name)
            parts.append(names)
            failures |= bad_names
        if len(parts) > 1:
            return np.array([_joined_key(part) for part in zip(*parts, strict=True)], dtype=object)
        return np.array(parts[0] if parts else [None] * rows, dtype=object)

    def _count_gaps(self, batch: Batch) -> None:
        gaps = {
            f"missing values in {field}": column == None if self._options.labels else np.isnan(column)  # noqa: E711
            for field, column in zip(self.fields, batch.columns, strict=True)
        }
        if self.key_names:
            gaps["rows without a key, which form a series of their own"] = batch.keys == None  # noqa: E711
        if batch.times is not None:
            gaps["rows without a time"] = np.isnan(batch.times)
        for what, rows in gaps.items():
            if rows.any():
                self._report.count(what, int(batch.lines[rows][0]), int(rows.sum()))


def _joined_key(parts: Sequence[str | None]) -> str:
    """Join with commas, escaped so that (a,b + c) and (a + b,c) stay two keys."""
    return ",".join((part or "").replace("\\", "\\\\").replace(",", "\\,") for part in parts)
