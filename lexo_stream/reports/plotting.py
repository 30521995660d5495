"""A picture of a series, its changes and the run-length posterior."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors import frames
from lexo_stream.detectors.lexo import LEXO
from lexo_stream.detectors.many.history import History, time_axis
from lexo_stream.detectors.many.keyed import template_of
from lexo_stream.detectors.notice import last_states
from lexo_stream.detectors.point_times import check_times, microseconds_of_times
from lexo_stream.reports.posterior_trace import Posterior, trace
from lexo_stream.reports.ranking import largest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SERIES = 12
MOST_CHOSEN = 6
"""How many series are drawn where the choice is ours."""


class MissingFont(UserWarning):
    """A name has letters that no installed font can draw."""


def plot(
    xs: Any,
    detector: LEXO | None = None,
    *,
    times: Any = None,
    path: str | os.PathLike[str] | None = None,
    title: str | None = None,
) -> "Figure":
    """Draw a series with its changes and levels. A lone series also gets its run-length posteriors.

    Parameters
    ----------
    xs
        The values, or up to 12 named series in a dict or a data frame. For a model of several columns, a
        series is a 2-D array, a data frame or a list of dicts.
    detector
        The settings to use, `LEXO()` by default. A fresh copy does the work, so this one is left as it is.
    times
        A datetime or a number for each value, or a dict of these by name. A pandas index of times
        serves by itself. If they are not in order, the axis shows the index.
    path
        Where to save the picture as well. Its ending gives the format, such as .png or .svg.
    title
        A heading for the whole picture.

    Returns
    -------
    The matplotlib Figure.
    """
    detector = template_of(detector)
    named: Mapping[Any, Any] = xs if isinstance(xs, Mapping) else {"": xs}
    if not detector.model.takes_columns and (frame := frames.as_frame(xs)) is not None:
        named = {name: frame.get_column(name).to_native() for name in frame.columns}
    if not 1 <= len(named) <= MOST_SERIES:
        raise ValueError(f"xs has {len(named)} series: a picture takes 1 to {MOST_SERIES}")
    histories = []
    for name, values in named.items():
        columns = _columns(values, detector)
        given = times.get(name) if isinstance(times, Mapping) else times
        count = len(next(iter(columns.values())))
        stamps, zone = _times(frames.index_times(values) if given is None else given, count)
        run = trace(
            detector,
            columns,
            stamps if detector.model.reads_clock or detector.early else None,
            posteriors=False,
        )
        histories.append(
            History(None, str(name), columns, stamps, run.changes, zone, notices=last_states(run.notices))
        )
    return _draw(histories, detector, path, title)


def plot_largest(
    histories: Sequence[History], detector: LEXO, path: str | os.PathLike[str] | None, title: str | None
) -> "Figure":
    """Draw the series with the largest changes, the largest first."""
    if not histories:
        raise ValueError("there are no values to draw")
    return _draw(
        sorted(histories, key=lambda one: (-largest(one.changes), not one.notices))[:MOST_CHOSEN],
        detector,
        path,
        title,
    )


def _draw(
    histories: Sequence[History], detector: LEXO, path: str | os.PathLike[str] | None, title: str | None
) -> "Figure":
    try:
        from matplotlib.figure import Figure

        from lexo_stream.reports import fonts, plot_panels
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install 'lexo-stream[plot]'") from error
    posteriors = _posteriors(histories[0], detector) if len(histories) == 1 else {}
    across = 1 if len(histories) <= 3 else 2
    down = math.ceil(len(histories) / across)
    height = sum(plot_panels.heights(max(len(history.columns) for history in histories), len(posteriors)))
    figure = Figure(figsize=(10 if across == 1 else 15, down * (height + 0.7) + 0.7), layout="constrained")
    grid = figure.add_gridspec(down, across)
    for position, history in enumerate(histories):
        plot_panels.draw_series(figure, grid[position], history, posteriors)
    plot_panels.decorate(figure, title, bool(posteriors), any(history.notices for history in histories))
    if lacking := fonts.fit_fonts(figure):
        warnings.warn(
            f"no font that matplotlib knows has the letters {lacking[:10]}, so the picture shows boxes for "
            "them. The HTML report uses the browser's fonts",
            MissingFont,
            stacklevel=3,
        )
    if path is not None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")  # Once is enough.
            figure.savefig(path, dpi=110)
    return figure


def _posteriors(history: History, detector: LEXO) -> dict[str, list[Posterior]]:
    run = trace(detector, history.columns, history.times if detector.model.reads_clock else None)
    return {"forward": run.forward} | ({f"lag {detector.lag}": run.lagged} if detector.lag else {})


def _columns(values: Any, detector: LEXO) -> dict[str, NDArray[Any]]:
    """A series as named columns. One column alone has an empty name."""
    if not detector.model.takes_columns:
        values = frames.one_column(values, detector.model.takes_labels)
    values = values if hasattr(values, "__len__") else list(values)
    if not len(values):
        raise ValueError("xs has no values")
    if detector.model.takes_labels:
        return {"": np.array([None if frames.is_missing(x) else x for x in values], dtype=object)}
    if not detector.model.takes_columns:
        columns = {"": values}
    elif (frame := frames.as_frame(values)) is not None:
        columns = {str(name): frames.to_array(frame.get_column(name)) for name in frame.columns}
    elif isinstance(values, np.ndarray) and values.dtype.names:
        columns = {name: values[name] for name in values.dtype.names}
    elif isinstance(values[0], Mapping):
        columns = {str(name): [row.get(name) for row in values] for name in values[0]}
    else:
        columns = {str(number): column for number, column in enumerate(np.asarray(values, float).T)}
    arrays = {name: _floats(column) for name, column in columns.items()}
    if any(array.ndim != 1 for array in arrays.values()):
        wanted = "a row of numbers" if detector.model.takes_columns else "one number"
        raise ValueError(
            f"xs must have {wanted} for each point, for the model {type(detector.model).__name__}"
        )
    return arrays


def _floats(column: Any) -> NDArray[np.float64]:
    if getattr(column, "dtype", np.dtype(object)) == np.dtype(object):
        column = [np.nan if frames.is_missing(x) else x for x in column]
    return np.asarray(np.ma.asarray(column, dtype=float).filled(np.nan))


def _times(times: Any, count: int) -> tuple[NDArray[Any] | None, Any]:
    if times is None:
        return None, None
    times = times if hasattr(times, "__len__") else list(times)
    if len(times) != count:
        raise ValueError(f"times must have one entry for each of the {count} values")
    checked = check_times(times, count)
    assert checked is not None
    return time_axis(checked, microseconds_of_times(checked))
