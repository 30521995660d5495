"""Rows that sum up the others, as at the foot of a report."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

LEFT_OUT = "totals and other summaries left out"
_SUMMARIES = "totals?|sum|summary|overall|all|average|avg|mean|median|min|max|minimum|maximum"
_SUMMARY_WORD = re.compile(
    rf"\W*((grand|sub) ?)?({_SUMMARIES})([ :(].{{0,30}}|\W*)|[^\W\d]+\.?:", re.IGNORECASE
)
"""Or any word with a colon, as sar ends in each language."""
_FEWEST_ROWS_SUMMED = 10
_FOOT_ROWS = 5
_TIMES_THE_LARGEST = 3
_ROUNDING = 0.002


def is_summary_word(cell: Any) -> bool:
    return isinstance(cell, str) and _SUMMARY_WORD.fullmatch(cell.strip()) is not None


class Totals:
    """A total dwarfs the readings, and has no time. In a table without times it is their sum, at the foot."""

    def __init__(self, fields: int) -> None:
        self._rows = 0
        self._largest, self._sums = np.zeros(fields), np.zeros(fields)

    def among(self, columns: Sequence[NDArray[Any]], times: NDArray[np.float64] | None) -> NDArray[np.bool_]:
        """Which of some more rows are totals."""
        rows = len(columns[0])
        suspect = np.arange(rows) >= rows - _FOOT_ROWS if times is None else np.isnan(times)
        suspects, totals = np.flatnonzero(suspect), np.zeros(rows, bool)
        self._rows += rows - len(suspects)
        for field, column in enumerate(columns):
            readings, values = column[~suspect] if len(suspects) else column, column[suspects]
            largest = np.fmax.reduce(np.abs(readings), initial=self._largest[field])
            dwarfs = (np.abs(values) > _TIMES_THE_LARGEST * largest) & (largest > 0)
            if times is None:
                values = np.nan_to_num(values)
                above = self._sums[field] + np.nansum(readings) + values.cumsum() - values
                dwarfs &= np.abs(values - above) <= _ROUNDING * np.abs(above)
                self._sums[field] += np.nansum(readings) + values[~dwarfs].sum()
            self._largest[field] = largest
            totals[suspects[dwarfs]] = self._rows >= _FEWEST_ROWS_SUMMED
        return totals
