"""Values by field, with a key and a time for each row: the form in which `detect` takes all data."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors import frames
from lexo_stream.detectors.many.frame_cells import Stamps
from lexo_stream.detectors.point_values import listed, number_column
from lexo_stream.models import Model
from lexo_stream.readings.files.cells.units import Units
from lexo_stream.readings.files.roles.candidates import Candidate

SHARED_TIMES = "rows with the time of the row before"


class Groups(NamedTuple):
    keys: list[Hashable]
    codes: NDArray[np.int64]
    """For each row, its key's place in `keys`."""


class LongForm(NamedTuple):
    fields: dict[str, NDArray[Any]]
    groups: Groups
    order: NDArray[np.int64]
    """The rows to take: by key, and within a key by time."""
    times: Sequence[Any] | None
    """As they were given."""
    stamps: Stamps | None
    library: nw.Implementation | None
    notes: list[str]
    key_names: Sequence[str] = ()
    label: Sequence[Candidate] = ()
    """What names a row, such as its step."""
    units: Mapping[str, Units] = {}
    more_labels: Mapping[Hashable, Mapping[str, str]] = {}
    """By key, what other columns say of its series, such as their rack."""

    @property
    def example_time(self) -> Any:
        """The first that is not missing, as it was given."""
        given = (self.times[row] for row in range(len(self.times))) if self.times is not None else ()
        return next((time for time in given if not frames.is_missing(time)), None)


def checked_values(column: Any, name: str, model: Model) -> NDArray[Any]:
    column = frames.one_column(column, model.takes_labels)
    column = column if isinstance(column, np.ndarray) else listed(column, "values")
    if model.takes_labels:
        return np.fromiter(column, object, len(column))
    try:
        return number_column(column, model.support)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name}: {error}") from None


def groups_of(columns: list[list[Any]], count: int) -> Groups:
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


def in_order(
    codes: NDArray[np.int64],
    stamps: Stamps | None,
    notes: list[str],
    left_out: Sequence[int] = (),
    backwards: bool = False,
) -> NDArray[np.int64]:
    """The rows by key, and within a key by time. A row without a time stays after the one before it."""
    rows = np.delete(np.arange(len(codes)), list(left_out))[:: -1 if backwards else 1]
    order = rows[np.argsort(codes[rows].astype(np.min_scalar_type(codes.max(initial=0))), kind="stable")]
    if backwards:
        notes.append("the steps run down, so the rows are read from the last")
    if stamps is None:
        return order
    times, keys = stamps.microseconds[order], codes[order]
    same_key = keys[1:] == keys[:-1]
    if (timeless := np.isnan(times)).any():
        notes.append(f"rows without a time: {timeless.sum():,} (first at position {order[timeless].min()})")
        times[timeless & np.r_[True, ~same_key]] = -np.inf
        times = times[np.maximum.accumulate(np.where(np.isnan(times), 0, np.arange(len(times))))]
    if ((times[1:] < times[:-1]) & same_key).any():
        notes.append("the rows were not oldest first, so each series is put in order of time")
        order = order[np.lexsort((times, keys))]
    if repeats := ((np.diff(stamps.microseconds[order]) == 0) & same_key).sum():
        notes.append(f"{SHARED_TIMES}: {repeats:,}. If several series are mixed, give key=")
    return order
