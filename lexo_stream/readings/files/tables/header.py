"""Telling a table's header from titles, comments and data."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.readings.files.cells.dates import as_number, is_clock
from lexo_stream.readings.files.cells.kinds import KEY_NAME, TIME_NAME, Kind, cell_kind, is_word, plain_name
from lexo_stream.readings.files.cells.numbers import has_unit, is_number
from lexo_stream.readings.files.cells.totals import is_summary_word
from lexo_stream.readings.files.options import ReadOptions

_LONGEST_PREAMBLE = 200
_ROWS_JUDGED = 20
_FEWEST_STEPS = 2
_FAR = 2


class _Candidate(NamedTuple):
    """Ordered so that the likeliest header is the greatest."""

    has_asked_name: bool
    is_no_comment: bool
    has_known_name: bool
    is_full: bool
    line: int


def find_header(
    rows: dict[int, list[str]], kinds: Sequence[Kind], width: int, options: ReadOptions
) -> tuple[int | None, int]:
    """The header's line, if there is one, and else the line where the data begins.

    A header stands above the data, is about as wide as it, and has words where the data has numbers or dates.
    """
    typed = {column: kind for column, kind in enumerate(kinds) if kind not in ("text", "empty")}
    later = list(rows.values())[len(rows) // 2 :][-_ROWS_JUDGED:]
    with_units = {column for row in later for column, cell in enumerate(row) if has_unit(cell)}
    # A delimiter at the end of each row adds a cell, and row names or a time of day may have no heading.
    filled = max((column + 1 for column, kind in enumerate(kinds) if kind != "empty"), default=width)
    narrowest = filled - (filled > 2 and bool(typed))
    repeats = Counter(map(tuple, rows.values()))
    asked = {plain_name(name) for name in (*options.values, *options.keys, *options.times)}
    candidates: list[_Candidate] = []
    data_lines: list[int] = []
    has_begun = False
    for line, row in list(rows.items())[:_LONGEST_PREAMBLE]:
        found = {column: cell_kind(row[column]) for column in typed if column < len(row)}
        # Above plain numbers, 5xx and 15m are names.
        found |= {column: "text" for column in found if column not in with_units and has_unit(row[column])}
        fits = {column: kind == typed[column] for column, kind in found.items() if kind != "empty"}
        names = [plain_name(cell) for cell in row]
        known = any(
            name in asked or name == "value" or TIME_NAME.fullmatch(name) or KEY_NAME.fullmatch(name)
            for name in names
        )
        commented = is_comment(",".join(row))
        # A remark may use a column's name, but has a word for each column only if it is their header.
        if commented and not (known and len(row) == width):
            continue
        all_missing = bool(typed) and not fits
        is_label = options.labels and not known and repeats[tuple(row)] > 1
        like_data = any(fits.values())
        is_wide_enough = len(row) >= (narrowest if line + 1 in rows and not like_data else filled)
        if like_data:
            is_first = is_wide_enough and not has_begun
            has_no_rival = bare_names(row) != row or not any(one.is_full for one in candidates)
            next_rows = [rows[number] for number in range(line + 1, line + _ROWS_JUDGED) if number in rows]
            is_header = (is_first and has_no_rival) and (
                _names_all_the_same(row, fits, kinds, later) or _stands_apart(row, list(fits), next_rows)
            )
            has_begun |= is_wide_enough
        else:
            is_header = not (is_label or (all_missing and (filled == 1 or any(row[1:]))))
        if not is_header:
            data_lines.append(line)
            if is_label or (len(row) >= filled and fits and all(fits.values())):
                break
        elif is_wide_enough and (known or filled == 1 or any(row[1:])):
            is_full = len(row) >= filled and sum(map(bool, row)) >= filled - 1
            candidates.append(_Candidate(bool(asked & {*names}), not commented, known, is_full, line))
            if not typed:  # Nothing but its place marks the header of a table of text.
                break
    return (max(candidates).line if candidates else None), min(data_lines, default=1)


def _names_all_the_same(
    row: Sequence[str], fits: dict[int, bool], kinds: Sequence[Kind], later: Sequence[Sequence[str]]
) -> bool:
    """Whether a row is a header although it has numbers above numbers, as status codes and years are."""
    fitting = [column for column, fit in fits.items() if fit]
    if any(kinds[column] == "date" for column in fitting) or len({row[c] for c in fitting}) < len(fitting):
        return False
    words = [column for column, cell in enumerate(row[: len(kinds)]) if is_word(cell)]
    misfits = [column for column in words if kinds[column] not in ("text", "empty")]
    if misfits and (misfits[0] == 0 or len(misfits) >= len(fitting)):
        return True
    below = [cells for cells in later if len(cells) >= len(row) and cells is not row]
    if not all(row[column].isdecimal() for column in fitting) or not below:
        return False
    # Else the numbers themselves must be unlike those below: whole above fractions, or a count.
    above_fractions = all(any((as_number(cells[c]) or 0) % 1 for cells in below) for c in fitting)
    names_its_column = any(row[c] not in {cells[c] for cells in below} and _is_known(row[c]) for c in words)
    if names_its_column or (not row[0] and kinds[0] != "empty" and above_fractions):
        return True
    ours, *theirs = (np.array([as_number(cells[c]) for c in fitting], float) for cells in (row, *below))
    if _are_years(ours):
        return not any(map(_are_years, theirs))
    return _is_count(ours, above_fractions) and not any(_is_count(one, above_fractions) for one in theirs)


def _stands_apart(row: Sequence[str], columns: Sequence[int], below: Sequence[Sequence[str]]) -> bool:
    """Whether its numbers are in rising order, as sizes and codes are, and far from those right below."""
    table = [[as_number(cells[c]) for c in columns] for cells in (row, *below) if len(cells) >= len(row)]
    ours, theirs = np.split(np.array(table, float), [1])
    if len(columns) < 2 or len(theirs) < _ROWS_JUDGED / 2 or not (np.diff(ours) > 0).all():
        return False
    return bool((np.abs(ours - theirs[0]) > _FAR * np.ptp(theirs, axis=0)).all() and ours.all())


def _is_known(cell: str) -> bool:
    return bool(
        TIME_NAME.fullmatch(name := plain_name(cell)) or (KEY_NAME.fullmatch(name) and "_" not in name)
    )


def _are_years(numbers: NDArray[np.float64]) -> bool:
    steps = {*np.abs(np.diff(numbers))}
    in_range = ((numbers >= 1700) & (numbers <= 2200)).all()
    return bool(in_range and _is_count(numbers, is_likely=steps <= {1, 5, 10}))


def _is_count(numbers: NDArray[np.float64], is_likely: bool) -> bool:
    """Whether they rise or fall throughout, evenly or for longer than chance would have them."""
    steps = np.diff(numbers)
    if len(steps) < _FEWEST_STEPS or not ((steps > 0).all() or (steps < 0).all()):
        return False
    is_even = len(set(steps)) == 1 and len(steps) > _FEWEST_STEPS
    return is_likely or is_even or len(steps) >= 4 * _FEWEST_STEPS


def bare_names(row: Sequence[str], delimiter: str | None = None) -> list[str]:
    """sar heads its column of times with the time itself, and iostat puts a caption before its names."""
    if "%CPU" in row and "Command" in row:  # Beside that, pidstat's CPU is no reading.
        row = ["last_processor" if cell == "CPU" else cell for cell in row]
    if len(row) > 2 and is_clock(row[0]) and not is_clock(row[-1]):
        return ["time", "am_pm" if row[1].upper() in ("AM", "PM") else row[1], *row[2:]]
    is_caption = delimiter == " " and len(row) > 2 and row[0].endswith(":") and not _is_known(row[0])
    return list(row[is_caption:])


def is_all_names(row: Sequence[str]) -> bool:
    filled = list(filter(None, bare_names(row)))
    return len(filled) > 1 and all(map(is_word, filled))


def heads_averages(row: Sequence[str]) -> bool:
    """sar repeats its names after `Average:`."""
    return row[0].endswith(":") and is_summary_word(row[0]) and not _is_known(row[0])


def longest_table(rows: dict[int, list[str]]) -> tuple[int | None, list[int]]:
    """Where blank lines part several tables, the header of the longest, and those of the others."""
    firsts: dict[tuple[str, ...], int] = {}
    lengths: Counter[int] = Counter()
    header, count = None, 0
    for line, row in rows.items():
        if line - 1 not in rows and is_all_names(row) and not heads_averages(row):
            is_header = any(map(is_number, rows.get(line + 1, ()))) and not is_all_names(rows[line + 1])
            header = (
                firsts.setdefault(tuple(bare_names(row)), line)
                if is_header and not is_comment(row[0])
                else None
            )
            count += header is not None
        elif header is not None:
            lengths[header] += 1
    if count < 2 or lengths.total() < len(rows) / 3:
        return None, []
    # Of tables with about as many rows, as iostat's are with one device, the widest.
    most = max(lengths.values())
    longest = max(lengths, key=lambda n: (lengths[n] >= 0.9 * most, len(bare_names(rows[n], " "))))
    return longest, [line for line in firsts.values() if line != longest]


def widened(header: list[str], kinds: Sequence[Kind]) -> list[str]:
    """With an empty name for the column that has none: a time of day after its date, or the rows' names."""
    if all(kind == "empty" for kind in kinds[len(header) :]):
        return header
    split_times = (
        column + 1 for column, pair in enumerate(itertools.pairwise(kinds)) if pair == ("date", "clock")
    )
    place = next(split_times, 0)
    return [*header[:place], "", *header[place:]]


def with_comments_marked(rows: dict[int, list[str]], delimiter: str | None) -> dict[int, list[str]]:
    """A lone # begins a comment and is no cell, unless it is the name above the rows' numbers."""
    firsts = [row[0] for row in rows.values() if row[0].isdecimal()][:3]
    # Between spaces, nearly any comment has one, and a first column of whole numbers may be years.
    numbered = firsts in (["0", "1", "2"], ["1", "2", "3"]) or (firsts and delimiter != " ")
    numbered_width = len(list(rows.values())[-1]) if numbered else 0
    return {
        line: [" ".join(row[:2]), *row[2:]] if row[0] == "#" and len(row) != numbered_width else row
        for line, row in rows.items()
    }


def is_comment(text: str) -> bool:
    """Whether a line begins as a comment does, and not with a column called # or a spreadsheet's #N/A."""
    return text.startswith("#") and not re.match(r"#[,;\t|]|#(N/A|[A-Z/0]+[!?]|###+)\s*($|[,;\t|])", text)


def is_units_row(row: Sequence[str], kinds: Sequence[Kind]) -> bool:
    filled = [cell for cell in row if cell]
    if filled and all(cell[0] + cell[-1] in ("[]", "()") and not is_number(cell) for cell in filled):
        return True
    measured = [cell for cell, kind in zip(row, kinds, strict=False) if kind in ("number", "date")]
    return bool(filled) and "date" in kinds and not any(map(str.isdigit, "".join(measured)))
