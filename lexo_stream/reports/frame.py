"""Changes as a data frame, whose column types do not depend on what was found."""

import dataclasses
import json
from collections.abc import Hashable, Sequence
from datetime import datetime
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from lexo_stream.detectors.changepoint import Changepoint, Detection
from lexo_stream.detectors.frames import is_pandas
from lexo_stream.detectors.many.history import key_text
from lexo_stream.reports.json_event import encode_event
from lexo_stream.reports.writers import CSV_COLUMNS, flattened

_TYPES: dict[str, Any] = {
    **dict.fromkeys(("id", "field", "direction", "parameter", "moved"), nw.String),
    **dict.fromkeys(("index", "detected_index", "interval_first", "interval_last"), nw.Int64),
    **dict.fromkeys(("probability", "effect", "before", "after", "score"), nw.Float64),
}


def frame_of(
    changes: Sequence[Changepoint], keys: Sequence[Hashable], example_time: Any, library: Any
) -> Any:
    """The keys of all the series, and one of the data's times, give those columns their types."""

    def typed_like(name: str, examples: Sequence[Any], values: Sequence[Any]) -> nw.Series[Any]:
        cells = [_cell(value) for value in (*examples, *values)]
        return nw.maybe_reset_index(nw.new_series(name, cells, backend=library)[len(examples) :])

    events = [flattened(event_of(change)) for change in changes]
    columns = {"key": typed_like("key", keys or [None], [change.key for change in changes])}
    for name in ("time", "detected_time"):
        columns[name] = typed_like(name, [example_time], [getattr(change, name) for change in changes])
    for name, dtype in _TYPES.items():
        cells = [event[name] for event in events]
        values = np.array(cells, float) if dtype is nw.Float64 else cells
        columns[name] = nw.new_series(name, values, dtype, backend=library)
    return nw.from_dict({name: columns[name] for name in CSV_COLUMNS}).to_native()


def _cell(value: Any) -> Any:
    if isinstance(value, np.datetime64):
        return _as_datetime(value)
    return key_text(value) if isinstance(value, tuple) else value


def event_of(change: Changepoint) -> dict[str, Any]:
    dated = dataclasses.replace(change, time=_as_datetime(change.time), detected_time=None)
    event: dict[str, Any] = json.loads(
        encode_event(Detection(_cell(change.key), change.field or "", dated, None, None))
    )
    return event


def _as_datetime(time: Any) -> datetime | None:
    if isinstance(time, np.datetime64):
        time = time.astype("datetime64[us]").item()
    elif is_pandas(time, "Period"):
        time = time.start_time
    return time if isinstance(time, datetime) else None
