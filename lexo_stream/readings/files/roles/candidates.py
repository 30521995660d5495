"""A column as inference sees it: what its name suggests, and what its cells show."""

import itertools
import re
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexo_stream.readings.files.cells.dates import as_number, month_number
from lexo_stream.readings.files.cells.kinds import KEY_NAME, REMARK_NAME, Kind, column_kind, plain_name
from lexo_stream.readings.files.cells.raw import is_missing, read_names
from lexo_stream.readings.files.tables.lines import SAMPLE_LINES

Codes = NDArray[np.int64]
"""A small number for each row, the same for rows that are alike."""

_STEPS_AGAINST = 0.1
_FEW_NAMES = 5
_NAMES_ORDERED = 200


class Candidate:
    """`cells` are a file's first ones, or all of a frame's, which may be an array of numbers or of dates.

    `title` is what the user calls the column. `typed_as_text` says that its digits were stored as text.
    """

    def __init__(
        self, column: int, name: str, title: Hashable, cells: Any, typed_as_text: bool = False
    ) -> None:
        self.column, self.name, self.title, self.cells = column, plain_name(name), title, cells
        self.typed_as_text = typed_as_text
        self.hint = "a_rate" if {"per", "by"} & {*self.name.split("_")} else self.name
        """The name, unless its end would mislead: requests_per_host is no host."""

    @cached_property
    def kind(self) -> Kind:
        return column_kind(self.cells)

    @property
    def called_key(self) -> bool:
        return KEY_NAME.fullmatch(self.hint) is not None

    @property
    def may_be_identifiers(self) -> bool:
        if not (self.called_key and self.is_whole):
            return False
        return self.name.endswith("_id") or self.direction is not None or not _are_readings(self.numbers)

    @property
    def is_remark(self) -> bool:
        return REMARK_NAME.fullmatch(self.hint) is not None

    @cached_property
    def floats(self) -> NDArray[np.float64]:
        """Of the first rows."""
        return floats_of(self.cells[:SAMPLE_LINES])

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        return self.floats[np.isfinite(self.floats)]

    @cached_property
    def is_whole(self) -> bool:
        return bool(len(self.numbers)) and not (self.numbers % 1).any()

    @cached_property
    def holds_words(self) -> bool:
        """Whether it holds text, if only an `all` among the numbers of processors."""
        odd_rows = np.flatnonzero(np.isnan(self.floats)).tolist()
        return (
            self.kind == "text" or self.typed_as_text or not all(is_missing(self.cells[r]) for r in odd_rows)
        )

    @property
    def holds_epochs(self) -> bool:
        """Whether it runs one way, in seconds or finer since 1970, and is of the years 2001 to 2033."""
        return self.kind == "number" and bool(self.direction) and is_recent(float(np.median(self.numbers)))

    @property
    def is_filled(self) -> bool:
        cells = self.cells[:: len(self.cells) // SAMPLE_LINES + 1]
        cells = [] if isinstance(cells, np.ndarray) else cells
        return 2 * sum(cell in ("", None) or isinstance(cell, list | dict) for cell in cells) <= len(cells)

    @property
    def holds_lists(self) -> bool:
        return self.kind == "text" and any(isinstance(cell, list) for cell in self.cells[:SAMPLE_LINES])

    @cached_property
    def direction(self) -> int | None:
        return direction_of(self.numbers)

    @property
    def counts_rows(self) -> bool:
        return len(self.numbers) > 1 and bool((np.diff(self.numbers) == 1).all())

    @property
    def counts_down(self) -> bool:
        """As build numbers and the names of weeks do, where the newest row comes first."""
        if self.kind == "number":
            steps = np.diff(self.numbers)
            return self.direction == -1 and len(steps) >= _FEW_NAMES and np.median(steps[steps != 0]) == -1
        return runs_down(list(dict.fromkeys(map(str, self.cells[:_NAMES_ORDERED]))))

    @cached_property
    def places(self) -> dict[Hashable, int]:
        """The code of each distinct cell of a list."""
        return {cell: place for place, cell in enumerate(dict.fromkeys(self.cells))}

    @cached_property
    def codes(self) -> Codes:
        if isinstance(self.cells, np.ndarray):
            return _dense(self.cells)
        try:
            return np.fromiter(map(self.places.__getitem__, self.cells), np.int64, len(self.cells))
        except TypeError:  # Lists, from JSON.
            return Candidate(0, "", "", list(map(str, self.cells))).codes

    @cached_property
    def distinct(self) -> int:
        return int(self.codes.max(initial=-1)) + 1

    @cached_property
    def is_constant(self) -> bool:
        """But for padding and Unicode forms."""
        may_be = self.kind == "text" and self.distinct < _FEW_NAMES
        return self.distinct <= 1 or (may_be and len({*read_names([*{*map(str, self.cells)}], "")[0]}) == 1)

    @property
    def repeats(self) -> bool:
        return self.distinct <= 0.9 * len(self.cells)


def floats_of(cells: Any) -> NDArray[np.float64]:
    """With NaN for a cell that is no plain number."""
    if isinstance(cells, np.ndarray):
        return np.where(np.isnan(cells), np.nan, cells.astype(float))
    return np.array(list(map(as_number, cells)), float)


def direction_of(numbers: NDArray[np.float64]) -> int | None:
    """1 if they rise, but for where another series begins, -1 if they fall, 0 if neither, None if both."""
    steps = np.diff(numbers)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    return None if min(rises, falls) > _STEPS_AGAINST * (rises + falls) else int(np.sign(rises - falls))


def is_recent(number: float) -> bool:
    return any(1e9 < number / 1000**power < 2e9 for power in range(4))


def runs_down(texts: Sequence[str]) -> bool:
    """Whether the numbers and months in them nearly always fall from one to the next."""
    words = (re.findall(r"\d{1,20}|[a-zA-Z]+", text) for text in texts)
    places = [[month_number(w) or int(w) for w in own if w.isdecimal() or month_number(w)] for own in words]
    falls = sum(later < earlier for earlier, later in itertools.pairwise(places))
    return len(places) > _FEW_NAMES and falls >= 0.8 * (len(places) - 1)


def _are_readings(numbers: NDArray[np.float64]) -> bool:
    """Names come in runs, or evenly in any order. Readings are rare at their ends, or stay near the last."""
    counts, steps = np.unique(numbers, return_counts=True)[1], np.abs(np.diff(numbers))
    if len(counts) < _FEW_NAMES or np.count_nonzero(steps) < min(2 * len(counts), len(steps) / 2):
        return False
    tenth = len(counts) // 10 + 1
    thin_out = 2 * max(counts[:tenth].mean(), counts[-tenth:].mean()) < counts.mean()
    return bool(thin_out or 2 * steps.mean() < numbers.std())


def combined(first: Codes, *others: Codes) -> Codes:
    for other in others:
        first = _dense(first) if first.max(initial=0) > len(first) else first  # So that it cannot overflow.
        first = first * (other.max(initial=0) + 1) + other
    return first


def _dense(cells: NDArray[Any]) -> Codes:
    cells = cells.view(np.int64) if cells.dtype.kind == "M" else cells
    ordered = np.sort(cells)  # Faster than np.unique.
    return np.searchsorted(np.r_[ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]], cells)
