"""The times that callers give with their points, kept as given until no event can name them."""

import numbers
import reprlib
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from lexo_stream.engine.native.memory import Array
from lexo_stream.readings.timestamps import to_microseconds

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
    if not isinstance(time, _ALLOWED) or isinstance(time, np.timedelta64):
        raise TypeError(
            f"a time must be a datetime, date, timedelta, number or string, not {reprlib.repr(time)}"
        )


def check_times(times: Iterable[Any] | None, count: int) -> Sequence[Any] | None:
    if times is None:
        return None
    listed: Any = times if isinstance(times, np.ndarray | range) else list(times)
    if len(listed) != count:
        raise ValueError(f"times has {len(listed)} entries for {count} values")
    uniform = isinstance(listed, range) or (isinstance(listed, np.ndarray) and listed.dtype != object)
    for time in {type(time): time for time in (listed[:1] if uniform else listed)}.values():
        check_time(time)
    checked: Sequence[Any] = listed
    return checked


def clock_of(times: Sequence[Any] | None, count: int) -> Array:
    """Microseconds since the epoch, for a model that follows a cycle. Numbers are epoch seconds."""
    if count and (times is None or any(time is None for time in times)):
        raise ValueError("a period that is a duration needs a time with every value")
    clock = np.array([_microseconds(time) for time in (() if times is None else times)], float)
    if not (np.abs(clock) < 2.0**62).all():
        raise ValueError("a time is missing or out of range")
    return clock


def _microseconds(time: Any) -> float:
    if isinstance(time, str):
        time = datetime.fromisoformat(time)
    if isinstance(time, datetime):
        return to_microseconds(time)
    if isinstance(time, date | np.datetime64):
        return float(np.array(time, "datetime64[us]").astype(np.int64))
    return float(time.total_seconds() if isinstance(time, timedelta) else time) * 1e6


def pack_time(time: Any) -> tuple[str, str] | None:
    return next(
        ((name, write(time)) for name, (kind, write, _) in _KINDS.items() if isinstance(time, kind)), None
    )


def unpack_time(packed: Sequence[str] | None) -> Any:
    return packed and _KINDS[packed[0]][2](packed[1])
