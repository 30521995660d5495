"""One feature of the rows: its numbers, its labels, and how often it has neither."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.adapters.common import NUMBER_TYPES
from lexo_stream.adapters.monitor.labels import OTHER, Labels
from lexo_stream.adapters.monitor.numbers import Numbers
from lexo_stream.adapters.monitor.share_test import find_shift
from lexo_stream.adapters.monitor.window import WINDOW_SIZE, Rows
from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.frames import is_missing
from lexo_stream.detectors.lexo import LEXO
from lexo_stream.engine.native.memory import Array

CHECK_EVERY = 100
"""Rows between two tests of the share that is missing. The other tests cost more, and run half as often."""
_LABEL_TYPES = (bool, str, np.bool_)


def plain(value: Any) -> float | str | None:
    """A number, a label, or None for what is missing."""
    if isinstance(value, _LABEL_TYPES):
        return str(value)
    if value is None:
        return None
    if not isinstance(value, NUMBER_TYPES) or isinstance(value, np.timedelta64):
        return None if is_missing(value) else OTHER
    try:
        number = float(value)
    except (OverflowError, ValueError):  # a whole number that no float holds, or a signalling NaN
        return math.inf
    return None if math.isnan(number) else number


class Column(NamedTuple):
    """A feature's values in some rows, less the missing ones."""

    number_rows: Rows
    numbers: Array
    label_rows: Rows
    labels: Sequence[str]

    @classmethod
    def of(cls, values: NDArray[Any], first_row: int) -> "Column":
        if values.dtype == float:
            at = np.flatnonzero(~np.isnan(values))
            return cls(first_row + at, values[at], at[:0], ())
        cells = [value if type(value) is str else plain(value) for value in values.tolist()]
        numbers = [at for at, cell in enumerate(cells) if type(cell) is float]
        labels = [at for at, cell in enumerate(cells) if type(cell) is str]
        return cls(
            first_row + np.array(numbers, np.int64),
            np.array([cells[at] for at in numbers], float),
            first_row + np.array(labels, np.int64),
            [cells[at] for at in labels],  # type: ignore[misc]
        )

    @property
    def first_row(self) -> int | None:
        return min((int(rows[0]) for rows in (self.number_rows, self.label_rows) if len(rows)), default=None)


class Feature:
    """It reports one change a row at most. A second is still there at the next check."""

    def __init__(self, detector: LEXO, first_row: int) -> None:
        self.numbers, self.labels = Numbers(detector), Labels()
        self.missing_start = first_row
        """Where the present regime of the share that is missing began."""

    def take_label(self, label: str, row: int) -> None:
        labels = self.labels
        code = labels.codes.get(label)
        labels.window.new_values.append(labels.code_of(label) if code is None else code)
        labels.window.new_rows.append(row)

    def take_number(self, number: float, row: int) -> Changepoint | None:
        detector, window = self.numbers.detector, self.numbers.window
        try:
            detector.update(number)
        except ValueError:
            detector.update(None)
            number = math.inf
        window.new_values.append(number)
        window.new_rows.append(row)
        if not detector.drift_detected or detector.changepoint is None:
            return None
        self.settle()
        return self._propose(self.numbers.in_rows(detector.changepoint))

    def take_column(self, column: Column, check_rows: range) -> list[Changepoint]:
        """The same as to take each value, and to `check` at those rows."""
        self.settle()
        events = {}
        if len(column.numbers):
            found = map(self.numbers.in_rows, self.numbers.take_many(column.number_rows, column.numbers))
            events = {event.detected_index: event for event in found}
        if column.labels:
            codes = {label: self.labels.code_of(label) for label in dict.fromkeys(column.labels)}
            self.labels.window.extend(column.label_rows, list(map(codes.__getitem__, column.labels)))
        changes = []
        for row in sorted({*events, *check_rows}):
            change = self._propose(events[row]) if row in events else None
            if change := change or (self.check(row) if row in check_rows else None):
                changes.append(change)
        self.settle()
        return changes

    def settle(self) -> None:
        self.numbers.window.settle()
        self.labels.settle()

    def _propose(self, event: Changepoint) -> Changepoint | None:
        self.numbers.candidates.append(event)
        return self.numbers.confirm(event.detected_index, only_newest=True)

    def check(self, row: int) -> Changepoint | None:
        """Test the shares, as they stood after this row."""
        if (change := self._check_missing(row)) or (row + 1) % (2 * CHECK_EVERY):
            return change
        return (
            self.numbers.check_outliers(row)
            or (self.numbers.confirm(row) if self.numbers.candidates else None)
            or self.labels.check(self.numbers.window, row)
        )

    def _check_missing(self, row: int) -> Changepoint | None:
        first = max(self.missing_start, row + 1 - WINDOW_SIZE)
        numbers, labels = (
            self.numbers.window.between(first, row)[0],
            self.labels.window.between(first, row)[0],
        )
        if not 0 < len(numbers) + len(labels) <= row - first:
            return None
        missing = np.ones(row + 1 - first, bool)
        missing[numbers - first] = missing[labels - first] = False
        if not (shift := find_shift(missing)):
            return None
        change = shift.changepoint("missing", np.arange(first, row + 1), row)
        self.missing_start = change.interval[1]
        return change

    def seen_since(self, row: int) -> bool:
        return any(
            len(part.window.rows) and part.window.rows[-1] >= row for part in (self.numbers, self.labels)
        )

    def state(self) -> dict[str, Any]:
        parts = {"numbers": self.numbers.state(), "labels": self.labels.state()}
        return parts | {"missing_start": self.missing_start}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "Feature":
        feature = cls(state["numbers"]["detector"], state["missing_start"])
        feature.numbers.restore(state["numbers"])
        feature.labels.restore(state["labels"])
        return feature
