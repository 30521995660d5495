"""A picture of a series, its changes and the run-length posterior."""

import math
import os
import warnings
from collections.abc import Mapping
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors.lexo import LEXO
from lexo_stream.public import public
from lexo_stream.reports.posterior_trace import trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SERIES = 12


@public
def plot(
    xs: Any,
    detector: LEXO | None = None,
    *,
    times: Any = None,
    path: str | os.PathLike[str] | None = None,
    title: str | None = None,
) -> "Figure":
    """Draw a series with its changes and regime estimates, above the forward and the lagged posterior.

    Parameters
    ----------
    xs
        The values, or a dict of up to 12 named series. For a model of several columns, a series is a
        2-D array, a data frame or a list of dicts.
    detector
        The settings to use, `LEXO()` by default. A fresh copy does the work, so this one is left as it is.
    times
        A datetime or a number for each value, or a dict of these by name. If they are not in order,
        the axis shows the index.
    path
        Where to save the picture as well. Its ending gives the format, such as .png or .svg.
    title
        A heading for the whole picture.

    Returns
    -------
    The matplotlib Figure.
    """
    try:
        from matplotlib.figure import Figure

        from lexo_stream.reports import plot_panels
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install 'lexo-stream[plot]'") from error
    detector = LEXO() if detector is None else detector
    if not isinstance(detector, LEXO):
        raise TypeError(f"detector must be a LEXO, such as LEXO(model), not {type(detector).__name__}")
    named = xs if isinstance(xs, Mapping) else {"": xs}
    if not 1 <= len(named) <= MOST_SERIES:
        raise ValueError(f"xs has {len(named)} series: a picture takes 1 to {MOST_SERIES}")
    series = {name: _columns(values, detector) for name, values in named.items()}

    across = 1 if len(series) == 1 else 2
    down = math.ceil(len(series) / across)
    height = sum(plot_panels.heights(max(map(len, series.values())), detector.lag))
    figure = Figure(figsize=(10 if across == 1 else 15, down * (height + 0.7) + 0.7), layout="constrained")
    grid = figure.add_gridspec(down, across)
    for position, (name, columns) in enumerate(series.items()):
        count = len(next(iter(columns.values())))
        stamps = _times(times.get(name) if isinstance(times, Mapping) else times, count)
        run = trace(detector, columns, stamps if detector.model.needs_clock else None)
        plot_panels.draw_series(figure, grid[position], str(name), columns, stamps, run, detector)
    plot_panels.decorate(figure, title)
    if path is not None:
        with warnings.catch_warnings():
            # A name in a script that the font lacks shows as boxes, which needs no warning for each letter.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure.savefig(path, dpi=110)
    return figure


def _columns(values: Any, detector: LEXO) -> dict[str, NDArray[Any]]:
    """A series as named columns. One column alone has an empty name."""
    values = values if hasattr(values, "__len__") else list(values)
    if not len(values):
        raise ValueError("xs has no values")
    if detector.model.takes_labels:
        return {"": np.array(values, dtype=object)}
    if not detector.model.takes_columns:
        columns = {"": values}
    elif hasattr(values, "columns") or (isinstance(values, np.ndarray) and values.dtype.names):
        names = values.columns if hasattr(values, "columns") else values.dtype.names
        columns = {str(name): values[name] for name in names}
    elif isinstance(values[0], Mapping):
        columns = {str(name): [row.get(name) for row in values] for name in values[0]}
    else:
        columns = {str(number): column for number, column in enumerate(np.asarray(values, float).T)}
    arrays: dict[str, NDArray[Any]] = {
        name: np.ma.asarray(column, dtype=float).filled(np.nan) for name, column in columns.items()
    }
    if any(array.ndim != 1 for array in arrays.values()):
        wanted = "a row of numbers" if detector.model.takes_columns else "one number"
        raise ValueError(
            f"xs must have {wanted} for each point, for the model {type(detector.model).__name__}"
        )
    return arrays


def _times(times: Any, count: int) -> NDArray[Any] | None:
    """As datetime64 in UTC, or as floats."""
    if times is None:
        return None
    stamps = np.asarray(times if hasattr(times, "__len__") else list(times))
    if stamps.shape != (count,):
        raise ValueError(f"times must have one entry for each of the {count} values")
    if stamps.dtype.kind in "MU" or any(isinstance(stamp, date) for stamp in stamps[:100].tolist()):
        if stamps.dtype == object:
            stamps = np.array([_without_zone(stamp) for stamp in stamps], dtype=object)
        return stamps.astype("datetime64[us]")
    return stamps.astype(float)


def _without_zone(stamp: Any) -> Any:
    if isinstance(stamp, datetime) and stamp.tzinfo is not None:
        return stamp.astimezone(UTC).replace(tzinfo=None)
    return stamp
