"""Cells before they are understood: text from a table, or any JSON value."""

import contextlib
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

from lexo_stream.readings.files.problems import BadRow, quoted

T = TypeVar("T")

_MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none", "nil", "\\n"]
) | {"-", "--", "\u2013", "\u2014", "?", ".", "..", "...", "***"}
_MISSING |= {"#div/0!", "#value!", "#ref!", "#num!", "#null!", "#name?"}  # A formula that failed.
# As a label, each of these means something.
_MISSING_STATES = frozenset(["undefined", "unavailable", "unknown"])
_MISSING |= _MISSING_STATES
_MISSING_LINE = re.compile(rf"\n(?:{'|'.join(map(re.escape, _MISSING - {''}))})(?=\n)", re.IGNORECASE)


class Cells(NamedTuple):
    """Some rows, by column, with each row's line number and the rows that could not be split."""

    lines: Sequence[int]
    columns: list[Sequence[Any]]
    bad_rows: list[BadRow]


class Table(Protocol):
    names: list[str]
    headings: list[str]
    """The names as they were written."""
    sample: list[Sequence[Any]]
    """The first cells of each column."""
    sample_is_whole: bool
    counters: Sequence[str] = ()
    """Patterns for the keys that the table marks as counters."""
    delimiter: str | None = None

    def read(self, columns: Sequence[int]) -> Iterator[Cells]: ...


def is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.strip().lower() in _MISSING
    return cell is None or cell != cell


def is_missing_label(label: str | None) -> bool:
    return is_missing(label) and str(label).lower() not in _MISSING_STATES


class AlsoMissing:
    """`--missing`: more words, in any case, and numbers, in any spelling."""

    def __init__(self, given: Sequence[str]) -> None:
        self._words = {word.strip().casefold() for word in given}
        self.numbers = []
        for word in self._words:
            with contextlib.suppress(ValueError):
                self.numbers.append(float(word))

    def blanked(self, cells: Sequence[Any]) -> Sequence[Any]:
        if not self._words:
            return cells
        words, numbers = self._words, self.numbers
        return [
            ("" if cell.strip().casefold() in words else cell)
            if isinstance(cell, str)
            else (None if cell in numbers else cell)
            for cell in cells
        ]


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
