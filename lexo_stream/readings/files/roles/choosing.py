"""Which columns hold the values, the key and the time: as the user says, or where there is no doubt."""

import shlex
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lexo_stream.readings.files.cells.kinds import CALENDAR_NAME, PROCESS_NAME, ROW_NUMBER_NAME
from lexo_stream.readings.files.problems import InputError, listed, quoted
from lexo_stream.readings.files.roles.candidates import Candidate
from lexo_stream.readings.files.roles.keys import find_key, may_be_key
from lexo_stream.readings.files.roles.known_exports import known_export
from lexo_stream.readings.files.roles.splits import Split
from lexo_stream.readings.files.roles.time_columns import (
    called_time,
    find_clock,
    find_time,
    is_a_step,
    is_a_time,
    stamps_of,
)
from lexo_stream.readings.files.roles.unit_columns import holds_units, unit_of

Some = list[Candidate]

_LONGEST_CALENDAR = 366
_REASONS = {"text": "text", "date": "times", "clock": "times of day", "empty": "empty"}


class Asked(NamedTuple):
    """The columns that the user has named, by their place. None leaves a role to be inferred."""

    values: list[int] | None = None
    keys: list[int] | None = None
    times: list[int] | None = None
    label: int | None = None
    more_keys: Sequence[int] = ()
    """Those that an earlier reading found to be part of the key."""
    categories: bool = False
    time_format: str | None = None
    spent: Sequence[int] = ()
    """Those that have served in turning the table, and need no mention."""
    of_a_frame: bool = False
    """Advice is then in Python."""

    def spelt(self, role: str, columns: Sequence[Candidate]) -> str:
        """How the user would give these columns a role."""
        titles = [column.title for column in columns]
        if self.of_a_frame:
            return f"{role}={titles[0] if len(titles) == 1 else titles!r}"
        flags = (f"--{role} {shlex.quote(str(title))}" for title in titles)
        return " ".join(flags) or f"--{role} none"


class Columns(NamedTuple):
    values: Some
    """One that is of the kind "empty" is to be watched if numbers come further down."""
    keys: Some
    times: Some
    """One column, or the parts of a time."""
    steps: Some
    """What else says how far along a row comes: a step, seconds since the start, or a time of day."""
    units: dict[Candidate, Candidate]
    """By the value."""
    unused: dict[Candidate, str]
    """With the reason."""

    @property
    def run_backwards(self) -> bool:
        return not self.times and any(step.direction == -1 for step in self.steps)

    @property
    def counting_down(self) -> Candidate | None:
        """A column that hints that the newest row comes first, where no time or step says so."""
        if self.times or any(step.direction for step in self.steps):
            return None
        return next((c for c in (*self.steps, *self.unused, *self.values) if c.counts_down), None)

    def shares_unit(self, value: Candidate) -> bool:
        return list(self.units.values()).count(self.units[value]) > 1


def unused_text(unused: dict[Candidate, str]) -> list[str]:
    """The columns by reason. Any that might be a series is named, however many there are."""
    groups = defaultdict(list)
    for column, reason in sorted(unused.items(), key=lambda pair: pair[0].column):
        if column.name or column.kind != "empty":
            groups[reason].append(str(column.title))
    return [
        f"{listed(names) if reason == 'text' else ', '.join(names)} ({reason})"
        for reason, names in groups.items()
    ]


def choose_columns(candidates: Sequence[Candidate], asked: Asked, sample_is_whole: bool) -> Columns:
    return _Chooser(candidates, asked, sample_is_whole).choose()


class _Chooser:
    def __init__(self, candidates: Sequence[Candidate], asked: Asked, sample_is_whole: bool) -> None:
        self._all, self._asked, self._sample_is_whole = candidates, asked, sample_is_whole
        self._free = dict.fromkeys(candidates)
        self._passed_over: Sequence[Candidate] = ()

    def choose(self) -> Columns:
        asked = self._asked
        values, keys, times, more_keys = (
            self._take([self._all[column] for column in columns or ()])
            for columns in (asked.values, asked.keys, asked.times, asked.more_keys)
        )
        for column in self._all:  # A label may be the time as well.
            if column.column in asked.spent or (column.column == asked.label and column.kind != "date"):
                self._free.pop(column, None)
        export = known_export([candidate.name for candidate in self._all])
        if asked.times is None:
            times = (export and self._called([export.time])) or self._infer_times()
        steps = self._infer_steps(bool(times))
        inferred = asked.values is None and not (values := self._called(export.values if export else ()))
        values = self._infer_values(steps) if inferred else values
        if asked.keys is None and not export:
            keys = self._infer_key(times, steps, values, inferred, more_keys)
        else:
            keys += (self._called(export.keys) if export and asked.keys is None else []) + more_keys
        values = self._without_keys(values, keys, bool(times or steps)) if inferred else values
        keys = keys if export or asked.keys else sorted(keys, key=lambda key: key.column)
        unit_columns = [] if asked.categories else list(filter(holds_units, self._free))
        units = {value: unit for value in values if (unit := unit_of(value, unit_columns))}
        unused = {c: self._reason(c) for c in self._free if c not in units.values()}
        return Columns(values, keys, times, [step for step in steps if step not in values], units, unused)

    def _take(self, columns: Sequence[Candidate]) -> Some:
        for column in columns:
            if column not in self._free:
                raise InputError(f"the column {quoted(column.title)} is named twice")
            del self._free[column]
        return list(columns)

    def _called(self, names: Sequence[str | None]) -> Some:
        return self._take([column for name in names for column in self._free if column.name == name])

    def _infer_times(self) -> Some:
        columns, certain = find_time(list(self._free), self._asked.time_format)
        if not certain:
            raise _doubt("the time", columns, ", or ".join(self._asked.spelt("time", [c]) for c in columns))
        return self._take(columns)

    def _infer_steps(self, timed: bool) -> Some:
        if not timed and (clock := find_clock(list(self._free))):
            return self._take(clock)
        counting = [c for c in self._free if is_a_step(c) or (not timed and _counts_time(c))]
        finest = sorted(counting, key=lambda c: (len(set(c.numbers)), is_a_step(c), c.name.endswith("step")))
        return self._take(finest[-1:])

    def _infer_values(self, steps: Some) -> Some:
        kinds = ("number", "text") if self._asked.categories else ("number",)
        may_begin_late = not self._sample_is_whole
        found = [c for c in self._free if c.name == "value" and (c.kind != "empty" or may_begin_late)]
        if not found:
            readable = [column for column in self._free if column.kind in kinds]
            found = [column for column in readable if not bookkeeping(column)]
            if self._asked.categories:
                found = [column for column in found if not column.called_key] or found
            if may_begin_late and not self._asked.categories:
                late = [c for c in self._free if c.kind == "empty" and c.name]
                found += [c for c in late if not (c.is_remark or c.called_key or called_time(c))]
            # A lone number beside a column that cannot be read is more likely its row number or year.
            if not found and len(self._free) + len(steps) == 1:
                self._free |= dict.fromkeys(steps)
                found = [column for column in self._free if column.kind in kinds]
            found = found or [c for c in readable if c.called_key and not c.counts_rows][-1:]
        if not found:
            raise self._nothing_to_watch()
        return self._take(sorted(found, key=lambda column: column.column))

    def _without_keys(self, values: Some, keys: Some, timed: bool) -> Some:
        """Nor are numbers watched that only spell the key another way."""
        values = [value for value in values if value not in keys]
        for value in [value for value in values if keys and value.is_whole]:
            split = Split.in_time(np.zeros(len(value.floats)), keys)
            if values[1:] and 1 < split.series == len({*value.floats}) and not split.changes(value):
                values.remove(value)
                self._free[value] = None
        if len(values) > 1 and self._asked.categories and not self._asked.of_a_frame:
            no_key = " --key none" * (not (timed or keys or self._asked.keys is not None))
            choices = ", or ".join(self._asked.spelt("value", [c]) + no_key for c in values[:3])
            raise _doubt("the value", values, choices)
        return values

    def _nothing_to_watch(self) -> InputError:
        """Each remedy is offered only where it can help."""
        asked, remedies = self._asked, []
        if numbers := [c for c in self._all if c.kind == "number" and c in self._free]:
            remedies.append(f"To watch one all the same: {asked.spelt('value', numbers[-1:])}")
        lists = [c for c in self._free if c.holds_lists]
        if lists and not asked.of_a_frame:
            remedies.append(f"To watch a list's first item: --value {shlex.quote(f'{lists[0].title}.0')}")
        words = [c for c in self._free if c.kind == "text" and c.repeats and c.distinct > 1]
        words = [c for c in words if c not in lists]
        if words and not asked.categories:
            model = "LEXO(models.Categorical())," if asked.of_a_frame else "--model categorical"
            remedies.append(f"To watch labels: {model} {asked.spelt('value', words[-1:])}")
        if not (asked.of_a_frame or words or lists):
            remedies.append("If these are not the columns, see --delimiter and --header-line")
        unused = ", ".join(unused_text({column: self._reason(column) for column in self._free}))
        among = unused or listed([quoted(column.title) for column in self._all])
        what = "labels" if asked.categories else "numbers"
        return InputError(". ".join([f"found no column of {what} to watch among {among}", *remedies]))

    def _infer_key(self, times: Some, steps: Some, values: Some, inferred: bool, known: Some) -> Some:
        spare = sorted([*self._free, *(values if inferred and values[1:] else ())], key=lambda c: c.column)
        if not times and any(map(is_a_step, steps)):  # The rows of one epoch may well be numbered.
            spare = [c for c in spare if c.kind != "number" or c.called_key]
        if not (spare := list(filter(may_be_key, spare))):
            return known
        clocks = [stamps_of(times, self._asked.time_format)] if times else []
        clocks += [stamps_of(steps, None)] if steps else []
        key = find_key(spare, values, known, clocks, self._sample_is_whole)
        if key.doubtful:
            each, one = (self._asked.spelt("key", c) for c in ([*key.columns, key.doubtful[0]], []))
            raise _doubt("a key", key.doubtful, f"{each} for a series each, or {one} for one series")
        self._passed_over = key.passed_over
        self._take([column for column in key.columns if column in self._free])
        return key.columns

    def _reason(self, column: Candidate) -> str:
        if column in self._passed_over:
            return f"if it tells series apart: {self._asked.spelt('key', [column])}"
        if column.holds_lists:
            return "lists"
        if column.kind == "number":
            return bookkeeping(column) or "other numbers"
        return _REASONS[column.kind] + " at first" * (column.kind == "empty" and not self._sample_is_whole)


def _counts_time(column: Candidate) -> bool:
    return column.kind == "number" and called_time(column) and bool(column.direction)


def bookkeeping(column: Candidate) -> str | None:
    """What a column's numbers are, if they are no readings."""
    if column.kind != "number":
        return "times" if called_time(column) else None
    if is_a_time(column):
        return "times"
    if CALENDAR_NAME.fullmatch(column.name) and column.is_whole:
        in_range = column.numbers.max() <= _LONGEST_CALENDAR
        return "part of a date" if in_range or column.direction is not None else None
    if column.counts_rows or (ROW_NUMBER_NAME.fullmatch(column.name) and column.is_whole):
        return "row numbers" if column.direction is not None or column.name != "index" else None
    # A column called sensor or metric may hold the readings themselves.
    return "identifiers" if column.may_be_identifiers or PROCESS_NAME.fullmatch(column.name) else None


def _doubt(role: str, columns: Sequence[Candidate], remedy: str) -> InputError:
    subject = "the column" if len(columns) == 1 else "any of the columns"
    return InputError(f"{subject} {listed([quoted(c.title) for c in columns])} may be {role}. Give {remedy}")
