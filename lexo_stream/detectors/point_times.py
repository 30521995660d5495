"""The times that callers give with their points, kept as given until no event can name them."""

import importlib
import math
import numbers
import reprlib
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from lexo_stream.detectors.frames import Column, as_series, is_missing, is_pandas, is_text, microseconds_of
from lexo_stream.engine.native.memory import Array
from lexo_stream.models.base import Model
from lexo_stream.readings.timestamps import epoch_units, to_microseconds

# By the name under which it is stored: a kind of time, and how to write and read it. Subclasses come first.
_KINDS: dict[str, tuple[type, Callable[[Any], str], Callable[[str], Any]]] = {
    "datetime": (datetime, datetime.isoformat, datetime.fromisoformat),
    "date": (date, date.isoformat, date.fromisoformat),
    "datetime64": (np.datetime64, str, np.datetime64),
    "timedelta": (
        timedelta,
        lambda t: str(t // timedelta(microseconds=1)),
        lambda t: timedelta(0, 0, int(t)),
    ),
    "int": (numbers.Integral, lambda t: str(int(t)), int),
    "float": (numbers.Real, lambda t: repr(float(t)), float),
    "str": (str, str, str),
}
_ALLOWED = (type(None), *(kind for kind, _, _ in _KINDS.values()))


def check_time(time: Any) -> None:
    allowed = isinstance(time, _ALLOWED) or is_missing(time) or is_pandas(time, "Period")
    if not allowed or isinstance(time, np.timedelta64):
        raise TypeError(
            f"a time must be a datetime, date, timedelta, number or string, not {reprlib.repr(time)}"
        )


def check_times(times: Iterable[Any] | None, count: int) -> Sequence[Any] | None:
    if times is None:
        return None
    series = as_series(times)
    listed: Any = Column(series) if series is not None else times
    listed = listed if isinstance(listed, np.ndarray | range | Column) else list(listed)
    if len(listed) != count:
        raise ValueError(f"times has {len(listed)} entries for {count} values")
    uniform = isinstance(listed, range) or (isinstance(listed, np.ndarray) and listed.dtype != object)
    uniform |= series is not None and (
        series.dtype.is_temporal() or series.dtype.is_numeric() or is_text(series)
    )
    for time in {type(time): time for time in ([listed[0]] if uniform and count else listed)}.values():
        check_time(time)
    checked: Sequence[Any] = listed
    return checked


def clock_for(model: Model, times: Sequence[Any] | None, count: int) -> Array | None:
    """What the model is to know of the times. To a rhythm, one that is no moment is merely missing."""
    if model.needs_clock:
        return clock_of(times, count)
    if times is None or not model.reads_clock:
        return None
    try:
        return np.rint(microseconds_of_times(times, None))
    except (ValueError, OverflowError):
        return np.rint([moment_of(time) for time in times])


def moment_of(time: Any) -> float:
    """Microseconds since the epoch, or NaN for a label such as a commit's name."""
    try:
        return _microseconds(time, None)
    except (ValueError, OverflowError):
        return math.nan


def epoch_number(time: Any) -> float:
    """A number as it is, and any other time in seconds."""
    return float(time) if isinstance(time, numbers.Real) else moment_of(time) / 1e6


def clock_of(times: Sequence[Any] | None, count: int) -> Array:
    """Microseconds since the epoch, for a model that follows a cycle. Numbers are epoch seconds."""
    clock = np.full(count, math.nan) if times is None else microseconds_of_times(times)
    if np.isnan(clock).any():
        raise ValueError("a period that is a duration needs a time with every value")
    if not (np.abs(clock) < 2.0**62).all():
        raise ValueError("a time is missing or out of range")
    return clock


def microseconds_of_times(times: Sequence[Any], microseconds_a_unit: float | None = 1e6) -> Array:
    """Since the epoch, with NaN for a missing time. The unit is that of plain numbers; None goes by size."""
    array: Any = times
    if isinstance(times, Column):
        if (stamps := times.microseconds()) is not None:
            return stamps
        if is_text(times.series):  # In a long frame each time comes many times over.
            texts = times.series.to_list()
            known = {text: _microseconds(text, microseconds_a_unit) for text in set(texts)}
            return np.fromiter(map(known.__getitem__, texts), float, len(texts))
        array = times.series.to_numpy() if times.series.dtype.is_numeric() else times
    if isinstance(array, np.ndarray) and array.dtype.kind in "Mfiu":
        return (
            microseconds_of(array)
            if array.dtype.kind == "M"
            else _scaled(array.astype(float), microseconds_a_unit)
        )
    return np.array([_microseconds(time, microseconds_a_unit) for time in times], float)


def _scaled(numbers: Any, microseconds_a_unit: float | None) -> Any:
    return numbers * (epoch_units(numbers) if microseconds_a_unit is None else microseconds_a_unit)


def _microseconds(time: Any, microseconds_a_unit: float | None) -> float:
    if is_missing(time):
        return math.nan
    if isinstance(time, str):
        time = datetime.fromisoformat(time)
    if isinstance(time, datetime):
        return to_microseconds(time)
    if isinstance(time, date | np.datetime64):
        return float(np.array(time, "datetime64[us]").astype(np.int64))
    if isinstance(time, timedelta):
        return time.total_seconds() * 1e6
    if is_pandas(time, "Period"):
        return to_microseconds(time.start_time)
    return float(_scaled(float(time), microseconds_a_unit))


def pack_time(time: Any) -> tuple[str, str] | None:
    if is_pandas(time, "Period"):
        return "period", f"{time.ordinal} {time.freqstr}"
    if isinstance(time, datetime) and is_missing(time):
        return None
    return next(
        ((name, write(time)) for name, (kind, write, _) in _KINDS.items() if isinstance(time, kind)), None
    )


def unpack_time(packed: Sequence[str] | None) -> Any:
    if packed and packed[0] == "period":
        ordinal, frequency = packed[1].split()
        return importlib.import_module("pandas").Period(ordinal=int(ordinal), freq=frequency)
    return packed and _KINDS[packed[0]][2](packed[1])
