"""A frame's columns as the cells that a file would have, and their reading by the command's own rules."""

import numbers
from collections.abc import Hashable, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors import frames
from lexo_stream.detectors.point_times import microseconds_of_times
from lexo_stream.readings.files.cells.calendar_parts import joined_times
from lexo_stream.readings.files.cells.dates import as_number
from lexo_stream.readings.files.cells.numbers import NumberColumn
from lexo_stream.readings.files.cells.times import TimeColumn
from lexo_stream.readings.files.cells.units import Units
from lexo_stream.readings.files.problems import are_few, quoted
from lexo_stream.readings.files.roles.candidates import Candidate, combined
from lexo_stream.readings.files.roles.time_columns import called_time, number_format


class Unreadable(ValueError, TypeError):
    """A column of text does not hold numbers after all. Callers may expect either kind of error."""


def candidate_of(column: int, title: Hashable, given: Any) -> Candidate:
    """Of a narwhals Series or a sequence. Typed numbers and dates stay arrays, which keeps them quick."""
    dtype = given.dtype if isinstance(given, nw.Series) else None
    is_text = dtype is not None and frames.is_text(given)
    candidate = Candidate(column, str(title), title, _cells(given), is_text)
    if dtype in (nw.Categorical, nw.Enum) and candidate.kind == "number":
        candidate.kind = "text"
    return candidate


def _cells(given: Any) -> NDArray[Any] | list[Any]:
    if isinstance(given, nw.Series):
        if given.dtype.is_integer() and not given.null_count():
            return np.asarray(given.to_numpy())
        if frames.holds_numbers(given):
            return frames.to_array(given)
        if (stamps := frames.Column(given).microseconds()) is not None:
            return stamps.astype("datetime64[us]")
        given = given.to_list()
    if isinstance(given, np.ndarray) and given.dtype.kind in "Mfiu":
        return given
    cells = given.tolist() if isinstance(given, np.ndarray) else list(given)
    if set(map(type, cells)) <= {str, type(None)}:
        return cells
    cells = [cell if type(cell) is str else _plain(cell) for cell in cells]
    kinds = set(map(type, cells)) - {type(None)}
    if kinds == {float}:
        return np.array(cells, float)
    if kinds and all(issubclass(kind, date | np.datetime64) or kind.__name__ == "Period" for kind in kinds):
        return microseconds_of_times(cells).astype("datetime64[us]")
    return [
        cell if cell is None or isinstance(cell, str | float | list | dict) else str(cell) for cell in cells
    ]


def _plain(cell: Any) -> Any:
    if frames.is_missing(cell):
        return None
    if isinstance(cell, numbers.Real | Decimal | np.bool_):
        return float(cell)
    return cell.total_seconds() if isinstance(cell, timedelta) else cell


def read_numbers(column: Candidate, units: Units, notes: list[str]) -> NDArray[Any]:
    """A few cells that are no numbers are missing values, since a frame has no way to skip its rows."""
    if isinstance(column.cells, np.ndarray):
        return column.cells
    reader = NumberColumn(str(column.title), None, None, units, as_flags=False)
    reader.learn(column.cells, range(len(column.cells)))
    if reader.doubt:
        raise Unreadable(reader.doubt)
    values, failures = reader.convert(column.cells)
    if failures:
        row, reason = next(iter(failures.items()))
        if not are_few(len(failures), len(values)) or np.isnan(values).all():
            raise Unreadable(f"at position {row}: {reason}")
        notes.append(f"cells taken as missing: {len(failures):,} (first at position {row}: {reason})")
    notes += reader.assumptions
    return values


class Stamps(NamedTuple):
    microseconds: NDArray[np.float64]
    are_dates: bool
    """If not, they are plain numbers, taken as seconds."""


def read_times(columns: Sequence[Candidate], notes: list[str]) -> Stamps | None:
    """None for text such as a commit: it names the rows, and leaves their order alone."""
    first = columns[0]
    if len(columns) > 1:
        _, rows, places = np.unique(
            combined(*(c.codes for c in columns)), return_index=True, return_inverse=True
        )
        parts = [_listed(column.cells, rows) for column in columns]
        cells = joined_times([column.name for column in columns], parts, as_written=False)
        return Stamps(_read_dates(cells, first, notes)[places], True)
    time_format = number_format(first, given=True)
    is_dated = time_format == "epoch" or (time_format == "year" and called_time(first))
    if not isinstance(first.cells, np.ndarray):
        if first.kind != "date" and not is_dated:
            counts = first.kind == "number" and first.direction is not None
            return Stamps(np.array(list(map(as_number, first.cells)), float) * 1e6, False) if counts else None
        once_each = list(first.places)  # In a long frame each time comes many times over.
        return Stamps(_read_dates(once_each, first, notes, time_format)[first.codes], True)
    if first.cells.dtype.kind == "M":
        return Stamps(frames.microseconds_of(first.cells), True)
    if is_dated:
        distinct = np.unique(first.cells)
        stamps, failures = TimeColumn("", None, "year" if time_format == "year" else None).convert(
            distinct.tolist()
        )
        if not failures and not (np.diff(stamps) < 0).any():
            return Stamps(stamps[np.searchsorted(distinct, first.cells)], True)
    return Stamps(first.cells * 1e6, False)


def _listed(cells: Any, rows: NDArray[np.int64]) -> list[Any]:
    if not isinstance(cells, np.ndarray):
        return [cells[row] for row in rows.tolist()]
    picked: list[Any] = (
        cells[rows].astype("datetime64[D]") if cells.dtype.kind == "M" else cells[rows]
    ).tolist()
    return picked


def _read_dates(
    cells: list[Any], column: Candidate, notes: list[str], time_format: str | None = None
) -> NDArray[np.float64]:
    reader = TimeColumn("", None, "year" if time_format == "year" else None)
    reader.learn(cells, range(len(cells)))
    if not reader.doubt:
        return reader.convert(cells)[0]
    # Read the wrong way, a month's days lie a month apart, or a year's months a day apart.
    readings = {order: TimeColumn("", order, None).convert(cells)[0] for order in reader.orders}
    order = min(readings, key=lambda one: np.nanmax(np.diff(np.sort(readings[one])), initial=0))
    notes.append(
        f"{quoted(column.title)} does not show which part is the day, and is read as {order}, which spaces "
        "its times most evenly. If that is wrong, convert it to dates first"
    )
    return readings[order]
