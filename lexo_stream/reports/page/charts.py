"""What the page's script needs to draw a series. Its size does not grow with the series."""

import math
from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors.many.history import History
from lexo_stream.detectors.notice import Notice
from lexo_stream.reports.levels import Floats, levels, visible_range
from lexo_stream.reports.ranking import positions

NEAR = 40
"""Every point is kept within so many of a change that has a card, and a zoom to it shows them."""
_MOST_LEVELS = 100
_LEVEL_POINTS = 100
_DIGITS, _DIGITS_OF_THE_SPAN = 5, 3


class Chart:
    def __init__(self, history: History) -> None:
        self._history = history
        self._values = _drawn_values(history)
        self.range = visible_range(self._values, history.changes, history.notices)

    def data(self, most_points: int, shown: Collection[int]) -> dict[str, Any] | None:
        """chart.js describes the fields. `shown` are the indices of the changes that have cards."""
        if self.range is None:
            return None
        history, kept = self._history, self._kept(most_points, shown)
        fitted = levels(self._values, history.changes)
        changes = [change.index for change in history.changes]
        return {
            "skips": np.diff(kept, prepend=0).tolist() if kept[-1] >= len(kept) else None,
            "values": self._rounded(self._values[kept]),
            "range": self.range,
            "levels": [
                [level.indices[thinned].round(1).tolist(), self._rounded(level.values[thinned])]
                for level in fitted[:: len(fitted) // _MOST_LEVELS + 1]
                for thinned in [np.unique(np.linspace(0, len(level.values) - 1, _LEVEL_POINTS).astype(int))]
            ],
            "changes": changes[:: len(changes) // most_points + 1],
            "notices": [
                _span(one, history) for one in history.notices[:: len(history.notices) // most_points + 1]
            ],
            "units": sorted(history.units.items(), key=lambda unit: unit[1]),
            "axis": _axis(history, kept),
        }

    def _kept(self, most_points: int, shown: Collection[int]) -> NDArray[np.int64]:
        """The indices of all values, or of many the lowest and highest in each narrow bin."""
        known = np.flatnonzero(np.isfinite(self._values))
        if len(known) <= most_points:
            return known
        width = math.ceil(2 * len(known) / most_points)
        bins = np.pad(known, (0, -len(known) % width), "edge").reshape(-1, width)
        values, rows = self._values[bins], np.arange(len(bins))
        near = [
            known[max(place - NEAR, 0) : place + NEAR + 1] for place in np.searchsorted(known, list(shown))
        ]
        extremes = bins[rows, values.argmin(axis=1)], bins[rows, values.argmax(axis=1)]
        return np.unique(np.concatenate([known[[0, -1]], *extremes, *near]))

    def _rounded(self, values: Floats) -> list[float]:
        assert self.range is not None
        low, high = self.range
        sizes = {_DIGITS: max(abs(low), abs(high)), _DIGITS_OF_THE_SPAN: high - low}
        places = max(digits - 1 - math.floor(math.log10(size or 1)) for digits, size in sizes.items())
        return [round(value, max(places, 0)) for value in values.tolist()]


def _span(notice: Notice, history: History) -> tuple[float, float]:
    """The indices between which it was open. A silence that never ended reaches past the last point."""
    last = history.length - 1
    if notice.kind == "jump":
        return notice.index, last if notice.closed_index is None else notice.closed_index
    if notice.index <= last or last < 1:
        return notice.index - 1, max(notice.index, notice.closed_index or 0)
    x, lasted = positions(history), (notice.closed_time or notice.detected_time) - notice.time
    return last, last + 1 + lasted / timedelta(microseconds=1) / (x[-1] - x[-2] or math.inf)


def _axis(history: History, kept: NDArray[np.int64]) -> dict[str, Any]:
    """Only the points at which the pace changes, so that even times take two."""
    x = positions(history)[kept]
    if history.times is None or np.isnan(history.times).all() or x[-1] <= x[0]:
        return {"kind": "index", "at": [0, 1], "x": [0, 1]}
    pace = np.diff(x) / np.diff(kept)
    turns = np.r_[True, ~np.isclose(pace[1:], pace[:-1], rtol=1e-9, atol=0), True]
    if history.times.dtype.kind != "M":
        return {"kind": "number", "at": kept[turns].tolist(), "x": x[turns].tolist()}
    offset = history.zone and datetime(2000, 1, 1, tzinfo=history.zone).utcoffset()
    zone = getattr(history.zone, "key", None) or (offset.total_seconds() * 1000 if offset else 0)
    return {"kind": "time", "at": kept[turns].tolist(), "x": (x[turns] / 1000).tolist(), "zone": zone}


def _drawn_values(history: History) -> Floats:
    """Of a joint model the column that moved first, and of labels whether each is the one that did."""
    moved = next((change.moved[0] for change in history.changes if change.moved), None)
    values = history.columns.get(moved or "", next(iter(history.columns.values())))
    if not history.holds_labels:
        return values
    moved = moved or next((str(label) for label in values if label is not None), "")
    return np.array([np.nan if label is None else str(label) == moved for label in values], float)
