"""A sequence, a Series, or a wide or long frame, as values by field with a key and a time for each row."""

from collections.abc import Hashable, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors import frames
from lexo_stream.detectors.point_times import check_times, microseconds_of_times
from lexo_stream.detectors.point_values import encode, listed, number_column
from lexo_stream.models import Model
from lexo_stream.readings.files.cells.kinds import (
    CALENDAR_NAME,
    KEY_NAME,
    REMARK_NAME,
    TIME_NAME,
    column_kind,
    plain_name,
)

_CELLS_JUDGED = 50


class Groups(NamedTuple):
    keys: list[Hashable]
    codes: NDArray[np.int64]
    """For each row, its key's place in `keys`."""


class LongForm(NamedTuple):
    fields: dict[str, NDArray[Any]]
    groups: Groups
    times: Sequence[Any] | None
    """As they were given."""
    stamps: NDArray[np.float64] | None
    """The same in microseconds, with numbers taken as seconds."""
    library: nw.Implementation | None


def long_form(data: Any, model: Model, value: Any, key: Any, time: Any) -> LongForm:
    if frames.is_pandas(data, "Series") and data.index.nlevels > 1:
        data = data.to_frame("value" if data.name is None else data.name)
    if frames.is_pandas(data, "DataFrame"):
        data = _with_index_as_columns(data, [name for given in (key, time) for name in _names(given)])
    if (frame := frames.as_frame(data)) is not None:
        return _from_frame(frame, frames.index_times(data), model, value, key, time)
    if value is not None or isinstance(key, str) or isinstance(time, str):
        raise TypeError(
            f"value, key and time name the columns of a data frame, not of a {type(data).__name__}"
        )
    series = frames.as_series(data)
    name = "value" if series is None or series.name in (None, "") else str(series.name)
    fields = _fields_of(data, name, model)
    count = len(next(iter(fields.values()), ()))
    groups = _groups([] if key is None else [listed(frames.one_column(key, labels=True), "keys")], count)
    times = check_times(frames.index_times(data) if time is None else time, count)
    return LongForm(
        fields, groups, times, _stamps(times), series.implementation if series is not None else None
    )


def _fields_of(data: Any, name: str, model: Model) -> dict[str, NDArray[Any]]:
    if isinstance(data, Mapping):
        fields = {str(field): _values(column, str(field), model) for field, column in data.items()}
        if len({len(column) for column in fields.values()}) > 1:
            raise ValueError("the series in a dict must be equally long: fill them out with None")
        return fields
    if model.takes_columns:
        values, names = encode(model, data, ())
        return dict(zip(names, values.T, strict=True))
    if isinstance(data, np.ndarray) and data.ndim == 2:
        return _fields_of(dict(enumerate(data.T)), name, model)
    return {name: _values(data, name, model)}


def _values(column: Any, name: str, model: Model) -> NDArray[Any]:
    column = frames.one_column(column, model.takes_labels)
    column = column if isinstance(column, np.ndarray) else listed(column, "values")
    if model.takes_labels:
        return np.fromiter(column, object, len(column))
    try:
        return number_column(column, model.support)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name}: {error}") from None


def _with_index_as_columns(frame: Any, asked: list[Any]) -> Any:
    names = [name for name in frame.index.names if name not in frame.columns]
    wanted = any(name in asked or KEY_NAME.fullmatch(plain_name(str(name))) for name in names)
    has_dates = frames.index_times(frame) is None and any(
        TIME_NAME.fullmatch(plain_name(str(n))) for n in names
    )
    return frame.reset_index() if names and (frame.index.nlevels > 1 or wanted or has_dates) else frame


def _names(given: Any) -> list[Any]:
    if given is None or not isinstance(given, Hashable | list):
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def _from_frame(
    frame: nw.DataFrame[Any], index: Any, model: Model, value: Any, key: Any, time: Any
) -> LongForm:
    spare = {name: frame.get_column(name) for name in frame.columns}

    def take(argument: str, given: Any) -> list[nw.Series[Any]]:
        names = list(given) if frames.is_pandas(given, "Index") else _names(given)
        if given is not None and not names and not isinstance(given, list | tuple):
            raise TypeError(f"{argument} takes a column's name, not a {type(given).__name__}")
        for name in names:
            if name not in spare:
                problem = "is named twice" if name in frame.columns else f"is not among {frame.columns[:20]}"
                raise ValueError(f"{argument}: the column {name!r} {problem}")
        return [spare.pop(name) for name in names]

    values, keys, clocks = take("value", value), take("key", key), take("time", time)
    if time is None and index is None:
        clocks = take("time", _infer_time(spare))
    if len(clocks) > 1:
        raise ValueError(f"any of {[clock.name for clock in clocks]} may be the time: name one with time=")
    times = check_times(clocks[0] if clocks else index if time is None else None, len(frame))
    stamps = _stamps(times)
    if key is None:
        if model.takes_labels and value is None and len(spare) == 1:
            values = take("value", list(spare))
        keys = take("key", _infer_keys(spare, stamps))
    groups = _groups([column.to_list() for column in keys], len(frame))
    if key is None and stamps is not None and _repeat_share(groups.codes, stamps) >= 0.5:
        raise ValueError(
            "most times occur more than once. Name the columns that tell the series apart with key=, "
            "or give key=[] for one series"
        )
    values = values or take("value", _infer_values(spare, model))
    if not values:
        raise ValueError(f"found no column to watch among {frame.columns[:20]}: name one with value=")
    fields = {str(column.name): _values(column, str(column.name), model) for column in values}
    return LongForm(fields, groups, times, stamps, frame.implementation)


def _stamps(times: Sequence[Any] | None) -> NDArray[np.float64] | None:
    try:
        return None if times is None else microseconds_of_times(times)
    except ValueError:  # Text such as a commit: it names the rows, and leaves their order alone.
        return None


def _infer_time(spare: dict[Any, nw.Series[Any]]) -> list[Any]:
    called = [name for name in spare if TIME_NAME.fullmatch(plain_name(str(name)))]
    dated = [name for name, column in spare.items() if _holds_dates(column)]
    # A column of numbers called t or time may as well hold temperatures or durations.
    counted = [n for n in called if spare[n].dtype.is_numeric() and _may_count_time(spare[n])]
    if any(CALENDAR_NAME.fullmatch(plain_name(str(name))) for name in spare if name not in counted):
        counted = []  # A year beside a month is only part of the time, and the rows' order has to serve.
    return [name for name in dated if name in called] or dated or counted


def _holds_dates(column: nw.Series[Any]) -> bool:
    if frames.holds_numbers(column):
        return False
    cells = column.head(_CELLS_JUDGED).to_list()
    return (
        column.dtype in (nw.Datetime, nw.Date)
        or any(isinstance(cell, date) or frames.is_pandas(cell, "Period") for cell in cells)
        or column_kind([cell for cell in cells if isinstance(cell, str)]) == "date"
    )


def _may_count_time(column: nw.Series[Any]) -> bool:
    """In order, but for where another series begins."""
    steps = np.diff(frames.to_array(column))
    return bool(min((steps < 0).sum(), (steps > 0).sum()) <= 0.1 * len(steps))


def _infer_keys(spare: dict[Any, nw.Series[Any]], stamps: NDArray[np.float64] | None) -> list[Any]:
    called: list[Any] = []
    others: list[Any] = []
    for name, column in spare.items():
        plain = plain_name(str(name))
        is_text = frames.is_text(column)
        is_called = KEY_NAME.fullmatch(plain) and not column.dtype.is_float()
        if (
            (is_text or is_called)
            and not REMARK_NAME.fullmatch(plain)
            and column.n_unique() <= len(column) / 2
        ):
            (called if is_called else others).append(name)
    others = [name for name in others if spare[name].n_unique() > 1]
    if stamps is None:
        if others and not called:
            raise ValueError(
                f"{others[0]!r} may tell series apart: give key={others[0]!r}, or key=[] for one"
            )
        return called

    def repeats(names: list[Any]) -> float:
        return _repeat_share(_groups([spare[name].to_list() for name in names], len(stamps)).codes, stamps)

    # Other text is part of the key only where it tells rows of the same time apart.
    while others and (share := repeats(called)) > 0:
        left, best = min((repeats([*called, name]), position) for position, name in enumerate(others))
        if left > 0.75 * share:
            break
        called.append(others.pop(best))
    return called


def _infer_values(spare: dict[Any, nw.Series[Any]], model: Model) -> list[Any]:
    if named := [name for name in spare if plain_name(str(name)) == "value"]:
        return named
    if model.takes_labels:
        return list(spare)
    return [name for name, column in spare.items() if _holds_readings(column, len(spare) == 1)]


def _holds_readings(column: nw.Series[Any], alone: bool) -> bool:
    if column.dtype == nw.Object:  # Numbers among pd.NA, or decimals.
        cells = column.drop_nulls().head(_CELLS_JUDGED).to_list()
        return bool(cells) and all(hasattr(cell, "__float__") for cell in cells)
    counts_rows = not alone and column.dtype.is_integer() and (np.diff(frames.to_array(column)) == 1).all()
    name = plain_name(str(column.name))
    is_calendar = (
        not alone and column.dtype.is_integer() and (name == "year" or CALENDAR_NAME.fullmatch(name))
    )
    return frames.holds_numbers(column) and not (counts_rows or is_calendar)


def _groups(columns: list[list[Any]], count: int) -> Groups:
    if not columns:
        return Groups([None], np.zeros(count, np.int64))
    if len(columns[0]) != count:
        raise ValueError(f"key has {len(columns[0])} entries for {count} values")
    rows = columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))
    places: dict[Hashable, int] = {}
    codes = {row: places.setdefault(_without_nan(row), len(places)) for row in dict.fromkeys(rows)}
    return Groups(list(places), np.fromiter(map(codes.__getitem__, rows), np.int64, count))


def _without_nan(key: Any) -> Any:
    if isinstance(key, tuple):
        return tuple(map(_without_nan, key))
    return None if frames.is_missing(key) else key


def in_order(codes: NDArray[np.int64], stamps: NDArray[np.float64] | None) -> NDArray[np.int64]:
    """The rows by key, and within a key by time. A row without a time stays after the one before it."""
    order = np.argsort(codes.astype(np.min_scalar_type(codes.max(initial=0))), kind="stable")
    if stamps is None:
        return order
    times, keys = stamps[order], codes[order]
    if (timeless := np.isnan(times)).any():
        times[timeless & (np.diff(keys, prepend=-1) != 0)] = -np.inf
        times = times[np.maximum.accumulate(np.where(np.isnan(times), 0, np.arange(len(times))))]
    if ((times[1:] < times[:-1]) & (keys[1:] == keys[:-1])).any():
        return order[np.lexsort((times, keys))]
    return order


def _repeat_share(codes: NDArray[np.int64], stamps: NDArray[np.float64]) -> float:
    """The share of rows whose key has had their time before."""
    order = in_order(codes, stamps)
    return float(((np.diff(stamps[order]) == 0) & (np.diff(codes[order]) == 0)).sum() / max(len(order), 1))
