"""Whether a spare column tells several series apart."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from lexo_stream.readings.files.cells.dates import as_number
from lexo_stream.readings.files.cells.kinds import CALENDAR_NAME, KEY_NAME, REMARK_NAME, Kind

# Fewer rows from a slow pipe say little about what a column will hold.
_ROWS_TO_TRUST = 500


class Candidate(NamedTuple):
    column: int
    name: str
    kind: Kind
    cells: Sequence[Any]

    @property
    def called_key(self) -> bool:
        return KEY_NAME.fullmatch(self.name) is not None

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
    apart = [candidate for candidate in filled if _tells_shared_times_apart(candidate, moments)]
    likely = [c for c in apart if c.called_key] or [c for c in apart if c.kind == "text" and c.repeats]
    if len(likely) == 1:
        return [likely[0].column], True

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


def _tells_shared_times_apart(candidate: Candidate, moments: Sequence[str]) -> bool:
    if len(set(moments)) >= 0.9 * len(moments) or REMARK_NAME.fullmatch(candidate.name):
        return False
    if candidate.kind != "text" and not candidate.called_key:
        # Measurements differ between rows too, but they are not a few whole numbers over and over.
        whole = all((as_number(cell) or 0) % 1 == 0 for cell in candidate.cells)
        if not whole or candidate.distinct > 2 * len(moments) / len(set(moments)):
            return False
    return len(set(zip(moments, map(str, candidate.cells), strict=True))) >= 0.99 * len(moments)


def _is_suspect(candidate: Candidate, timed: bool, sample_is_whole: bool) -> bool:
    trusted = sample_is_whole or len(candidate.cells) >= _ROWS_TO_TRUST
    if candidate.called_key:
        numbers_rows = candidate.name == "id" and candidate.kind == "number"
        return candidate.repeats or not (sample_is_whole or numbers_rows)
    if candidate.kind != "text" or REMARK_NAME.fullmatch(candidate.name):
        return False
    if candidate.distinct == 1:
        # If a second series follows further down, its times start again, and that is caught.
        return not (sample_is_whole or (timed and trusted))
    return candidate.repeats or not trusted
