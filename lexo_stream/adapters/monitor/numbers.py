"""A feature's numbers: their level and spread, and the share of them that is far outside the usual range."""

import dataclasses
import math
from typing import Any

import numpy as np

from lexo_stream.adapters.monitor.share_test import (
    LEAST_EVIDENCE,
    SHORTEST_REGIME,
    Flags,
    burstiness,
    evidence,
    find_shift,
    lasts,
)
from lexo_stream.adapters.monitor.window import WINDOW_SIZE, Rows, Window
from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.lexo import LEXO
from lexo_stream.detectors.storage import pack_changepoint, unpack_changepoint
from lexo_stream.engine.native.memory import Array
from lexo_stream.models.base import LARGEST_VALUE

_ANY_RANGE = (-LARGEST_VALUE, LARGEST_VALUE)
# The usual range ends five times as far from the median as the outer deciles: 6.4 standard deviations.
_TAIL, _MARGIN = 0.1, 4.0
_RELEARN_EVERY = 1000
_MOST_CANDIDATES = 3
_LONGEST_WAIT = 1500
"""Values after its start within which a candidate must be confirmed."""


class Numbers:
    """The detector's events are candidates, which a two-sample test on the window must confirm.

    The detector alone would raise too many false events, since a row has tens of features.
    """

    def __init__(self, detector: LEXO) -> None:
        self.detector = detector
        self.window = Window(float)
        """A number that the detector's model rules out is kept as infinity, which makes it an outlier."""
        self.regime_start = 0
        self.candidates: list[Changepoint] = []
        self.usual_range = _ANY_RANGE
        self.range_age = 0
        """How many values the usual range was learnt from, or 0 if it has yet to be."""
        self.range_row = 0

    def take_many(self, rows: Rows, values: Array) -> list[Changepoint]:
        """The detector's events, for `propose`."""
        ruled_out = self.detector.model.support.rules_out(values)
        self.window.extend(rows, np.where(ruled_out, math.inf, values))
        return self.detector.update_many(np.where(ruled_out, math.nan, values))

    def in_rows(self, event: Changepoint) -> Changepoint:
        """The detector counts this feature's numbers, and the monitor counts rows."""

        def row_of(index: int) -> int:
            index = min(max(index, event.detected_index - WINDOW_SIZE + 1), event.detected_index)
            return int(self.window.rows[index - self.window.dropped])

        return dataclasses.replace(
            event,
            index=row_of(event.index),
            detected_index=row_of(event.detected_index),
            interval=(row_of(event.interval[0]), row_of(event.interval[1])),
        )

    def confirm(
        self, row: int, only_newest: bool = False, needed: float = LEAST_EVIDENCE
    ) -> Changepoint | None:
        """The candidate that the values up to this row bear out best, if any."""
        rows, values = self.window.between(self.regime_start, row)
        first = -1 if only_newest else 0
        weighed = [
            (self._evidence(values, start), candidate)
            for candidate in self.candidates[first:]
            if (start := int(rows.searchsorted(candidate.index)))
            and (only_newest or len(values) - start < _LONGEST_WAIT)
        ]
        weighed.sort(key=lambda pair: -pair[0])
        if weighed and weighed[0][0] >= needed:
            self._begin_regime(weighed[0][1].index, relearn=True)
            return dataclasses.replace(weighed[0][1], detected_index=row)
        self.candidates[first:] = [candidate for _, candidate in weighed[:_MOST_CANDIDATES]]
        return None

    def _evidence(self, values: Array, start: int) -> float:
        """That the share of values in some tail, or outside some middle part, differs across the start."""
        outliers = self._outliers(values)
        # Outliers have their own test, unless they are most of the new regime: then the level has moved.
        kept = ~outliers if outliers[start:].mean() <= 0.5 else np.isfinite(values)
        values, start = values[kept], int(np.count_nonzero(kept[:start]))
        if not 0 < start < len(values):
            return 0.0
        cuts = np.quantile(values, (0.1, 0.25, 0.5, 0.75, 0.9), method="nearest")[:, None]
        below, above = values < cuts, values > cuts
        tests = np.vstack((below, above, below[0] | above[4], below[1] | above[3]))
        ratios = evidence(tests[:, :start].sum(axis=1), start, tests.sum(axis=1), len(values))
        before, median = values[:start], np.median(values[:start])
        ratios = ratios / max(burstiness(before < median), burstiness(before > median))
        best = int(ratios.argmax())
        return float(ratios[best]) if lasts(tests[best], start) else 0.0

    def check_outliers(self, row: int) -> Changepoint | None:
        rows, values = self.window.between(self.regime_start, row)
        if len(values) < SHORTEST_REGIME:
            return None
        outliers = self._outliers(values)
        if shift := find_shift(outliers):
            # Something has changed. If the other values have moved too, the outliers are only their tail.
            if change := self.confirm(row, needed=LEAST_EVIDENCE / 2):
                return change
            change = shift.changepoint("outliers", rows, row)
            # Values that are most of a regime are its usual ones.
            self._begin_regime(change.interval[1], relearn=shift.after.mean > 0.5)
            return change
        fresh = len(rows) - rows.searchsorted(self.range_row)
        if fresh >= min(self.range_age, _RELEARN_EVERY):
            self._learn_range(values[~outliers])
            self.range_row = row + 1
        return None

    def _outliers(self, values: Array) -> Flags:
        low, high = self.usual_range
        return (values < low) | (values > high)

    def _learn_range(self, values: Array) -> None:
        """From values within the old range, so that outliers do not widen it, and a trend does move it."""
        if not len(values):
            return
        ordered = np.sort(values)
        median = float(ordered[len(ordered) // 2])
        # Where most values are one and the same, such as 0, it is the others that show the range.
        others = ordered[ordered != median] if ordered[0] < ordered[-1] else ordered
        cut = int(_TAIL * len(others))
        low, high = min(float(others[cut]), median), max(float(others[-1 - cut]), median)
        self.usual_range = low - _MARGIN * (median - low), high + _MARGIN * (high - median)
        self.range_age = len(values)

    def _begin_regime(self, row: int, relearn: bool) -> None:
        self.regime_start, self.candidates = row, []
        if relearn:
            self.usual_range, self.range_age = _ANY_RANGE, 0

    def state(self) -> dict[str, Any]:
        candidates = [pack_changepoint(candidate) for candidate in self.candidates]
        return vars(self) | {"window": self.window.state(), "candidates": candidates}

    def restore(self, state: dict[str, Any]) -> None:
        self.window.restore(state["window"])
        candidates = [unpack_changepoint(candidate) for candidate in state["candidates"]]
        vars(self).update(state, window=self.window, candidates=candidates)
