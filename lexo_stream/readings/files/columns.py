"""Which columns hold the values, the key and the time: as the user says, or where there is no doubt."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from lexo_stream.readings.files.cells.calendar_parts import PARTS, joined_times
from lexo_stream.readings.files.cells.dates import as_number
from lexo_stream.readings.files.cells.kinds import (
    CALENDAR_NAME,
    KEY_NAME,
    ROW_NUMBER_NAME,
    TIME_NAME,
    column_kind,
    plain_name,
)
from lexo_stream.readings.files.cells.raw import Table, is_missing
from lexo_stream.readings.files.keys import Candidate, find_key, tells_shared_times_apart
from lexo_stream.readings.files.known_exports import known_export
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import InputError, Report, quoted

_NAMES_LISTED = 20


class Columns(NamedTuple):
    values: list[int]
    keys: list[int]
    times: list[int]
    """One column, or the parts of a time."""
    time_format: str | None
    label: list[int]
    """One column, or none."""
    spare: list[Candidate]


def choose_columns(table: Table, options: ReadOptions, report: Report, more_keys: Sequence[int]) -> Columns:
    chooser = _Chooser(table)
    values = chooser.named("--value", options.values)
    keys = chooser.named("--key", options.keys) + [chooser.take(column, "--key") for column in more_keys]
    times = chooser.named("--time", options.times)
    label = chooser.label(options.label)
    counts_rows = options.every is not None and options.aggregate == "count"
    export = known_export([plain_name(name) for name in table.names])
    if not options.times:
        times = (export and chooser.free([export.time])) or chooser.infer_times(options.time_format, report)
    time_format = options.time_format or chooser.infer_time_format(times)
    if not values and not counts_rows:
        values = (export and chooser.free([export.value])) or chooser.infer_values(options.labels, times)
    if not options.keys:
        keys = chooser.free(export.keys) + keys if export else sorted(chooser.infer_key(times) + keys)
    return Columns(values, keys, times, time_format, label, chooser.spare())


def _may_be_key(candidate: Candidate, moments: Sequence[str]) -> bool:
    return bool(moments) and tells_shared_times_apart(candidate, moments)


class _Chooser:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._sample = table.sample
        self._names = [plain_name(name) for name in table.names]
        self._kinds = [column_kind(cells) for cells in table.sample]
        self._free = list(range(len(table.names)))

    def named(self, flag: str, names: Sequence[str]) -> list[int]:
        if flag != "--value" and list(names) == ["none"] and "none" not in self._names:
            return []
        return [self.take(self._find(flag, name), flag) for name in names]

    def label(self, name: str | None) -> list[int]:
        """It may be the time or part of the key as well."""
        found = [] if name is None else [self._find("--label", name)]
        self._free = [column for column in self._free if column not in found or self._kinds[column] == "date"]
        return found

    def free(self, names: Sequence[str]) -> list[int]:
        return [self.take(c, "") for name in names for c in list(self._free) if self._names[c] == name]

    def spare(self) -> list[Candidate]:
        return [Candidate(c, self._names[c], self._kinds[c], self._sample[c]) for c in self._free]

    def _moments(self, times: Sequence[int]) -> list[str]:
        return [str(moment) for moment in zip(*(self._sample[column] for column in times), strict=True)]

    def infer_times(self, time_format: str | None, report: Report) -> list[int]:
        parts = list(itertools.takewhile([self._names[column] for column in self._free].__contains__, PARTS))
        dates = [column for column in self._free if self._kinds[column] == "date"]
        if len(parts) > 1 and not (dates or time_format) and self._is_calendar(parts):
            return self.free(parts)
        called = [column for column in self._free if TIME_NAME.fullmatch(self._names[column])]
        called = called or list(filter(self._is_epoch_without_header, self._free))
        found = dates or [column for column in called if time_format or self._number_format(column)]
        if len(found) > 1:
            found = [column for column in found if self._names[column] in ("time", "timestamp")] or found
        if len(found) > 1:
            raise self._doubt("the time", found, "--time NAME, or --time none")
        if not found:
            for column in called:
                if self._kinds[column] != "empty":
                    report.tell(
                        f"{self._table.names[column]} is not read as a time, so the order of the rows is not "
                        "checked. If it is one, give --time and --time-format"
                    )
                    break
            return []
        clocks = [column for column in self._free if self._kinds[column] == "clock"]
        if (
            len(clocks) == 1
            and clocks != found
            and not any(":" in str(cell) for cell in self._sample[found[0]])
        ):
            found += clocks
        return [self.take(column, "--time") for column in found]

    def infer_time_format(self, times: Sequence[int]) -> str | None:
        if len(times) != 1 or self._kinds[times[0]] != "number":
            return None
        guess = self._number_format(times[0])
        if guess in (None, "excel"):
            example = next(cell for cell in self._sample[times[0]] if not is_missing(cell))
            raise InputError(
                f"{quoted(example)} in {self._table.names[times[0]]} may count seconds, days or years. "
                "Say which with --time-format epoch, excel or year, or give --time none"
            )
        return "year" if guess == "year" else None

    def infer_values(self, labels: bool, times: Sequence[int]) -> list[int]:
        found = [column for column in self._free if self._names[column] == "value"]
        if not found:
            kinds = ("number", "text") if labels else ("number",)
            found = [column for column in self._free if self._kinds[column] in kinds]
            likely = [column for column in found if not self._is_bookkeeping(column)]
            if len(likely) > 1:
                moments = self._moments(times)
                keys = [c.column for c in self.spare() if c.column in likely and _may_be_key(c, moments)]
                likely = [column for column in likely if column not in keys] or likely
            if len(likely) > 1 and not labels and not self._table.sample_is_whole:
                # A series of a wide file may begin further down.
                late = [c.column for c in self.spare() if c.kind == "empty" and c.name and not c.is_remark]
                likely = sorted(likely + [column for column in late if not self._is_bookkeeping(column)])
            # A lone number beside a column that cannot be read is more likely its row number or year.
            found = likely or (found if len(self._free) == 1 else [])
        if not found:
            everything = self._list(range(len(self._names)))
            raise InputError(
                f"found no column of {'labels' if labels else 'numbers'} among {everything}. Name one with "
                "--value (for labels, add --model categorical), or see --delimiter and --header-line"
            )
        if len(found) > 1 and labels:
            raise self._doubt("the value", found, "--value NAME, once for each column to watch")
        return [self.take(column, "--value") for column in found]

    def infer_key(self, times: Sequence[int]) -> list[int]:
        suspects, certain = find_key(self.spare(), self._moments(times), self._table.sample_is_whole)
        if not certain:
            raise self._doubt("a key", suspects, "--key NAME for a series each, or --key none for one series")
        return [self.take(column, "--key") for column in suspects]

    def _is_calendar(self, parts: Sequence[str]) -> bool:
        columns = [self._sample[self._names.index(part)] for part in parts]
        return column_kind(joined_times(parts, columns, as_written=False)) == "date"

    def _is_epoch_without_header(self, column: int) -> bool:
        numbers = self._numbers(column)
        recent = all(1e9 < number < 2e9 or 1e12 < number < 2e12 for number in numbers)
        return (
            self._names[column].isdecimal() and len(set(numbers)) > 1 and recent and self._is_sorted(column)
        )

    def _is_sorted(self, column: int) -> bool:
        steps = self._steps(column)
        return all(step >= 0 for step in steps) or all(step <= 0 for step in steps)

    def _is_bookkeeping(self, column: int) -> bool:
        name = self._names[column]
        if name in ("t", "time", "time_s", "time_ms"):  # These may be temperatures or durations.
            return self._is_sorted(column)
        if TIME_NAME.fullmatch(name) or CALENDAR_NAME.fullmatch(name):
            return True
        if ROW_NUMBER_NAME.fullmatch(name) and self._is_sorted(column) and self._is_whole(column):
            return True
        if KEY_NAME.fullmatch(name):  # A column called sensor or metric may hold the readings themselves.
            return self._is_whole(column)
        return set(self._steps(column)) == {1}

    def _is_whole(self, column: int) -> bool:
        numbers = [as_number(cell) for cell in self._sample[column] if not is_missing(cell)]
        return bool(numbers) and all(number is not None and number % 1 == 0 for number in numbers)

    def _numbers(self, column: int) -> list[float]:
        return [number for cell in self._sample[column] if (number := as_number(cell)) is not None]

    def _steps(self, column: int) -> list[float]:
        return [later - earlier for earlier, later in itertools.pairwise(self._numbers(column))]

    def _number_format(self, column: int) -> str | None:
        """What kind of time a column of numbers holds, judged by its median."""
        numbers = sorted(self._numbers(column))
        if self._kinds[column] != "number" or not numbers:
            return None
        median = numbers[len(numbers) // 2]
        if median >= 1e8 or 1900_01_01 <= median <= 2100_01_01:
            return "epoch"
        if 1000 <= numbers[0] <= numbers[-1] <= 2999 and self._names[column] not in ("t", "ts", "time"):
            return "year"
        return "excel" if 20_000 <= numbers[0] <= numbers[-1] <= 80_000 else None

    def _find(self, flag: str, name: str) -> int:
        columns = range(len(self._names))
        found = [
            column for column in columns if name in (self._table.names[column], self._table.headings[column])
        ]
        found = found or [column for column in columns if self._names[column] == plain_name(name) != ""]
        if not found and name.isdecimal() and 1 <= int(name) <= len(columns):
            return int(name) - 1
        if not found:
            advice = ". The file has no header, so give a number" if "".join(self._names).isdecimal() else ""
            raise InputError(f"{flag} {name}: there is no such column among {self._list(columns)}{advice}")
        if len(found) > 1:
            numbers = " or ".join(str(column + 1) for column in found)
            raise InputError(f"{flag} {name}: several columns have that name. Give its number: {numbers}")
        return found[0]

    def take(self, column: int, flag: str) -> int:
        if column not in self._free:
            raise InputError(f"{flag}: the column {self._list([column])} is named twice")
        self._free.remove(column)
        return column

    def _doubt(self, role: str, columns: Sequence[int], remedy: str) -> InputError:
        subject = "the column" if len(columns) == 1 else "any of the columns"
        if len({self._names[column] for column in columns}) < len(columns):
            remedy += " (a column's number serves as its name)"
        return InputError(f"{subject} {self._list(columns)} may be {role}. Give {remedy}")

    def _list(self, columns: Sequence[int]) -> str:
        names = [quoted(self._table.names[column] or str(column + 1)) for column in columns]
        return ", ".join(names[:_NAMES_LISTED]) + (", ..." if len(names) > _NAMES_LISTED else "")
