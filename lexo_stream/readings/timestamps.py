"""Times as microseconds since the epoch, and durations, from the way people write them."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
# A day short of datetime's range, so that rounding to a float cannot leave it.
_EARLIEST = (datetime(1, 1, 2) - _NAIVE_EPOCH) / _MICROSECOND
_LATEST = (datetime(9999, 12, 31) - _NAIVE_EPOCH) / _MICROSECOND

_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?", re.ASCII)
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", re.ASCII)
_SECONDS_PER_UNIT = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800}
_DURATION_PART = r"(\d+(?:\.\d+)?)\s*(ms|min|[smhdw])\s*"


def parse_time(value: str | int | float) -> float:
    """Microseconds since the epoch, from ISO 8601 (UTC unless it has an offset) or an epoch number.

    A number's size gives its unit: seconds below 1e11, then milliseconds, microseconds from 1e14
    and nanoseconds from 1e17. Anything else raises a ValueError.
    """
    try:
        microseconds = _from_text(value.strip()) if isinstance(value, str) else _from_number(value)
        if _EARLIEST <= microseconds <= _LATEST:
            return microseconds
    except (ValueError, TypeError, OverflowError):
        pass
    raise ValueError(f"{value!r:.60} is not a time: expected ISO 8601, or epoch seconds or milliseconds")


def epoch_units(numbers: Any) -> Any:
    """Microseconds in the unit of each number of an array, by its size as in `parse_time`."""
    size = abs(numbers)
    return 1e6 / 1000 ** (1 * (size >= 1e11) + (size >= 1e14) + (size >= 1e17))


def to_microseconds(moment: datetime) -> float:
    """Microseconds since the epoch. A time without a zone is UTC."""
    return (moment - (_NAIVE_EPOCH if moment.tzinfo is None else EPOCH)) / _MICROSECOND


def format_time(moment: datetime) -> str:
    """ISO 8601 in UTC, ending in Z."""
    if moment.tzinfo is not None:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return moment.isoformat() + "Z"


def parse_duration(text: str) -> timedelta:
    """A positive duration such as `90s`, `1h30m` or `7d`."""
    if re.fullmatch(f"(?:{_DURATION_PART})+", text.strip()):
        parts = re.findall(_DURATION_PART, text)
        seconds = sum(float(amount) * _SECONDS_PER_UNIT[unit] for amount, unit in parts)
        if 1e-6 <= seconds < timedelta.max.total_seconds():
            return timedelta(seconds=seconds)
    raise ValueError(f"{text!r:.60} is not a positive duration such as 500ms, 90s, 15m, 1h30m, 1d or 2w")


def _from_text(text: str) -> float:
    # Numbers go first: fromisoformat would take 1701011200123 for a day in 1701.
    if _NUMBER.fullmatch(text) and not _COMPACT_DATE.fullmatch(text):
        return _from_number(float(text))
    return to_microseconds(datetime.fromisoformat(text.upper()))


def _from_number(number: float) -> float:
    if isinstance(number, bool):
        raise TypeError
    size = abs(number)
    scale = 1e6 if size < 1e11 else 1e3 if size < 1e14 else 1.0 if size < 1e17 else 1e-3
    return float(round(number * scale))
