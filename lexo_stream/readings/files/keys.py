"""Whether a spare column tells several series apart."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from lexo_stream.readings.files.cells.dates import as_number
from lexo_stream.readings.files.cells.kinds import CALENDAR_NAME, KEY_NAME, REMARK_NAME, Kind

# Fewer rows from a slow pipe say little about what a column will hold.
_ROWS_TO_TRUST = 500
_MOST_KEY_COLUMNS = 4
_MOST_STEADY_COLUMNS = 12
_RARELY = 0.02


class Candidate(NamedTuple):
    column: int
    name: str
    kind: Kind
    cells: Sequence[Any]

    @property
    def called_key(self) -> bool:
        return KEY_NAME.fullmatch(self.name) is not None

    @property
    def is_remark(self) -> bool:
        return REMARK_NAME.fullmatch(self.name) is not None

    @property
    def distinct(self) -> int:
        return len({str(cell).strip() for cell in self.cells})

    @property
    def repeats(self) -> bool:
        return self.distinct <= 0.9 * len(self.cells)


def find_key(
    spare: Sequence[Candidate], moments: Sequence[str], sample_is_whole: bool
) -> tuple[list[int], bool]:
    """The columns that may be the key, and whether that is beyond doubt. `moments` are the rows' times."""
    if named := [candidate.column for candidate in spare if candidate.name == "key"]:
        return named[:1], True
    filled = [c for c in spare if _is_filled(c) and not CALENDAR_NAME.fullmatch(c.name)]
    apart = [candidate for candidate in filled if tells_shared_times_apart(candidate, moments)]
    likely = [c for c in apart if c.called_key] or [c for c in apart if c.kind == "text" and c.repeats]
    if len(likely) == 1:
        return [likely[0].column], True
    if not apart and (together := _tell_times_apart_together(filled, moments)):
        return together, True

    suspects = [c for c in filled if c in apart or _is_suspect(c, bool(moments), sample_is_whole)]
    if sample_is_whole:  # A column that never changes splits nothing, but may name the one series.
        suspects = [c for c in suspects if c.distinct > 1] or suspects[:1]
    columns = [candidate.column for candidate in suspects]
    if len(suspects) != 1:
        return columns, not suspects
    (only,) = suspects
    may_name_rows = only.name in ("id", "name") or (only.name.endswith("_id") and not only.repeats)
    return columns, (only.called_key and not may_name_rows) or (sample_is_whole and only.distinct == 1)


def _is_filled(candidate: Candidate) -> bool:
    unfit = sum(cell in ("", None) or isinstance(cell, list | dict) for cell in candidate.cells)
    return 2 * unfit <= len(candidate.cells)


def tells_shared_times_apart(candidate: Candidate, moments: Sequence[str]) -> bool:
    if len(set(moments)) >= 0.9 * len(moments) or candidate.is_remark:
        return False
    if candidate.kind != "text" and not candidate.called_key:
        # Measurements differ between rows too, but they are not a few whole numbers over and over.
        whole = all((as_number(cell) or 0) % 1 == 0 for cell in candidate.cells)
        if not whole or candidate.distinct > 2 * len(moments) / len(set(moments)):
            return False
    return len(set(zip(moments, map(str, candidate.cells), strict=True))) >= 0.99 * len(moments)


def _tell_times_apart_together(filled: Sequence[Candidate], moments: Sequence[str]) -> list[int]:
    """A few columns, such as host and metric, that between them give each row of one time its own series."""
    if len(set(moments)) >= 0.9 * len(moments):
        return []
    left = [c for c in filled if (c.called_key or c.kind == "text") and c.repeats and not c.is_remark]
    chosen: list[Candidate] = []

    def distinct(*columns: Sequence[Any]) -> int:
        return len(
            set(zip(*(map(str, cells) for cells in (*columns, *(c.cells for c in chosen))), strict=True))
        )

    while left and len(chosen) < _MOST_KEY_COLUMNS:
        best = max(left, key=lambda c: (distinct(moments, c.cells), c.called_key))
        left.remove(best)
        chosen.append(best)
        if distinct(moments) >= 0.99 * len(moments):
            # In a log of events, enough columns tell the rows apart by chance, and make far more series.
            return (
                sorted(c.column for c in chosen) if distinct() <= 2 * len(moments) / len(set(moments)) else []
            )
    return []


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


def _is_suspect(candidate: Candidate, timed: bool, sample_is_whole: bool) -> bool:
    trusted = sample_is_whole or len(candidate.cells) >= _ROWS_TO_TRUST
    if candidate.called_key:
        numbers_rows = candidate.name == "id" and candidate.kind == "number"
        return candidate.repeats or not (sample_is_whole or numbers_rows)
    if candidate.kind != "text" or candidate.is_remark:
        return False
    if candidate.distinct == 1:
        # If a second series follows further down, its times start again, and that is caught.
        return not (sample_is_whole or (timed and trusted))
    return candidate.repeats or not trusted
