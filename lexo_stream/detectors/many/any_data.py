"""Whatever `detect` is given, in long form: a sequence, a Series, a dict, or a wide or long frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors import frames
from lexo_stream.detectors.many.frame_cells import candidate_of, read_numbers, read_times
from lexo_stream.detectors.many.from_frame import from_frame, with_index_as_columns
from lexo_stream.detectors.many.long_form import LongForm, checked_values, groups_of, in_order
from lexo_stream.detectors.point_times import check_times
from lexo_stream.detectors.point_values import encode, listed
from lexo_stream.models import Model
from lexo_stream.readings.files.cells.units import Units
from lexo_stream.readings.files.roles.time_columns import called_time, number_format
from lexo_stream.readings.files.tables.lines import SAMPLE_LINES


def long_form(
    data: Any, model: Model, value: Any, key: Any, time: Any, counts_rows: bool = False
) -> LongForm:
    """With `counts_rows`, a frame whose `value` is not named has the one field "rows", of ones."""
    if frames.is_pandas(data, "Series") and data.index.nlevels > 1:
        data = data.to_frame("value" if data.name is None else data.name)
    if frames.is_pandas(data, "DataFrame"):
        data = with_index_as_columns(data, key, time)
    if (frame := frames.as_frame(data)) is not None:
        return from_frame(frame, frames.index_times(data), model, value, key, time, counts_rows)
    if value is not None or isinstance(key, str) or isinstance(time, str):
        raise TypeError(
            f"value, key and time name the columns of a data frame, not of a {type(data).__name__}"
        )
    notes: list[str] = []
    series, time = frames.as_series(data), _times_of(data) if time is None else time
    name = "value" if series is None or series.name in (None, "") else str(series.name)
    units = {name: Units()}
    if series is not None and not (model.takes_labels or model.takes_columns):
        data = read_numbers(candidate_of(0, name, series), units[name], notes)
    if not (fields := _fields_of(data, name, model)) and isinstance(data, Mapping | np.ndarray):
        raise ValueError("the data has no series to watch")
    count = len(next(iter(fields.values()), ()))
    groups = groups_of([] if key is None else [listed(frames.one_column(key, labels=True), "keys")], count)
    stamps = None
    if (times := check_times(time, count)) is not None:
        given = times.series if isinstance(times, frames.Column) else times
        stamps = read_times([candidate_of(0, getattr(time, "name", None) or "time", given)], notes)
    library = None if series is None else series.implementation
    return LongForm(
        fields, groups, in_order(groups.codes, stamps, notes), times, stamps, library, notes, units=units
    )


def _times_of(data: Any) -> Any:
    """A pandas index of times, which may be dates as text, or epoch numbers under a name that says so."""
    times = frames.index_times(data)
    if times is not None or not frames.is_pandas(data, "Series"):
        return times
    first = candidate_of(0, data.index.name or "", data.index[:SAMPLE_LINES])
    return data.index if first.kind == "date" or (called_time(first) and number_format(first)) else None


def _fields_of(data: Any, name: str, model: Model) -> dict[str, NDArray[Any]]:
    if isinstance(data, Mapping):
        fields = {str(field): checked_values(column, str(field), model) for field, column in data.items()}
        if len({len(column) for column in fields.values()}) > 1:
            raise ValueError("the series in a dict must be equally long: fill them out with None")
        return fields
    if model.takes_columns:
        values, names = encode(model, data, ())
        return dict(zip(names, values.T, strict=True))
    if isinstance(data, np.ndarray) and data.ndim == 2:
        return _fields_of(dict(enumerate(data.T)), name, model)
    return {name: checked_values(data, name, model)}
