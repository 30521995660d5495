"""A detector's run over one series, sampled finely enough to draw it."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream import models
from lexo_stream.detectors.changepoint import Changepoint, Estimate
from lexo_stream.detectors.lexo import LEXO

MOST_SAMPLES = 1000


class Posterior(NamedTuple):
    point: int
    run_lengths: NDArray[np.int64]
    probabilities: NDArray[np.float64]


class Trace(NamedTuple):
    changes: list[Changepoint]
    forward: list[Posterior]
    lagged: list[Posterior]
    parameters: list[dict[str, Estimate]]
    """One for each lagged posterior."""


def trace(template: LEXO, columns: Mapping[str, NDArray[Any]], times: NDArray[Any] | None) -> Trace:
    """Run a fresh copy of the detector. Of a long series it keeps evenly spaced points."""
    detector = template.clone()
    xs = (
        np.column_stack([*columns.values()]) if detector.model.takes_columns else next(iter(columns.values()))
    )
    count = len(xs)
    result = Trace([], [], [], [])
    stops = np.unique(np.linspace(0, count, MOST_SAMPLES + 1).round().astype(int)).tolist()
    for start, stop in itertools.pairwise(stops):
        chunk: Any = xs[start:stop]
        if start == 0 and detector.model.takes_columns:
            chunk = [dict(zip(columns, row, strict=True)) for row in chunk.tolist()]  # Names the columns.
        result.changes.extend(detector.update_many(chunk, None if times is None else times[start:stop]))
        if forward := _posterior(detector, stop - 1, 0):
            result.forward.append(forward)
        # The last points have no full lag, and are given what there is.
        last_lags = range(detector.lag - 1, -1, start - stop) if stop == count else ()
        for lag in (detector.lag, *last_lags):
            if lagged := _posterior(detector, stop - 1, lag):
                result.lagged.append(lagged)
                result.parameters.append(detector.parameters(lag))
    result.changes.extend(detector.flush())
    return result


def level_and_spread(model: Any, parameters: Mapping[str, Estimate], column: str) -> tuple[float, float]:
    """A regime's mean and standard deviation in the units of the data, or NaN where the model has none."""
    if model.takes_columns:
        model = getattr(model, "model", model)
        suffix = f"[{column}]"
        parameters = {name.removesuffix(suffix): e for name, e in parameters.items() if name.endswith(suffix)}
    means = {name: estimate.mean for name, estimate in parameters.items()}
    if isinstance(model, models.Exponential):
        return (1 / means["rate"] if means["rate"] > 0 else math.nan), math.nan
    if isinstance(model, models.Poisson):
        return means["rate"], math.sqrt(means["rate"])
    stated = getattr(model, "mu", None)
    level = means.get("mean", means.get("p", math.nan if stated is None else stated))
    precision = means.get("precision", math.nan)
    variance = means.get("variance", 1 / precision if precision > 0 else math.nan)
    return level, means.get("std", math.sqrt(variance))


def _posterior(detector: LEXO, newest: int, lag: int) -> Posterior | None:
    try:
        return Posterior(newest - lag, *detector.run_length_posterior(lag))
    except ValueError:  # That point lies before the first value.
        return None
