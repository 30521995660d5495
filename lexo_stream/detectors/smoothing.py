"""Every point's lagged posterior at once, for study and plots."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors.changepoint import Estimate
from lexo_stream.detectors.frames import index_times
from lexo_stream.detectors.from_engine import estimates, parameter_names
from lexo_stream.detectors.lexo import LEXO, setup_of
from lexo_stream.detectors.point_times import check_times, clock_for
from lexo_stream.detectors.point_values import encode
from lexo_stream.engine.native.memory import Array
from lexo_stream.engine.plan import plan_for
from lexo_stream.engine.posteriors import every_point
from lexo_stream.models import Model

_LONG = 10_000  # points, which take some seconds


@dataclass(frozen=True)
class Smoothed:
    """Arrays as long as the series. Entry i is given the points up to i + lag, or to the end."""

    map_run_length: NDArray[np.int64]
    """The most probable number of points since the regime began."""
    change_probability: Array
    """That a regime starts at this point; the first point starts one."""
    parameters: dict[str, Estimate]
    """Each with an array for its mean and one for its variance; NaN before a learnt prior's first value."""


def smooth(
    xs: Iterable[Any],
    model: Model | None = None,
    lag: int = 30,
    hazard: Any = 1 / 250,
    max_hypotheses: int | None = None,
    prune: float = 0.0,
    times: Iterable[Any] | None = None,
) -> Smoothed:
    """Smooth a whole series. The arguments are `LEXO`'s; `times` show the default model a rhythm.

    With no cap the result is exact, and its cost grows with the square of the length. Beyond some thousands
    of points, give `max_hypotheses`.

    Examples
    --------
    >>> from lexo_stream import models, smooth
    >>> result = smooth([1, 0, 2, 1, 9, 11, 8, 10], models.Poisson(alpha=1, beta=0.1), lag=3, hazard=0.1)
    >>> result.map_run_length.tolist()
    [0, 1, 2, 3, 0, 1, 2, 3]
    """
    setup = setup_of(LEXO(model, lag, hazard, max_hypotheses=max_hypotheses, prune=prune))
    values, names = encode(setup.arguments.model, xs, ())
    count, given = len(values), check_times(index_times(xs) if times is None else times, len(values))
    clock = clock_for(setup.arguments.model, given, count)
    clock = np.full(count, np.nan) if clock is None else clock
    if values.shape[1] == 0:
        raise ValueError("the series has no value to tell the number of columns")
    if max_hypotheses is None and not prune and count > _LONG:
        warnings.warn(
            f"an exact smooth of {count:,} points will be slow, as its cost grows with the square of their "
            "number. max_hypotheses=200 bounds it",
            stacklevel=2,
        )
    plan = plan_for(setup, values.shape[1], count)

    run_lengths, probability = np.zeros(count, np.int64), np.zeros(count)
    moments = np.full((2 * plan.parameters, count), np.nan)
    # As in a detector, a model that learns its prior begins at the first value that is not missing.
    origin = int(np.isnan(values).all(axis=1).cumprod().sum()) if plan.blueprint.warmup else 0
    for block in every_point(plan, values[origin:], clock[origin:]):
        rows = np.arange(len(block.probabilities))
        positions = block.first + rows
        run_lengths[origin + positions] = positions - block.starts[block.probabilities.argmax(axis=1)]
        probability[origin + positions] = block.probabilities[rows, np.searchsorted(block.starts, positions)]
        moments[:, origin + positions] = block.moments.T
    named = parameter_names(plan.blueprint.parameters, names)
    return Smoothed(run_lengths, np.minimum(probability, 1.0), estimates(list(moments), named))
