"""Cells before they are understood: text from a table, or any JSON value."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

from lexo_stream.readings.files.problems import BadRow, quoted

T = TypeVar("T")

_MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none", "nil", "\\n"]
) | {"-", "--", "\u2013", "\u2014", "?", ".", ".."}
_MISSING_LINE = re.compile(rf"\n(?:{'|'.join(map(re.escape, _MISSING - {''}))})(?=\n)", re.IGNORECASE)


class Cells(NamedTuple):
    """Some rows, by column, with each row's line number and the rows that could not be split."""

    lines: Sequence[int]
    columns: list[Sequence[Any]]
    bad_rows: list[BadRow]


class Table(Protocol):
    names: list[str]
    sample: list[Sequence[Any]]
    """The first cells of each column."""
    delimiter: str | None

    def read(self, columns: Sequence[int]) -> Iterator[Cells]: ...


def is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.strip().lower() in _MISSING
    return cell is None or cell != cell


def blank_missing(lines: str) -> str:
    """Empty those lines of a text that stand for a missing value."""
    return _MISSING_LINE.sub("\n", "\n" + lines)[1:]


def parse_each(parse: Callable[[Any], T], cells: Sequence[Any], filler: T) -> tuple[list[T], dict[int, str]]:
    """Parse every cell. Those that raise a ValueError get `filler`, and their reason by row."""
    parsed, failures = [], {}
    for row, cell in enumerate(cells):
        try:
            parsed.append(parse(cell))
        except ValueError as error:
            parsed.append(filler)
            failures[row] = str(error)
    return parsed, failures


def read_names(cells: Sequence[Any], column: str) -> tuple[list[str | None], dict[int, str]]:
    """Keys or labels, without padding and in one Unicode form. Only an empty cell is None: NA is a name."""

    def parse(cell: Any) -> str | None:
        if isinstance(cell, dict | list):
            raise ValueError(f"{quoted(cell)} in {column} is not text or a number")
        if isinstance(cell, bool):
            return str(cell).lower()
        if isinstance(cell, float) and cell.is_integer():
            return str(int(cell))
        return None if cell is None else unicodedata.normalize("NFC", str(cell).strip()) or None

    if set(map(type, cells)) <= {str, type(None)}:
        names = {cell: parse(cell) for cell in set(cells)}
        return list(map(names.__getitem__, cells)), {}
    return parse_each(parse, cells, None)
