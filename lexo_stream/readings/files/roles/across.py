"""A table whose times run across the top, turned so that each of its cells is a row."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lexo_stream.readings.files.cells.dates import MONTHS, is_clock, is_date, is_month
from lexo_stream.readings.files.cells.raw import Cells, Table, read_names
from lexo_stream.readings.files.cells.times import TimeColumn
from lexo_stream.readings.files.roles.candidates import Candidate, runs_down
from lexo_stream.readings.files.roles.choosing import Asked
from lexo_stream.readings.files.roles.splits import Split
from lexo_stream.readings.files.roles.time_columns import find_time
from lexo_stream.readings.files.tables.lines import SAMPLE_LINES

_FEWEST_TIMES = 3
_YEAR = re.compile(r"(?:x|y|yr|fy|cy|year)?[ _]?((?:1[7-9]|2[01])\d\d)(?:\.0| \[YR\d+\])?", re.IGNORECASE)
_PERIOD = re.compile(r"(?:day|week|wk|month|quarter|period)[ _]?\d+|([a-z]{3,9})[-' ]+\d\d", re.IGNORECASE)
_DIGITS = re.compile(r"\d+")
_FEWEST_NUMBERED = 20


class Across(NamedTuple):
    headings: dict[int, str]
    """What each column of values says of its time."""
    part: int | None
    """The column with the rest of the time, such as the year beside twelve months."""
    dated: bool
    """If not, the headings only name the steps."""
    keys: list[int]
    """Places in the turned table."""


def find_across(columns: Sequence[Candidate], headings: Sequence[str]) -> Across | None:
    """Of the ways to read the headings as times, the first that makes sense of the other columns too."""
    timely = {c.column: text for c in columns if (text := _time_in(headings[c.column].strip()))}
    timely = max(timely, _numbered_run(columns, headings), _numbered_months(columns), key=len)
    if len(timely) < _FEWEST_TIMES:
        return None
    numeric = [column for column in columns if column.kind == "number"]
    if 2 * sum(column.column in timely for column in numeric) <= len(numeric):
        return None
    others = [column for column in columns if column.column not in timely]
    first, last = next(iter(timely.values())), next(reversed(timely.values()))
    part = next((column for column in others if _completes(column, first, last)), None)
    dated = part is not None or all(is_date(_joined(heading, None)) for heading in (first, last))
    if not dated and runs_down(list(timely.values())):
        timely = dict(reversed(timely.items()))
    if part is None:
        names_rows = any(column.kind == "text" or column.called_key for column in others)
        is_long = len(columns[0].cells) > len(timely)
        time = find_time(others, None).columns
        if is_long and (not names_rows or (time and time[0].direction and not time[0].repeats)):
            return None
        if not (names_rows or _rows_are_series([column for column in numeric if column.column in timely])):
            return None
    keys = _naming_rows([column for column in others if column is not part], part, len(columns[0].cells))
    places = [len(others)] if keys is None else sorted(map(others.index, keys))
    return Across(timely, None if part is None else part.column, dated, places)


def _time_in(heading: str) -> str | None:
    if year := _YEAR.fullmatch(heading):
        return year[1]
    is_period = (period := _PERIOD.fullmatch(heading)) and (not period[1] or is_month(period[1]))
    return heading if is_period or is_month(heading) or is_clock(heading) or is_date(heading) else None


def _numbered_run(columns: Sequence[Candidate], headings: Sequence[str]) -> dict[int, str]:
    """Headings that differ only in their numbers, as d_1 and d_2, above a few named rows."""
    by_pattern = defaultdict(list)
    for column in columns:
        by_pattern[_DIGITS.sub("0", headings[column.column])].append(column)
    run = max(by_pattern.values(), key=len, default=[])
    if len(run) < _FEWEST_NUMBERED or len(run) < len(run[0].cells):
        return {}
    if find_time(columns, None).columns or not any(column.kind == "text" for column in columns):
        return {}
    return {column.column: headings[column.column].strip() for column in run} if _rows_are_series(run) else {}


def _rows_are_series(columns: Sequence[Candidate]) -> bool:
    """A few rows hold no series downwards. Many do, unless a row's cells are more alike by far."""
    cells = np.array([column.floats for column in columns])
    along, down = (steps[np.isfinite(steps)] for steps in (np.abs(np.diff(cells, axis=a)) for a in (0, 1)))
    return bool(
        len(along) and (len(down) < _FEWEST_NUMBERED * len(columns) or 2 * along.mean() < down.mean())
    )


def _numbered_months(columns: Sequence[Candidate]) -> dict[int, str]:
    """1 to 12, beside a column of years."""
    numbered = {column.column: int(column.name) for column in columns if re.fullmatch(r"\d\d?", column.name)}
    if list(numbered.values()) != list(range(1, 13)) or not any(column.name == "year" for column in columns):
        return {}
    return {column: MONTHS[number - 1] for column, number in numbered.items()}


def _completes(column: Candidate, *headings: str) -> bool:
    """Whether it has years beside months, months beside years, or dates beside times of day."""
    cells = column.cells[:1]
    cell = read_names(cells.tolist() if isinstance(cells, np.ndarray) else cells, "")[0][0] or ""
    if is_clock(headings[0]):
        return column.kind == "date"
    if headings[0].isdecimal():
        return is_month(cell.split()[0] if cell else "") or (column.name == "month" and column.is_whole)
    return cell.isdecimal() and all(is_month(one) and is_date(_joined(one, cell)) for one in headings)


def _joined(heading: str, part: str | None) -> str:
    if part is None:
        return f"{heading}-01-01" if _YEAR.fullmatch(heading) else heading
    if is_clock(heading):
        return f"{part.partition(' 00:00')[0]} {heading}"
    return f"{heading} {part.zfill(2)}" if heading.isdecimal() else f"{part} {heading}"


def _naming_rows(others: Sequence[Candidate], part: Candidate | None, count: int) -> list[Candidate] | None:
    """The fewest columns that tell the rows apart, or None if only their numbers do."""
    left = [c for c in others if not c.is_remark and (c.kind == "text" or (c.called_key and c.is_whole))]
    if not left:
        return [] if part is not None or count == 1 else None
    rows = Split.in_time(np.zeros(count), [] if part is None else [part])
    chosen = list(rows.parting(left)) or left[:1]
    return None if rows.further(*chosen).ties else chosen


class TurnedTable(Table):
    """The columns that are no times, and then `row`, `time` and `value`."""

    def __init__(self, table: Table, across: Across) -> None:
        self._table, self._across, self.delimiter = table, across, table.delimiter
        self._others = [column for column in range(len(table.names)) if column not in across.headings]
        added = ["row", "time" if across.dated else "period", "value"]
        self.names = [table.names[column] for column in self._others] + added
        self.headings = [table.headings[column] for column in self._others] + added
        self._wanted = [*self._others, *across.headings]
        rows = min(len(table.sample[0]), SAMPLE_LINES // len(across.headings) + 1)
        first = Cells(range(rows), [table.sample[column][:rows] for column in self._wanted], [])
        self.sample = self._turned(first).columns
        self.sample_is_whole = table.sample_is_whole and rows == len(table.sample[0])
        first_heading, *_, last_heading = (table.headings[column] for column in across.headings)
        rest = "so rows are series" if across.part is None else "and down the side"
        self.note = f"the times run across the top, from {first_heading} to {last_heading}, {rest}"

    def completed(self, asked: Asked) -> Asked:
        """Nothing about the added columns needs to be inferred."""
        time, value = len(self.names) - 2, len(self.names) - 1
        keys = self._across.keys if asked.keys is None else asked.keys
        part = [] if self._across.part is None else [self._others.index(self._across.part)]
        times = [time] if self._across.dated else []
        asked = asked._replace(values=[value], keys=keys, times=times, spent=[len(self._others), *part])
        return asked if self._across.dated or asked.label is not None else asked._replace(label=time)

    def read(self, columns: Sequence[int]) -> Iterator[Cells]:
        for cells in self._table.read(self._wanted):
            turned = self._turned(cells)
            yield turned._replace(columns=[turned.columns[column] for column in columns])

    def _turned(self, cells: Cells) -> Cells:
        headings, part = list(self._across.headings.values()), self._across.part
        others, values = cells.columns[: len(self._others)], cells.columns[len(self._others) :]
        if part is None:
            times = [_joined(heading, None) for heading in headings] * len(cells.lines)
        else:
            parts = read_names(others[self._others.index(part)], "")[0]
            times = [_joined(heading, one) if one else "" for one in parts for heading in headings]
        columns: list[Sequence[Any]] = [
            [cell for cell in column for _ in headings] for column in (*others, cells.lines)
        ]
        columns += [times, list(itertools.chain.from_iterable(zip(*values, strict=True)))]
        if part is not None and not is_clock(headings[0]):  # Neither rows nor columns then follow the time.
            order = np.argsort(TimeColumn("", None, None).convert(times)[0], kind="stable").tolist()
            columns = [[column[row] for row in order] for column in columns]
        return Cells(columns[-3], columns, cells.bad_rows)
