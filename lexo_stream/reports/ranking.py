"""Which changes matter most, and where each point lies."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.many.history import History

_LARGEST_EFFECT = 1000.0


def size(change: Changepoint) -> float:
    """It grows with the move against the noise, slowly enough to leave room for breadth, and in percent."""
    relative = 1.0 if change.relative_change is None else min(abs(change.relative_change), 1.0)
    if change.parameter == "slope":  # Any slope is many times a flat one.
        relative = 0.0
    return math.log1p(min(change.effect, _LARGEST_EFFECT)) * (1 + 3 * relative)


def largest(changes: Sequence[Changepoint]) -> float:
    return max(map(size, changes), default=0.0)


def positions(history: History) -> NDArray[np.float64]:
    """Each point's place on an axis that all series share: its time, or its index. It never goes back."""
    index = np.arange(history.length, dtype=float)
    if history.times is None or not (known := ~np.isnan(history.times)).any():
        return index
    return np.asarray(
        np.interp(index, index[known], np.maximum.accumulate(history.times[known].astype(float)))
    )
