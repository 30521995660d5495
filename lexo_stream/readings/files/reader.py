"""From a table's cells to batches of keys, values and times."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.readings.connect import decimal_advice
from lexo_stream.readings.files.batch import Batch
from lexo_stream.readings.files.cells.calendar_parts import joined_times
from lexo_stream.readings.files.cells.dates import as_number
from lexo_stream.readings.files.cells.kinds import is_word
from lexo_stream.readings.files.cells.numbers import NumberColumn
from lexo_stream.readings.files.cells.raw import AlsoMissing, is_missing_label, read_names
from lexo_stream.readings.files.cells.times import TimeColumn, zones_of
from lexo_stream.readings.files.cells.totals import LEFT_OUT, Totals, is_summary_word
from lexo_stream.readings.files.cells.unit_column import UnitColumn
from lexo_stream.readings.files.cells.units import Units
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.order import in_time_order
from lexo_stream.readings.files.plan import make_plan
from lexo_stream.readings.files.problems import BadRow, InputError, Report, refusal
from lexo_stream.readings.files.roles.candidates import Candidate
from lexo_stream.readings.files.roles.late_keys import steady_columns
from lexo_stream.readings.files.tables.opening import open_table
from lexo_stream.readings.files.tables.source import Source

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
        table = open_table(source, options, report)
        if table.sample_is_whole and not any(table.sample):
            for cells in table.read([]):
                if cells.bad_rows:
                    raise refusal(cells.bad_rows, len(cells.bad_rows))
            raise InputError("the input has no rows of data")
        self._missing = AlsoMissing(options.missing)
        table.sample = [self._missing.blanked(cells) for cells in table.sample]
        self._plan = plan = make_plan(table, options, report, more_keys, source.live)
        self._columns, self.shape = plan.columns, plan.shape
        self._fields = dict(zip(plan.columns.values, plan.shape.fields, strict=False))
        self._numbers = {
            value: NumberColumn(field, options.decimal, table.delimiter, units.setdefault(field, Units()))
            for value, field in self._fields.items()
        }
        self._unit_columns = {
            value: UnitColumn(
                field,
                units[field],
                plan.columns.shares_unit(value),
                plan.key_with(plan.columns.units[value]),
                named=bool(options.values),
            )
            for value, field in self._fields.items()
            if value in plan.columns.units
        }
        self._clock = TimeColumn(" ".join(self.shape.time_names), options.date_order, plan.time_format)
        self._totals = Totals(len(self._fields))
        is_watchful = options.order == "auto" and "none" not in options.keys
        self._steady = steady_columns(plan.columns, plan.time_format, report) if is_watchful else {}
        self.shape = self.shape._replace(label_sources=[steady.label_of for steady in self._steady.values()])
        self.may_find_another_key = bool(self._steady and not options.keys)

    def __iter__(self) -> Iterator[Batch]:
        repeats = "rows with the time of the row before" + (
            "" if self.shape.key_names else " (is --key needed?)"
        )
        counted = None if self._options.every else repeats
        order = self._options.order
        if order == "auto" and self._columns.run_backwards:
            step = self._columns.steps[0].title
            self._report.tell(
                f"{step} runs down, so the rows are read from the last. To keep them: --order file"
            )
            order = "reverse"
        return in_time_order(self._batches(), order, counted, self._report)

    def _batches(self) -> Iterator[Batch]:
        for cells in self._settled_cells():
            batch, bad_rows, kept = self._convert(cells)
            stops = bool(bad_rows) and not self._options.skip_bad_rows
            if stops:
                kept &= batch.lines < bad_rows[0].line
            for row in () if stops else bad_rows:
                self._report.skip(row)
            is_whole = kept.all()
            if len(batch := batch if is_whole else batch.select(kept)):
                self._count_gaps(batch)
                for column, steady in self._steady.items():
                    names = read_names(cells.columns[column], "")[0]
                    steady.check(batch, names if is_whole else list(itertools.compress(names, kept)))
                yield batch
            if stops:
                raise self._refusal(cells, bad_rows)

    def _refusal(self, cells: _Rows, bad_rows: list[BadRow]) -> InputError:
        """A row of words where numbers and times belong is a header, and what follows it another table."""
        line, reason, _ = bad_rows[0]
        if line in cells.lines:
            typed = (*self._columns.times, *self._columns.values)
            row = [cells.columns[column.column][cells.lines.index(line)] for column in typed]
            if len(row) > 1 and all(map(is_word, row)):
                bad_rows = [BadRow(line, reason, is_header=True)]
        return refusal(bad_rows, len(cells.lines) + len(cells.bad_rows))

    def _settled_cells(self) -> Iterator[_Rows]:
        """The table's cells, held back for as long as they could be read in two ways."""
        values, keys, times, _, units, _ = self._columns
        used = (*values, *keys, *times, *self._plan.label, *units.values())
        wanted = list(dict.fromkeys([*(column.column for column in used), *self._steady]))
        held: list[_Rows] = []
        doubt = None
        for lines, picked, bad_rows in self._plan.table.read(wanted):
            columns = dict(zip(wanted, picked, strict=True))
            columns |= {value.column: self._missing.blanked(columns[value.column]) for value in values}
            if times:
                columns[_TIME] = self._time_cells([columns[time.column] for time in times])
            held.append(cells := self._only_readings(_Rows(lines, columns, bad_rows)))
            doubt = self._learn(cells) if cells.lines else doubt
            if doubt is None:
                yield from (cells for cells in held if cells.lines or cells.bad_rows)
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
        names = [time.name for time in self._columns.times]
        return joined_times(names, columns, as_written=self._options.time_format is not None)

    def _only_readings(self, cells: _Rows) -> _Rows:
        """Without JSON records that have neither a time nor a value, such as k6's declarations."""
        if None not in cells.columns.get(_TIME, ()):
            return cells
        parts = (cells.columns[_TIME], *(cells.columns[value.column] for value in self._columns.values))
        kept = [any(cell is not None for cell in row) for row in zip(*parts, strict=True)]
        if not all(kept):
            what = "records skipped for having neither a time nor a value"
            self._report.count(what, cells.lines[kept.index(False)], kept.count(False))
        columns = {column: list(itertools.compress(one, kept)) for column, one in cells.columns.items()}
        return _Rows(list(itertools.compress(cells.lines, kept)), {**columns}, cells.bad_rows)

    def _learn(self, cells: _Rows) -> str | None:
        if not self._options.labels:
            for value, numbers in self._numbers.items():
                numbers.learn(cells.columns[value.column], cells.lines)
        if _TIME in cells.columns:
            self._clock.learn(cells.columns[_TIME], cells.lines)
        doubts = [*(numbers.doubt for numbers in self._numbers.values()), self._clock.doubt]
        return next(filter(None, doubts), None)

    def _convert(self, cells: _Rows) -> tuple[Batch, list[BadRow], NDArray[np.bool_]]:
        """The rows, those that cannot be used, and which of them are neither that nor totals."""
        failures: dict[int, str] = {}
        lines, columns = np.array(cells.lines, dtype=np.int64), cells.columns
        keys = self._keys([columns[key.column] for key in self._columns.keys], len(lines), failures)
        values = [self._values(value, cells, keys, failures) for value in self._fields]
        times = zones = None
        if _TIME in columns:
            times, bad_times = self._clock.convert(columns[_TIME])
            zones = zones_of(columns[_TIME])
            failures |= bad_times
        batch = Batch(lines, keys, values or [np.ones(len(lines))], times, zones, self._labels(cells))
        totals = self._totals_among(batch, cells)
        bad_rows = [BadRow(cells.lines[row], reason) for row, reason in failures.items() if not totals[row]]
        bad_rows = sorted(cells.bad_rows + bad_rows)
        return batch, bad_rows, ~(totals | np.isin(lines, [row.line for row in bad_rows]))

    def _totals_among(self, batch: Batch, cells: _Rows) -> NDArray[np.bool_]:
        totals = np.zeros(len(batch), bool)
        if self._fields and not self._options.labels:
            totals = self._totals.among(batch.columns, batch.times)
        if batch.times is not None:
            for row in np.flatnonzero(np.isnan(batch.times)).tolist():
                totals[row] |= is_summary_word(cells.columns[_TIME][row])
        elif self._plan.label[:1] == self._columns.steps[:1] != []:
            steps = cells.columns[self._plan.label[0].column]
            totals |= [
                isinstance(cell, str) and cell[:1].isalpha() and is_summary_word(cell) for cell in steps
            ]
        if totals.any():
            self._report.count(LEFT_OUT, int(batch.lines[totals][0]), int(totals.sum()))
        return totals

    def _labels(self, cells: _Rows) -> NDArray[Any] | None:
        parts = [cells.columns[column.column] for column in self._plan.label]
        if not parts:
            return None
        if not self._options.label and self._plan.label[0].kind == "number":
            try:
                return np.array(parts[0], float)
            except (ValueError, TypeError, OverflowError):
                return np.array(list(map(as_number, parts[0])), float)
        joined = parts[0] if len(parts) == 1 else [f"{a} {b}" for a, b in zip(*parts, strict=True)]
        return np.array(read_names(joined, "")[0], object)

    def _values(
        self, value: Candidate, cells: _Rows, keys: NDArray[np.object_], failures: dict[int, str]
    ) -> NDArray[Any]:
        field = self._fields[value]
        if self._options.labels:
            labels, bad_labels = read_names(cells.columns[value.column], field)
            failures |= bad_labels
            missing = {label for label in set(labels) if is_missing_label(label)}
            return np.array([None if label in missing else label for label in labels], dtype=object)
        numbers = self._numbers[value]
        values, bad_values = numbers.convert(cells.columns[value.column])
        values[np.isin(values, self._missing.numbers)] = np.nan
        if bad_values and value.kind == "empty" and not self._options.values and len(self._fields) > 1:
            # It was watched on the chance that numbers would come.
            what = f"cells of {field} passed over, being no numbers"
            self._report.count(what, cells.lines[min(bad_values)], len(bad_values))
        elif bad_values and value.kind == "text":
            cell = cells.columns[value.column][min(bad_values)]
            failures |= {row: reason + decimal_advice(cell) for row, reason in bad_values.items()}
        else:
            failures |= bad_values
        if unit := self._unit_columns.get(value):
            values, bad_units = unit.scale(
                values, keys.tolist(), cells.columns[self._columns.units[value].column]
            )
            failures |= bad_units
        for notes in (numbers.assumptions, unit.assumptions if unit else []):
            while notes:
                self._report.tell(notes.pop())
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
