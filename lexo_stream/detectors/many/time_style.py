"""A pipeline keeps times as microseconds. This turns a caller's times into those, and back."""

import numbers
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Any, Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from lexo_stream.detectors.point_times import microseconds_of_times
from lexo_stream.engine.native.memory import Array
from lexo_stream.readings.timestamps import EPOCH, parse_time

_NUMBERS = ("int", "float")


class TimeStyle(NamedTuple):
    """The form in which times were given. It is stored with `Keyed`."""

    kind: Literal["datetime", "date", "datetime64", "timedelta", "int", "float"]
    zone: str | int | None = None
    """A name such as Europe/Paris, or seconds east of UTC."""
    microseconds_a_unit: float = 1e6

    @classmethod
    def of(cls, time: Any) -> "TimeStyle":
        if isinstance(time, numbers.Real):
            # Seconds to nanoseconds by size, so that any epoch number fits the calendar.
            size = abs(float(time))
            unit = 10.0 ** round(np.log10(parse_time(size) / size)) if size > 1 else 1e6
            return cls("int" if isinstance(time, numbers.Integral) else "float", None, unit)
        if isinstance(time, np.datetime64 | timedelta):
            return cls("timedelta" if isinstance(time, timedelta) else "datetime64")
        time = datetime.fromisoformat(time) if isinstance(time, str) else time
        if not isinstance(time, datetime):
            return cls("date" if isinstance(time, date) else "datetime")
        offset = time.utcoffset()
        name = getattr(time.tzinfo, "key", None)
        return cls("datetime", None if offset is None else name or int(offset.total_seconds()))

    def joined(self, other: "TimeStyle") -> "TimeStyle":
        """The style of all the times, once some have come in the other."""
        if (self.kind in _NUMBERS) != (other.kind in _NUMBERS):
            raise TypeError(f"the times so far were of type {self.kind}, and these are {other.kind}")
        return self._replace(kind="float") if other.kind == "float" else self

    def stamps(self, times: Sequence[Any]) -> Array:
        return microseconds_of_times(times, self.microseconds_a_unit)

    def restore(self, moment: datetime | None) -> Any:
        if moment is None:
            return None
        if self.kind in _NUMBERS:
            number = (moment - EPOCH) // timedelta(microseconds=1) / self.microseconds_a_unit
            return round(number) if self.kind == "int" and number.is_integer() else number
        if self.kind == "timedelta":
            return moment - EPOCH
        if self.zone is not None:
            return moment.astimezone(self._tzinfo(self.zone))
        naive = moment.replace(tzinfo=None)
        return {"datetime": naive, "date": naive.date(), "datetime64": np.datetime64(naive)}[self.kind]

    @staticmethod
    def _tzinfo(zone: str | int) -> tzinfo:
        if isinstance(zone, str):
            return ZoneInfo(zone)
        return timezone(timedelta(seconds=zone)) if zone else UTC
