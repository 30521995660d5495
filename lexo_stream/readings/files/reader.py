"""From a table's cells to batches of keys, values and times."""

import itertools
import shlex
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.readings.files.batch import Batch, Shape
from lexo_stream.readings.files.cells.calendar_parts import joined_times
from lexo_stream.readings.files.cells.kinds import plain_name
from lexo_stream.readings.files.cells.numbers import NumberColumn
from lexo_stream.readings.files.cells.raw import AlsoMissing, is_missing_label, read_names
from lexo_stream.readings.files.cells.times import TimeColumn, zones_of
from lexo_stream.readings.files.cells.units import Units
from lexo_stream.readings.files.columns import choose_columns
from lexo_stream.readings.files.keys import is_orderly, steady_columns
from lexo_stream.readings.files.late_keys import SteadyColumn
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.order import in_time_order
from lexo_stream.readings.files.problems import BadRow, InputError, Report, refusal
from lexo_stream.readings.files.tables.opening import open_table
from lexo_stream.readings.files.tables.source import Source
from lexo_stream.readings.series import Selection

# How far to read on for a cell that settles a doubt such as 01/02/2024.
_MOST_ROWS_HELD = 200_000
_TIME = -1


class _Rows(NamedTuple):
    lines: Sequence[int]
    columns: dict[int, Sequence[Any]]
    """By their place in the table, and under _TIME the time, put together from its parts."""
    bad_rows: list[BadRow]


class Reader:
    """Works out a table's form from its first lines. Iterate over it once for the rows.

    `more_keys` are columns that an earlier reading found to be part of the key. `units` is shared between
    files, so that a field is in the same unit in all of them.
    """

    def __init__(
        self,
        source: Source,
        options: ReadOptions,
        report: Report,
        more_keys: Sequence[int],
        units: dict[str, Units],
    ) -> None:
        self._live, self._options, self._report = source.live, options, report
        self._table = table = open_table(source, options, report)
        if table.sample_is_whole and not any(table.sample):
            for cells in table.read([]):
                if cells.bad_rows:
                    raise refusal(cells.bad_rows, len(cells.bad_rows))
            raise InputError("the input has no rows of data")
        self._missing = AlsoMissing(options.missing)
        table.sample = [self._missing.blanked(cells) for cells in table.sample]
        self._columns = columns = choose_columns(table, options, report, more_keys)
        names = [name or str(number) for number, name in enumerate(table.names, 1)]
        self._fields = self._field_names(names)
        if (options.include or options.exclude) and self._fields:
            # A column that is left out is not even read, so that what it holds can stop nothing.
            selection = Selection(() if columns.keys else options.include, options.exclude)
            watched = [selection.watches(field) for field in self._fields]
            if not any(watched):
                raise InputError(f"--include and --exclude leave none of {', '.join(self._fields[:20])}")
            self._fields = list(itertools.compress(self._fields, watched))
            self._columns = columns = columns._replace(
                values=list(itertools.compress(columns.values, watched))
            )
        self.shape = Shape(
            self._fields or ["rows"],
            [names[column] for column in columns.keys],
            [names[column] for column in columns.times],
            [names[spare.column] for spare in columns.spare if spare.kind != "empty" or spare.name],
            next((names[column] for column in columns.label), None),
            table.counters,
        )
        self._numbers = [
            NumberColumn(field, options.decimal, table.delimiter, units.setdefault(field, Units()))
            for field in self._fields
        ]
        self._clock = TimeColumn(" ".join(self.shape.time_names), options.date_order, columns.time_format)
        self._steady = (
            self._steady_columns() if options.order == "auto" and "none" not in options.keys else {}
        )
        self.may_find_another_key = bool(self._steady and not options.keys)

    def _field_names(self, names: list[str]) -> list[str]:
        columns, given = self._columns.values, self._options.values
        fields = [names[column] for column in columns]
        if given:
            pairs = zip(given, fields, strict=True)
            return [found if name.isdecimal() and fields.count(found) == 1 else name for name, found in pairs]
        if len(columns) == 1:
            return fields
        # The headings of a wide file name its series, and web-1 should read web-1.
        fields = [self._table.headings[column] or names[column] for column in columns]
        return [f"{f} ({c + 1})" if fields.count(f) > 1 else f for f, c in zip(fields, columns, strict=True)]

    def _steady_columns(self) -> dict[int, SteadyColumn]:
        sample, columns = self._table.sample, self._columns
        keys = [str(key) for key in zip(*(sample[c] for c in columns.keys), strict=True)] or [""] * len(
            sample[0]
        )
        steady = steady_columns(columns.spare, keys)
        orderly = False
        if steady and columns.times:
            clock = TimeColumn("", self._options.date_order, columns.time_format)
            cells = self._time_cells([sample[column] for column in columns.times])
            clock.learn(cells, range(len(cells)))
            orderly = is_orderly(keys, clock.convert(cells)[0].tolist())

        def remedy(column: int) -> str:
            names = [self._table.names[c] or str(c + 1) for c in (*columns.keys, column)]
            return " ".join(f"--key {shlex.quote(name)}" for name in names)

        return {one.column: SteadyColumn(one, remedy(one.column), orderly, self._report) for one in steady}

    def __iter__(self) -> Iterator[Batch]:
        repeats = "rows with the time of the row before" + (
            "" if self.shape.key_names else " (is --key needed?)"
        )
        counted = None if self._options.every else repeats
        return in_time_order(self._batches(), self._options.order, counted, self._report)

    def _batches(self) -> Iterator[Batch]:
        for cells in self._settled_cells():
            batch, bad_rows = self._convert(cells)
            kept = ~np.isin(batch.lines, [row.line for row in bad_rows])
            stops = bool(bad_rows) and not self._options.skip_bad_rows
            if stops:
                kept &= batch.lines < bad_rows[0].line
            for row in () if stops else bad_rows:
                self._report.skip(row)
            if len(batch := batch.select(kept) if bad_rows else batch):
                self._count_gaps(batch)
                for column, steady in self._steady.items():
                    names = read_names(cells.columns[column], "")[0]
                    steady.check(batch, list(itertools.compress(names, kept)) if bad_rows else names)
                yield batch
            if stops:
                raise refusal(bad_rows, len(cells.lines) + len(cells.bad_rows))

    def _settled_cells(self) -> Iterator[_Rows]:
        """The table's cells, held back for as long as they could be read in two ways."""
        values, keys, times, _, label, _ = self._columns
        wanted = list(dict.fromkeys([*values, *keys, *times, *label, *self._steady]))
        held: list[_Rows] = []
        doubt = None
        for lines, picked, bad_rows in self._table.read(wanted):
            columns = dict(zip(wanted, picked, strict=True))
            columns |= {column: self._missing.blanked(columns[column]) for column in values}
            if times:
                columns[_TIME] = self._time_cells([columns[column] for column in times])
            held.append(cells := self._only_readings(_Rows(lines, columns, bad_rows)))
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

    def _time_cells(self, columns: list[Sequence[Any]]) -> Sequence[Any]:
        if len(columns) == 1:
            return columns[0]
        names = [plain_name(name) for name in self.shape.time_names]
        return joined_times(names, columns, as_written=self._options.time_format is not None)

    def _only_readings(self, cells: _Rows) -> _Rows:
        """Without JSON records that have neither a time nor a value, such as k6's declarations."""
        if None not in cells.columns.get(_TIME, ()):
            return cells
        parts = (cells.columns[column] for column in (_TIME, *self._columns.values))
        kept = [any(cell is not None for cell in row) for row in zip(*parts, strict=True)]
        if not all(kept):
            what = "records skipped for having neither a time nor a value"
            self._report.count(what, cells.lines[kept.index(False)], kept.count(False))
        columns = {column: list(itertools.compress(one, kept)) for column, one in cells.columns.items()}
        return _Rows(list(itertools.compress(cells.lines, kept)), {**columns}, cells.bad_rows)

    def _learn(self, cells: _Rows) -> str | None:
        if not self._options.labels:
            for numbers, column in zip(self._numbers, self._columns.values, strict=True):
                numbers.learn(cells.columns[column], cells.lines)
        if _TIME in cells.columns:
            self._clock.learn(cells.columns[_TIME], cells.lines)
        return next(filter(None, [*(numbers.doubt for numbers in self._numbers), self._clock.doubt]), None)

    def _convert(self, cells: _Rows) -> tuple[Batch, list[BadRow]]:
        failures: dict[int, str] = {}
        lines, columns = np.array(cells.lines, dtype=np.int64), cells.columns
        values = [self._values(field, columns[c], failures) for field, c in enumerate(self._columns.values)]
        keys = self._keys([columns[column] for column in self._columns.keys], len(lines), failures)
        times = zones = labels = None
        if _TIME in columns:
            times, bad_times = self._clock.convert(columns[_TIME])
            zones = zones_of(columns[_TIME])
            failures |= bad_times
        for column in self._columns.label:
            labels = np.array(read_names(columns[column], "")[0], object)
        bad_rows = cells.bad_rows + [BadRow(cells.lines[row], reason) for row, reason in failures.items()]
        return Batch(lines, keys, values or [np.ones(len(lines))], times, zones, labels), sorted(bad_rows)

    def _values(self, field: int, cells: Sequence[Any], failures: dict[int, str]) -> NDArray[Any]:
        if self._options.labels:
            labels, bad_labels = read_names(cells, self._fields[field])
            failures |= bad_labels
            missing = {label for label in set(labels) if is_missing_label(label)}
            return np.array([None if label in missing else label for label in labels], dtype=object)
        numbers = self._numbers[field]
        values, bad_values = numbers.convert(cells)
        values[np.isin(values, self._missing.numbers)] = np.nan
        failures |= bad_values
        while numbers.assumptions:
            self._report.tell(numbers.assumptions.pop())
        return values

    def _keys(self, columns: list[Sequence[Any]], rows: int, failures: dict[int, str]) -> NDArray[np.object_]:
        parts = []
        for name, cells in zip(self.shape.key_names, columns, strict=True):
            names, bad_names = read_names(cells, name)
            parts.append(names)
            failures |= bad_names
        if len(parts) > 1:
            return np.array([_joined_key(part) for part in zip(*parts, strict=True)], dtype=object)
        return np.array(parts[0] if parts else [None] * rows, dtype=object)

    def _count_gaps(self, batch: Batch) -> None:
        gaps = {
            f"missing values in {field}": column == None if self._options.labels else np.isnan(column)  # noqa: E711
            for field, column in zip(self.shape.fields, batch.columns, strict=True)
        }
        if self.shape.key_names:
            gaps["rows without a key, which form a series of their own"] = batch.keys == None  # noqa: E711
        if batch.times is not None:
            gaps["rows without a time"] = np.isnan(batch.times)
        for what, rows in gaps.items():
            if rows.any():
                self._report.count(what, int(batch.lines[rows][0]), int(rows.sum()))


def _joined_key(parts: Sequence[str | None]) -> str:
    """Join with commas, escaped so that (a,b + c) and (a + b,c) stay two keys."""
    return ",".join((part or "").replace("\\", "\\\\").replace(",", "\\,") for part in parts)
