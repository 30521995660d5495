"""A series as a small SVG drawing, whose size does not grow with the series."""

import numpy as np

from lexo_stream.detectors.many.history import History
from lexo_stream.reports.levels import Floats, levels, visible_range
from lexo_stream.reports.ranking import positions

WIDTH, HEIGHT = 600, 100
_MARGIN = 6
_BINS = 100


class Chart:
    def __init__(self, history: History) -> None:
        self._history = history
        x = positions(history)
        x = x if x[-1] > x[0] else np.arange(len(x), dtype=float)
        self._x = (x - x[0]) / ((x[-1] - x[0]) or 1) * WIDTH
        self._values = _drawn_values(history)
        self.range = visible_range(self._values, history.changes)

    def x_of(self, index: int) -> int:
        return round(float(self._x[index]))

    def drawing(self) -> str:
        """The values, each regime's level, and a faint line at each change."""
        if self.range is None:
            return ""
        index = np.arange(len(self._x))
        fitted = levels(self._values, self._history.changes)
        # By their path, since more regimes than there are places to draw them would repeat.
        pieces = dict.fromkeys(
            self._path(np.interp(level.indices, index, self._x)[thinned], level.values[thinned])
            for level in fitted[:: len(fitted) // _BINS + 1]
            for thinned in [np.unique(np.linspace(0, len(level.values) - 1, _BINS).astype(int))]
        )
        changes = sorted({self.x_of(change.index) for change in self._history.changes})
        ticks = "".join(f"M{x} 0v{HEIGHT}" for x in changes[:: len(changes) // _BINS + 1])
        paths = {"v": self._path(*self._outline()), "c": ticks, "l": "".join(pieces)}
        return "".join(f'<path class="{kind}" d="{path}"/>' for kind, path in paths.items() if path)

    def _outline(self) -> tuple[Floats, Floats]:
        """The values, or of many the lowest and highest in each narrow bin."""
        known = np.isfinite(self._values)
        x, y = self._x[known], self._values[known]
        if len(y) <= 2 * _BINS:
            return x, y
        starts = np.linspace(0, len(y), _BINS, endpoint=False).astype(int)
        ends = np.r_[starts[1:], len(y)] - 1
        extremes = np.column_stack([np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)])
        falling = y[starts] > y[ends]
        extremes[falling] = extremes[falling, ::-1]
        return np.column_stack([x[starts], x[ends]]).ravel(), extremes.ravel()

    def _path(self, x: Floats, values: Floats) -> str:
        assert self.range is not None
        low, high = self.range
        share = (values - low) / (high - low) if high > low else np.full(len(values), 0.5)
        y = np.clip(HEIGHT - _MARGIN - share * (HEIGHT - 2 * _MARGIN), 0, HEIGHT)
        points = np.column_stack([x, y]).round().astype(int)
        steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())).replace(" -", "-")
        return f"M{points[0, 0]} {points[0, 1]}l{steps or '0 0'}"


def _drawn_values(history: History) -> Floats:
    """Of a joint model the column that moved first, and of labels whether each is the one that did."""
    moved = next((change.moved[0] for change in history.changes if change.moved), None)
    values = history.columns.get(moved or "", next(iter(history.columns.values())))
    if not history.holds_labels:
        return values
    moved = moved or next((str(label) for label in values if label is not None), "")
    return np.array([np.nan if label is None else str(label) == moved for label in values], float)
