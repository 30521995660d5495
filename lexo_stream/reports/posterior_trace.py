"""A detector's run over one series, sampled finely enough to draw it."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.lexo import LEXO
from lexo_stream.detectors.notice import Notice

MOST_SAMPLES = 1000


class Posterior(NamedTuple):
    point: int
    run_lengths: NDArray[np.int64]
    probabilities: NDArray[np.float64]


class Trace(NamedTuple):
    changes: list[Changepoint]
    forward: list[Posterior]
    lagged: list[Posterior]
    notices: list[Notice]
    """Every state of each."""


def trace(
    template: LEXO, columns: Mapping[str, NDArray[Any]], times: NDArray[Any] | None, posteriors: bool = True
) -> Trace:
    """Run a fresh copy of the detector. Of a long series it keeps evenly spaced points."""
    detector = template.clone()
    xs = (
        np.column_stack([*columns.values()]) if detector.model.takes_columns else next(iter(columns.values()))
    )
    count = len(xs)
    result = Trace([], [], [], [])
    stops = np.unique(
        np.linspace(0, count, MOST_SAMPLES + 1 if posteriors else 2).round().astype(int)
    ).tolist()
    for start, stop in itertools.pairwise(stops):
        chunk: Any = xs[start:stop]
        if start == 0 and detector.model.takes_columns:
            chunk = [dict(zip(columns, row, strict=True)) for row in chunk.tolist()]  # Names the columns.
        result.changes.extend(detector.update_many(chunk, None if times is None else times[start:stop]))
        result.notices.extend(detector.notices)
        if not posteriors:
            continue
        if forward := _posterior(detector, stop - 1, 0):
            result.forward.append(forward)
        # The last points have no full lag, and are given what there is.
        last_lags = range(detector.lag - 1, -1, start - stop) if stop == count else ()
        for lag in (detector.lag, *last_lags):
            if lagged := _posterior(detector, stop - 1, lag):
                result.lagged.append(lagged)
    result.changes.extend(detector.flush())
    result.notices.extend(detector.notices)
    return result


def _posterior(detector: LEXO, newest: int, lag: int) -> Posterior | None:
    try:
        return Posterior(newest - lag, *detector.run_length_posterior(lag))
    except ValueError:  # That point lies before the first value.
        return None
