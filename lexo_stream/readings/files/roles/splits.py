"""What the rows look like once some columns have split them into series."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexo_stream.readings.files.roles.candidates import Candidate, combined

Floats = NDArray[np.float64]
_VALUES_JUDGED = 32
ALIKE = 1.5
"""Two gaps in time are alike if neither is over so many times the other."""


class Split:
    """`stamps` has each row's time. `rows` are those to look at, in the order to take them."""

    def __init__(self, stamps: Floats, rows: NDArray[np.intp], by: Sequence[Candidate]) -> None:
        self._stamps, self._given, self.by = stamps, rows, list(by)
        codes = combined(np.zeros(len(rows), np.int64), *(column.codes[rows] for column in by))
        order = np.argsort(codes.astype(np.min_scalar_type(codes.max(initial=0))), kind="stable")
        self.rows, self._goes_on = rows[order], np.diff(codes[order]) == 0
        self._order = order
        self.series = len(rows) - int(self._goes_on.sum())
        self.gaps = np.diff(stamps[self.rows])[self._goes_on]
        self.ties = int((self.gaps == 0).sum())

    @classmethod
    def in_time(cls, stamps: Floats, by: Sequence[Candidate]) -> "Split":
        return cls(stamps, np.argsort(stamps, kind="stable")[: np.isfinite(stamps).sum()], by)

    def parting(self, columns: Sequence[Candidate]) -> Iterator[Candidate]:
        """One after another, the column that leaves the fewest rows at one time, while any helps."""
        split = self
        while (best := min([split, *map(split.further, columns)], key=lambda one: one.ties)) is not split:
            yield (split := best).by[-1]

    def further(self, *columns: Candidate) -> "Split":
        return Split(self._stamps, self._given, [*self.by, *columns])

    @cached_property
    def period(self) -> float:
        return float(np.median(self.gaps[self.gaps > 0])) if self.ties < len(self.gaps) else np.nan

    @cached_property
    def irregularity(self) -> float:
        """The share of gaps that are unlike the next, as a mean over the series. At random it is 0.8."""
        return self._unlike(self.gaps)

    @property
    def irregularity_in_rows(self) -> float:
        """The same, with gaps counted in rows."""
        return self._unlike(np.diff(self._order)[self._goes_on])

    def _unlike(self, gaps: NDArray[Any]) -> float:
        series = np.cumsum(~self._goes_on)[self._goes_on]
        paired, first, second = series[1:] == series[:-1], gaps[:-1], gaps[1:]
        unlike = (first == 0) | (first > ALIKE * second) | (second > ALIKE * first)
        pairs, breaks = np.bincount(series[1:][paired]), np.bincount(series[1:][paired], unlike[paired])
        is_known = 3 * pairs.sum() > len(self.rows)
        return float(np.mean(breaks[pairs > 0] / pairs[pairs > 0])) if is_known else 1.0

    def changes(self, column: Candidate) -> int:
        """How often its cell differs from the one before in the same series."""
        return int(np.count_nonzero(np.diff(column.codes[self.rows])[self._goes_on]))

    def roughness(self, more: Sequence[Candidate], values: Sequence[Candidate]) -> list[float]:
        """How far each value moves between rows if these split it too, as a share of how far it does now."""
        ratios = []
        for value in values[:_VALUES_JUDGED]:
            known = self._given[self._given < len(value.floats)]
            known = known[np.isfinite(value.floats[known])]
            whole, parts = (Split(value.floats, known, by).gaps for by in (self.by, [*self.by, *more]))
            # One that then never moves only describes a series. Without a cap, a few spikes would decide.
            if parts.any() and (cap := np.quantile(np.abs(whole), 0.9)):
                ratios.append(np.minimum(np.abs(parts), cap).mean() / np.minimum(np.abs(whole), cap).mean())
        return ratios or [np.nan]
