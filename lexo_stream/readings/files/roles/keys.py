"""Whether a spare column tells several series apart."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lexo_stream.readings.files.cells.kinds import CALENDAR_NAME
from lexo_stream.readings.files.roles.candidates import Candidate, Codes, combined, count_distinct
from lexo_stream.readings.files.roles.unit_columns import called_unit, holds_units
from lexo_stream.readings.files.tables.lines import SAMPLE_LINES

# Fewer rows from a slow pipe say little about what a column will hold.
_ROWS_TO_TRUST = 500
_FEW_ROWS = 10
_MOST_KEY_COLUMNS = 4
_MOST_STEADY_COLUMNS = 12
_RARELY = 0.02


class Moments:
    """The rows' times, or whatever else rows of different series have in common."""

    def __init__(self, codes: Codes) -> None:
        self.codes, self._rows, self._distinct = codes, len(codes), count_distinct(codes)
        self._shared = self._rows - self._distinct
        self.are_shared = self._shared > min(0.1 * self._rows, _FEW_ROWS)

    def are_told_apart(self, *columns: Candidate) -> bool:
        """Whether the columns give each row of one moment a series of its own."""
        if not self.are_shared:
            return False
        codes = [column.codes for column in columns]
        series = count_distinct(*codes)
        # In a log of events, enough cells tell the rows apart by chance, and make far more series.
        if series <= 2 * self._rows / self._distinct:
            most_left = 0.25 * self._shared
        elif (
            len(columns) == 1 and columns[0].repeats and (columns[0].kind == "text" or columns[0].called_key)
        ):
            most_left = 0.01 * self._shared
        else:
            return False
        return self._rows - count_distinct(self.codes, *codes) <= most_left

    def are_told_apart_by(self, column: Candidate) -> bool:
        is_name = column.kind == "text" or (column.kind == "number" and column.is_whole)
        return is_name and not (column.is_remark and not called_unit(column)) and self.are_told_apart(column)

    def left_shared(self, columns: Sequence[Candidate]) -> int:
        return self._rows - count_distinct(self.codes, *(column.codes for column in columns))


class Key(NamedTuple):
    columns: list[Candidate]
    certain: bool


def find_key(
    spare: Sequence[Candidate], moments: Moments | None, values: Sequence[Candidate], sample_is_whole: bool
) -> Key:
    named = [candidate for candidate in spare if candidate.name == "key"][:1]
    filled = [c for c in spare if c not in named and _is_filled(c) and not CALENDAR_NAME.fullmatch(c.name)]
    if moments and named:
        moments = Moments(combined(moments.codes, named[0].codes))
    if moments and moments.are_shared and (key := _key_of_shared_times(filled, moments)).columns:
        return Key(named + key.columns, key.certain) if key.certain or not named else Key(named, True)
    if named:
        return Key(named, True)

    suspects = [c for c in filled if _is_suspect(c, moments, values, sample_is_whole)]
    if sample_is_whole:  # A column that never changes splits nothing, but may name the one series.
        suspects = [c for c in suspects if c.distinct > 1] or suspects[:1]
    if not suspects or (sample_is_whole and suspects[0].distinct == 1):
        return Key(suspects, True)
    if not all(candidate.called_key for candidate in suspects):
        return Key(suspects, False)
    may_name_rows = (
        len(suspects) > 1 or suspects[0].name in ("id", "name") or suspects[0].name.endswith("_id")
    )
    rows_a_series = len(suspects[0].cells) / count_distinct(*(candidate.codes for candidate in suspects))
    return Key(suspects, not may_name_rows or rows_a_series >= 2)


def _is_filled(candidate: Candidate) -> bool:
    cells = candidate.cells[:: len(candidate.cells) // SAMPLE_LINES + 1]
    if isinstance(cells, np.ndarray):
        return candidate.kind not in ("date", "empty")
    return 2 * sum(cell in ("", None) or isinstance(cell, list | dict) for cell in cells) <= len(cells)


def _key_of_shared_times(filled: Sequence[Candidate], moments: Moments) -> Key:
    """The column that tells rows of one time apart, or a few that do so together, such as host and metric."""
    apart = list(filter(moments.are_told_apart_by, filled))
    worded = sorted((c for c in apart if c.holds_words), key=lambda c: (c.is_remark, c.distinct))
    chosen = [c for c in apart if c.called_key] or worded[:1]
    if apart and not chosen:  # Whole numbers may as well count the periods of a day.
        return Key(apart, False)
    if chosen and not Moments(combined(moments.codes, chosen[0].codes)).are_shared:
        return Key(chosen, True)
    left = [c for c in filled if (c.called_key or c.kind == "text") and c.repeats and not c.is_remark]
    together: list[Candidate] = []
    while left and len(together) < _MOST_KEY_COLUMNS:
        best = min(left, key=lambda c: (moments.left_shared([*together, c]), not c.called_key))
        if moments.left_shared([*together, best]) == moments.left_shared(together):
            break
        left.remove(best)
        together.append(best)
        if moments.are_told_apart(*together):
            chosen = list(together)
    return Key(chosen, True)


def _is_suspect(
    candidate: Candidate, moments: Moments | None, values: Sequence[Candidate], sample_is_whole: bool
) -> bool:
    trusted = sample_is_whole or len(candidate.cells) >= _ROWS_TO_TRUST
    if candidate.called_key and (candidate.kind != "number" or candidate.is_whole):
        numbers_rows = candidate.name == "id" and candidate.kind == "number"
        return candidate.repeats or not (sample_is_whole or numbers_rows)
    if candidate.kind != "text" or candidate.is_remark or holds_units(candidate):
        return False
    if candidate.distinct == 1:
        # If a second series follows further down, its times start again, and that is caught.
        return not (sample_is_whole or (moments and trusted))
    if not trusted:
        return True
    # Where each row has a time of its own, text is a state such as the weather, unless the values say not.
    is_one_run = moments is not None and not moments.are_shared
    return candidate.repeats and (not is_one_run or any(_jumps_with(candidate, one) for one in values))


def _jumps_with(candidate: Candidate, value: Candidate) -> bool:
    """Whether the values move far less between rows with the same cell than between neighbours."""
    known = np.isfinite(value.floats)
    numbers, codes = value.floats[known], candidate.codes[: len(known)][known]
    order = np.argsort(codes, kind="stable")
    within = np.abs(np.diff(numbers[order]))[np.diff(codes[order]) == 0]
    return not len(within) or bool(
        np.quantile(within, 0.75) < np.quantile(np.abs(np.diff(numbers)), 0.75) / 2
    )


def steady_columns(spare: Sequence[Candidate], keys: Sequence[Any]) -> list[Candidate]:
    """Those that hardly change within a key, and so may name another series further down. Text first."""
    steady = []
    for candidate in spare:
        if candidate.kind in ("text", "number", "empty") and not candidate.is_remark:
            changes = sum(before != cell for before, cell in steps_by_key(keys, candidate.cells))
            if changes <= 1 + _RARELY * len(keys):
                steady.append(candidate)
    return sorted(steady, key=lambda candidate: (candidate.kind != "text", not candidate.called_key))[
        :_MOST_STEADY_COLUMNS
    ]


def is_orderly(keys: Sequence[Any], times: Sequence[float]) -> bool:
    """Whether each key's times run one way, and hardly ever repeat."""
    steps = list(steps_by_key(keys, times))
    rising, falling = sum(a < b for a, b in steps), sum(a > b for a, b in steps)
    return len(steps) - max(rising, falling) <= 1 + _RARELY * len(steps)


def steps_by_key(keys: Sequence[Any], cells: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
    """Each cell after the one before it in the same key."""
    last: dict[Any, Any] = {}
    for key, cell in zip(keys, cells, strict=True):
        if key in last:
            yield last[key], cell
        last[key] = cell
