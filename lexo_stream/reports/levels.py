"""The level of each regime, fitted to its own values, so that it lies on them whatever the model believed."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.notice import Notice

Floats = NDArray[np.float64]

_FEWEST_POINTS_A_PIECE = 4
_MOST_PIECES = 256
# In widths of the middle 80% of a regime's values.
_SPIKE_DISTANCE = 1.5


class Level(NamedTuple):
    """Straight pieces from a regime's first value to its last."""

    indices: Floats
    values: Floats
    spread: float
    """The standard deviation about them."""


def levels(values: Floats, changes: Sequence[Changepoint]) -> list[Level]:
    """One for each regime that has a value."""
    cuts = sorted({0, len(values), *(change.index for change in changes)})
    known = np.isfinite(values)
    regimes = [start + np.flatnonzero(known[start:end]) for start, end in itertools.pairwise(cuts)]
    return [_fit(indices.astype(float), values[indices]) for indices in regimes if len(indices)]


def without_spikes(values: Floats) -> Floats:
    """With wild values drawn in to the edge of the rest."""
    low, high = np.quantile(values, [0.1, 0.9], method="nearest")
    if low == high and (values != low).sum() > 2:  # Rare events, which are all that the series has to say.
        return values
    reach = _SPIKE_DISTANCE * (high - low)
    return np.asarray(np.clip(values, low - reach, high + reach))


def _fit(x: Floats, values: Floats) -> Level:
    rough = _best_line(x, without_spikes(values))
    if len(rough.indices) == 2:
        return rough
    # On a trend, only the distance from the line shows what is a spike.
    line = np.interp(x, rough.indices, rough.values)
    return _best_line(x, line + without_spikes(values - line))


def _best_line(x: Floats, y: Floats) -> Level:
    """Flat, unless a line through the means of 2, 4, 8... blocks earns its extra pieces."""
    count = len(y)
    best = Level(x[[0, -1]], np.full(2, y.mean()), float(y.std()))
    least, pieces = best.spread, 2
    while pieces <= min(count // _FEWEST_POINTS_A_PIECE, _MOST_PIECES):
        starts = np.linspace(0, count, pieces, endpoint=False).astype(int)
        sizes = np.diff(starts, append=count)
        at, means = np.add.reduceat(x, starts) / sizes, np.add.reduceat(y, starts) / sizes
        slopes = (np.diff(means) / np.diff(at))[[0, -1]]
        first, last = np.clip(means[[0, -1]] + slopes * (x[[0, -1]] - at[[0, -1]]), y.min(), y.max())
        at, means = np.r_[x[0], at, x[-1]], np.r_[first, means, last]
        spread = float(np.sqrt(np.mean((y - np.interp(x, at, means)) ** 2)))
        # Schwarz's criterion, as a factor on the spread.
        if (cost := spread * math.exp((pieces - 1) * math.log(count) / (2 * count))) < least:
            best, least = Level(at, means, spread), cost
        pieces *= 2
    return best


def visible_range(
    values: Floats, changes: Sequence[Changepoint], notices: Sequence[Notice] = ()
) -> tuple[float, float] | None:
    """What a chart should span: every regime and jump, but not a wild spike that would flatten the rest."""
    known = values[np.isfinite(values)]
    if not len(known):
        return None
    trimmed = min(len(known) // 200 + 1, len(known) // 10)
    low, high = np.sort(known)[[trimmed, -1 - trimmed]]
    new_levels = [np.median(values[change.index : change.index + 3]) for change in changes]
    new_levels += [np.float64(notice.after) for notice in notices if notice.after is not None]
    low, high = np.nanmin([low, *new_levels]), np.nanmax([high, *new_levels])
    reach = 3 * (high - low) or np.inf
    shown = known[(known >= low - reach) & (known <= high + reach)]
    return float(shown.min()), float(shown.max())
