"""What one record gives: its readings, and what was wrong with the rest."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

import msgspec

from lexo_stream.readings.histograms import Histogram
from lexo_stream.readings.payloads import BadRecord

_MOST_PROBLEMS_KEPT = 10
_R = TypeVar("_R")


class Total(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """Marks a value that must become a rate, a mean or a quantile. It is stored: add fields at the end."""

    delta: bool = False
    """Whether the value covers only its own interval, and not all that came before."""
    start: float = 0.0
    """When counting began, in microseconds, or 0 if that is not known."""
    count: float | None = None
    """For a mean, the count to divide by."""
    quantile: tuple[float, Histogram] | None = None
    """For a quantile, which one and of what. The value is then the histogram's count."""
    origin: int = 0
    """Tells apart the counters that share a series once labels are dropped."""


COUNTER = Total()

Reading = tuple[bytes, float, float, Total | None]
"""The series, microseconds since the epoch or NaN, the value, and None for a value to take as it is."""


@dataclass(slots=True)
class Parsed(Generic[_R]):
    readings: list[_R] = field(default_factory=list)
    problems: list[BadRecord] = field(default_factory=list)
    """The first few. Each says which line or item it is about."""
    bad: int = 0
    """The number of lines or items that could not be read. A record that is bad as a whole is one."""
    texts: int = 0
    """The number of text fields that were passed over."""

    def refuse(self, problem: BadRecord, where: str | None = None) -> None:
        self.bad += 1
        if len(self.problems) < _MOST_PROBLEMS_KEPT:
            self.problems.append(BadRecord(problem.cause, f"{where}: {problem}" if where else str(problem)))

    def summary(self) -> BadRecord | None:
        """All the problems as one, for a dead letter."""
        if not self.problems:
            return None
        count = f"{self.bad} parts are bad: " if self.bad > 1 else ""
        return BadRecord(self.problems[0].cause, count + "; ".join(map(str, self.problems)))
