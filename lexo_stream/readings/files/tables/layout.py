"""The delimiter and the header of a table, from its first lines."""

import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from lexo_stream.readings.files.cells.dates import is_date
from lexo_stream.readings.files.cells.kinds import cell_kind, column_kind
from lexo_stream.readings.files.cells.numbers import is_number
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import InputError, quoted
from lexo_stream.readings.files.tables.header import (
    bare_names,
    find_header,
    is_all_names,
    is_comment,
    is_units_row,
    longest_table,
    widened,
    with_comments_marked,
)

CLOCK = re.compile(r"\d?\d:\d\d:\d\d( [AP]M)?")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "none": None}
_ROWS_JUDGED = 50
_CELLS_JUDGED = 200
_MOST_COLUMNS = 10_000
_LONGEST_CELL_LINES = 50
_MOST_UNITS_ROWS = 3
_BAR = re.compile(r"\|(?= |\d+[BkMG]\b)")  # As dstat draws between groups of columns.
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*+$')


class Layout(NamedTuple):
    delimiter: str | None
    """None for one cell a line. A space stands for any run of spaces."""
    header: list[str] | None
    width: int
    first_line: int
    """Where the data begins."""
    header_line: int | None = None
    units_rows: int = 0
    """Rows between the header and the data, with units or more of the names."""
    has_numbers: bool = False
    """If not, any row of data looks like a header."""
    other_headers: Sequence[int] = ()
    """The lines on which other tables begin."""
    has_time_lines: bool = False
    """Whether a line with only the time stands above each round of rows, as in iostat -t."""


def split_rows(lines: Iterable[str], delimiter: str | None) -> Iterator[list[str]]:
    if delimiter is None:
        return ([_unquoted(line)] if line else [] for line in map(str.strip, lines))
    if delimiter == " ":
        lines = ((_BAR.sub(" ", line) if "|" in line else line).replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def find_layout(sample: Sequence[str], options: ReadOptions) -> Layout:
    records = _join_quoted_lines(sample)
    delimiter = _find_delimiter(records, options)
    rows = {number: _split_line(record, delimiter) for number, record in records.items()}
    rows = {number: row for number, row in rows.items() if any(row) or row == [""]}
    rows = with_comments_marked(rows, delimiter)
    clocked = {line for line in rows if delimiter == " " and CLOCK.search(records[line])}
    has_time_lines = 1 < len(clocked) <= len(rows) / 2 and all(is_date(records[line]) for line in clocked)
    rows = {line: row for line, row in rows.items() if not (has_time_lines and line in clocked)}
    body = [row for row in rows.values() if not is_comment(row[0])] or list(rows.values())
    if not body:
        raise InputError("the input has no rows")
    header_line, others = (
        (options.header_line, []) if options.header_line is not None else longest_table(rows)
    )
    # Other tables may be wider or narrower, so only the rows right below a known header show its width.
    below = itertools.takewhile(bool, map(rows.get, itertools.count(header_line + 1))) if header_line else ()
    width = _usual_width([row for row in below if row and not is_comment(row[0])][::-1] or body)
    if width > _MOST_COLUMNS:
        raise InputError(
            f"a line has {width:,} cells, over {_MOST_COLUMNS:,}: each point needs a line of its own"
        )
    if options.header_line == 0:
        return Layout(delimiter, None, width, 1)
    if options.header_line is not None and options.header_line not in rows:
        raise InputError(f"--header-line {options.header_line}: that line is empty or too far down")
    own = (
        [row for line, row in rows.items() if line > (header_line or 0) and len(row) == width]
        if header_line
        else []
    )
    later = [
        row for row in own or body[len(body) // 2 :] if len(row) == width and not (own and is_all_names(row))
    ]
    kinds = [column_kind(column) for column in zip(*later, strict=True)]
    first_line = 1
    if header_line is None:
        header_line, first_line = find_header(rows, kinds, width, options)
    if header_line is None:
        return Layout(delimiter, None, width, first_line)
    # Of a header in several rows, as pandas writes one, the names are in the first.
    while options.header_line is None and _repeats_a_name(rows[header_line]):
        above = rows.get(header_line - 1, [])
        if len(above) != width or not all(above[1:]) or is_comment(above[0]):
            break
        header_line -= 1
    header = bare_names(rows[header_line], delimiter)
    header = [header[0].removeprefix("# "), *header[1:]]
    first_line = next_line = header_line + records[header_line].count("\n") + 1
    while first_line < next_line + _MOST_UNITS_ROWS and is_units_row(row := rows.get(first_line, []), kinds):
        if _repeats_a_name(header) and len(row) == len(header):
            header = [
                header[0],
                *(f"{name} {more}".strip() for name, more in zip(header[1:], row[1:], strict=True)),
            ]
        if row[0] and not any(row[1:]) and first_line > next_line:
            header = [row[0], *header[1:]]  # The name of pandas' index.
        first_line += 1
    header = widened(header, kinds) if len(header) == width - 1 else header
    return Layout(
        delimiter,
        header,
        len(header),
        first_line,
        header_line,
        first_line - next_line,
        "number" in kinds,
        others,
        has_time_lines,
    )


def _repeats_a_name(row: Sequence[str]) -> bool:
    names = [cell for cell in row if cell]
    return len(set(names)) < len(names)


def _join_quoted_lines(sample: Sequence[str]) -> dict[int, str]:
    """The rows' text by first line. A quote that stays open is left for the reader to report."""
    records, start = {}, 0
    while start < len(sample):
        end = start + 1
        if sample[start].count('"') % 2 and _OPEN_QUOTE.search(sample[start]):
            ahead = range(end, min(end + _LONGEST_CELL_LINES, len(sample)))
            end = next((line + 1 for line in ahead if sample[line].count('"') % 2), end)
        records[start + 1] = "\n".join(sample[start:end])
        start = end
    return records


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text


def _split_line(line: str, delimiter: str | None) -> list[str]:
    try:
        return [cell.strip() for cell in next(split_rows([line], delimiter))]
    except csv.Error:
        return [line]


def _usual_width(rows: Sequence[Sequence[str]]) -> int:
    """The commonest number of cells. A tie goes to the later rows, which are no title."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0]


def _find_delimiter(records: dict[int, str], options: ReadOptions) -> str | None:
    if options.delimiter is not None:
        delimiter = _DELIMITER_NAMES.get(options.delimiter, options.delimiter)
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
            raise InputError("--delimiter takes one character, or tab, space or none")
        return delimiter
    if declared := re.fullmatch(r'"?sep=([^"])"?', records.get(1, "")):  # Excel's own hint
        return declared[1]
    lines = [line for line in records.values() if line.strip(" ,;\t") and not is_comment(line)]
    judged = lines[len(lines) // 2 :]
    judged = judged[:: len(judged) // _ROWS_JUDGED + 1]
    if not judged or _is_one_number_a_line(lines, records, options):
        return None
    # The right delimiter leaves the most text in cells that are numbers or dates.
    scores: dict[str, tuple[int, bool]] = {}
    for delimiter in "\t;|, ":
        rows = [_split_line(line, delimiter) for line in judged]
        width = _usual_width(rows)
        understood = sum(
            len(cell) for row in rows for cell in row[:_CELLS_JUDGED] if cell_kind(cell) != "text"
        )
        # Spaces part words too, so they win only if they align columns that no other delimiter explains.
        is_aligned = all("  " in line for line in judged)
        to_beat = max((2 * score if is_aligned else math.inf for score, _ in scores.values()), default=0)
        if width > 1 and (delimiter != " " or understood > to_beat):
            in_header = any(len(_split_line(line, delimiter)) >= width for line in lines[:1])
            scores[delimiter] = (understood, in_header)
    return max(scores, key=lambda delimiter: scores[delimiter], default=None)


def _is_one_number_a_line(lines: Sequence[str], records: dict[int, str], options: ReadOptions) -> bool:
    """Tell 1,5 the number from 1,5 the row."""
    cells = [_unquoted(line.strip()) for line in lines]
    kinds = [cell_kind(cell) for cell in cells]
    start = kinds.index("number") if "number" in kinds else len(kinds)
    numbers = [line.strip() for line, kind in zip(lines, kinds, strict=True) if kind == "number"]
    if not numbers or len(numbers) < 0.9 * (len(lines) - start - kinds[start:].count("empty")):
        return False
    if len(numbers) < start / 2:
        return False
    for separator, name in ((",", ","), (" ", "space")):
        splits = [_split_line(number, separator) for number in numbers]
        if all(
            len(parts) == len(splits[0]) > 1 and all(map(is_number, filter(None, parts))) for parts in splits
        ):
            if start > 0 and separator == ",":
                return len(_split_line(lines[start - 1], separator)) != len(splits[0])
            if options.decimal is None and (start == 0 or separator in cells[start - 1]):
                line = next(number for number, record in records.items() if record == lines[start])
                raise InputError(
                    f"line {line}: {quoted(numbers[0])} may be one number or several columns. "
                    f"For one number: --delimiter none. For columns: --delimiter {name}"
                )
    return True
