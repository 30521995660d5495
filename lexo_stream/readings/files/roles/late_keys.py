"""A column that was steady in the first lines, and further down turns out to tell series apart."""

import math
import shlex
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from lexo_stream.readings.files.batch import Batch
from lexo_stream.readings.files.cells.numbers import is_number
from lexo_stream.readings.files.cells.raw import is_missing
from lexo_stream.readings.files.problems import InputError, Report, quoted
from lexo_stream.readings.files.roles.candidates import Candidate
from lexo_stream.readings.files.roles.choosing import Asked, Columns
from lexo_stream.readings.files.roles.splits import Split
from lexo_stream.readings.files.roles.time_columns import stamps_of

# A few close together. The count fades with each row, or stray late rows would add up in a long file.
_CLASHES_TO_BELIEVE, _FADE = 2.5, 0.99
_TURNS_TO_BELIEVE = 6
_MOST_STEADY_COLUMNS = 12
_RARELY = 0.02


class AnotherKey(InputError):
    def __init__(self, message: str, column: int) -> None:
        super().__init__(message)
        self.column = column


class SteadyColumn:
    """It is a key if two of its values hold at the same time, and not if one follows the other."""

    def __init__(self, candidate: Candidate, remedy: str, times_are_orderly: bool, report: Report) -> None:
        self._column, self._name, self._called_key = candidate.column, candidate.name, candidate.called_key
        self._holds_text = candidate.kind == "text"
        self._remedy, self._report = remedy, report
        self._times_are_orderly = times_are_orderly
        self._spans: defaultdict[Any, dict[Any, tuple[float, float]]] = defaultdict(dict)
        """By key and cell, the earliest and latest time. Only the two newest cells of a key are kept."""
        self._clashes: defaultdict[Any, float] = defaultdict(float)
        self._turns: Counter[Any] = Counter()
        self._told = candidate.kind != "text" and not candidate.called_key  # Other columns do change.

    def label_of(self, key: Any) -> dict[str, str]:
        """Its text, if that has never changed for the key."""
        cells = list(self._spans.get(key, ()))
        return {self._name: cells[0]} if self._holds_text and len(cells) == 1 and cells[0] else {}

    def check(self, batch: Batch, cells: Sequence[Any]) -> None:
        times = [math.nan] * len(batch) if batch.times is None else batch.times.tolist()
        keys = batch.keys.tolist()
        pairs = list(zip(keys, cells, strict=True))
        lasts = dict(zip(pairs, range(len(pairs)), strict=True))
        if all(list(self._spans[key]) == [cell] for key, cell in lasts):
            rows: Any = lasts.values()  # Nothing has changed, so only the spans' ends move.
        else:
            rows = range(len(pairs))
        for row in rows:
            self._take(keys[row], cells[row], times[row], batch.lines[row])

    def _advice(self, earlier: str | None, cell: str | None) -> str:
        if is_number(cell) and not (is_number(earlier) or (self._called_key and str(cell).isdecimal())):
            missing = "" if is_missing(earlier) else f" --missing={shlex.quote(str(earlier))}"
            return f"and is not watched. To watch it: --value {shlex.quote(self._name)}{missing}"
        return f"and is not part of the key. If it names another series: {self._remedy}"

    def _take(self, key: Any, cell: Any, time: float, line: int) -> None:
        spans = self._spans[key]
        if spans and (latest := next(reversed(spans))) != cell:
            self._turns[key] += cell in spans
            if not self._told:
                self._told = True
                change = f"{self._name} changes from {quoted(latest)} to {quoted(cell)} on line {line}"
                self._report.tell(f"{change}, {self._advice(latest, cell)}")
        earliest, newest = spans.pop(cell, (math.inf, -math.inf))
        other = next(reversed(spans), None)
        if len(spans) > 1:
            del spans[next(iter(spans))]
        if spans and self._times_are_orderly:
            self._clashes[key] = _FADE * self._clashes[key] + (spans[other][0] <= time <= spans[other][1])
        spans[cell] = min(earliest, time), max(newest, time)
        if self._clashes[key] >= _CLASHES_TO_BELIEVE:
            what = "the time starts over, or repeats,"
        elif self._called_key and self._turns[key] >= _TURNS_TO_BELIEVE:
            what = "the rows take turns"
        else:
            return
        raise AnotherKey(
            f"line {line}: {what} where {self._name} is {quoted(cell)} and not {quoted(other)}, so that is "
            f"another series. Give {self._remedy}, or --order file to take the rows as they are",
            self._column,
        )


def steady_columns(columns: Columns, time_format: str | None, report: Report) -> dict[int, SteadyColumn]:
    """By their place, those that hardly change within a key, and so may name another series further down."""
    spare = [*columns.unused, *(value for value in columns.values if value.kind == "empty")]
    if not (spare := [c for c in spare if c.kind in ("text", "number", "empty") and not c.is_remark]):
        return {}
    rows = np.arange(len(spare[0].cells))
    split = Split(
        stamps_of(columns.times, time_format) if columns.times else np.zeros(len(rows)), rows, columns.keys
    )
    rarely = 1 + _RARELY * len(rows)
    is_orderly = (
        bool(columns.times)
        and len(split.gaps) - max((split.gaps > 0).sum(), (split.gaps < 0).sum()) <= rarely
    )
    steady = sorted(
        (c for c in spare if split.changes(c) <= rarely), key=lambda c: (c.kind != "text", not c.called_key)
    )
    return {
        one.column: SteadyColumn(one, Asked().spelt("key", [*columns.keys, one]), is_orderly, report)
        for one in steady[:_MOST_STEADY_COLUMNS]
    }
