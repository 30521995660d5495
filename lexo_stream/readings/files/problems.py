"""How the reader tells the user what it assumed, skipped or could not read."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

_BAD_ROWS_SHOWN = 10
_FEW_ROWS, _FEW_SHARE = 5, 0.1
_SKIPPED = "bad rows skipped"


class InputError(Exception):
    """The input cannot be read as it is. The message names the cause and, if there is one, the remedy."""


class BadRow(NamedTuple):
    line: int
    reason: str
    is_header: bool = False


def are_few(bad_rows: int, rows: int) -> bool:
    """Whether they can be done without."""
    return bad_rows <= max(_FEW_ROWS, _FEW_SHARE * rows)


def refusal(bad_rows: Sequence[BadRow], rows: int, origin: str = "") -> InputError:
    """For the first of the bad rows among so many. Skipping is advised only where it would lose few."""
    line, reason, is_header = bad_rows[0]
    if is_header:
        return InputError(
            f"{origin}line {line} looks like the header of another table. Give each table a file of its own, "
            f"or to read from there on: --header-line {line}"
        )
    if not are_few(len(bad_rows), rows):
        advice = f"Of the {rows:,} rows around it, {len(bad_rows):,} cannot be used"
    else:
        advice = "To go on without such rows: --skip-bad-rows"
    return InputError(f"{origin}line {line}: {reason}. {advice}")


class Report:
    """Passes notes on, or without `tell` holds them, and keeps count of what can happen on any row."""

    def __init__(self, tell: Callable[[str], None] | None = None, origin: str = "") -> None:
        self._held: list[str] = []
        self._tell, self._origin = tell or self._held.append, origin
        self._counts: Counter[str] = Counter()
        self._first_lines: dict[str, int] = {}
        self._others: list[Report] = []

    def tell(self, note: str) -> None:
        self._tell(self._origin + note)

    def take_over(self, other: "Report") -> None:
        """Tell the notes that the other has held back, and from now on its notes and counts too."""
        for note in other._held:
            self._tell(note)
        other._tell = self._tell
        self._others.append(other)

    def lost_much(self, rows_read: int) -> int:
        """The number of bad rows skipped, if they are enough to hide a change."""
        skipped = sum(report._counts[_SKIPPED] for report in (self, *self._others))
        return 0 if are_few(skipped, rows_read + skipped) else skipped

    def count(self, what: str, line: int, times: int = 1) -> None:
        self._counts[what] += times
        self._first_lines[what] = min(line, self._first_lines.get(what, line))

    def skip(self, row: BadRow) -> None:
        self.count(_SKIPPED, row.line)
        if self._counts[_SKIPPED] <= _BAD_ROWS_SHOWN:
            self.tell(f"skipped line {row.line}: {row.reason}")

    def tell_counts(self) -> None:
        for other in self._others:
            other.tell_counts()
        for what, count in self._counts.items():
            self.tell(f"{what}: {count:,} (first on line {self._first_lines[what]})")


def listed(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def quoted(cell: object) -> str:
    """A cell as a message shows it: in quotes, and cut short."""
    text = repr(cell)
    return text if len(text) <= 50 else text[:47] + "..."
