"""How the reader tells the user what it assumed, skipped or could not read."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

_BAD_ROWS_SHOWN = 10


class InputError(Exception):
    """The input cannot be read as it is. The message names the cause and, if there is one, the remedy."""


class BadRow(NamedTuple):
    line: int
    reason: str

    def as_error(self) -> InputError:
        return InputError(f"line {self.line}: {self.reason}. To go on without such rows: --skip-bad-rows")


class Report:
    """Passes notes on at once, and keeps count of what can happen on any row."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self.tell = tell
        self._counts: Counter[str] = Counter()
        self._first_lines: dict[str, int] = {}

    def count(self, what: str, line: int, times: int = 1) -> None:
        self._counts[what] += times
        self._first_lines[what] = min(line, self._first_lines.get(what, line))

    def skip(self, row: BadRow) -> None:
        self.count("bad rows skipped", row.line)
        if self._counts["bad rows skipped"] <= _BAD_ROWS_SHOWN:
            self.tell(f"skipped line {row.line}: {row.reason}")

    def tell_counts(self) -> None:
        for what, count in self._counts.items():
            self.tell(f"{what}: {count:,} (first on line {self._first_lines[what]})")


def quoted(cell: object) -> str:
    """A cell as a message shows it: in quotes, and cut short."""
    text = repr(cell)
    return text if len(text) <= 50 else text[:47] + "..."
