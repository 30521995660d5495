"""Telling a table's header from titles, comments and data."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from lexo_stream.readings.files.cells.kinds import KEY_NAME, TIME_NAME, Kind, cell_kind, plain_name
from lexo_stream.readings.files.cells.numbers import has_unit, is_number
from lexo_stream.readings.files.options import ReadOptions

_LONGEST_PREAMBLE = 200
_ROWS_JUDGED = 20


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

    A header stands above the data, is as wide as it, and has words where the data has numbers or dates.
    """
    typed = {column: kind for column, kind in enumerate(kinds) if kind not in ("text", "empty")}
    later = list(rows.values())[len(rows) // 2 :][-_ROWS_JUDGED:]
    with_units = {column for row in later for column, cell in enumerate(row) if has_unit(cell)}
    repeats = Counter(map(tuple, rows.values()))
    asked = {plain_name(name) for name in (*options.values, *options.keys, *options.times)}
    candidates: list[_Candidate] = []
    data_lines: list[int] = []
    for line, row in list(rows.items())[:_LONGEST_PREAMBLE]:
        found = {column: cell_kind(row[column]) for column in typed if column < len(row)}
        # Above plain numbers, 5xx and 15m are names.
        found |= {column: "text" for column in found if column not in with_units and has_unit(row[column])}
        fits = [kind == typed[column] for column, kind in found.items() if kind != "empty"]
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
        if any(fits) or is_label or (all_missing and (width == 1 or any(row[1:]))):
            data_lines.append(line)
            if is_label or (len(row) >= width and fits and all(fits)):
                break
        elif len(row) >= width and (known or width == 1 or any(row[1:])):
            candidates.append(
                _Candidate(
                    bool(asked & {*names}), not commented, known, sum(map(bool, row)) >= width - 1, line
                )
            )
            if not typed:  # Nothing but its place marks the header of a table of text.
                break
    return (max(candidates).line if candidates else None), min(data_lines, default=1)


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
