"""Dates and times as people and spreadsheets spell them."""

import functools
import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexo_stream.readings.files.options import DateOrder
from lexo_stream.readings.timestamps import parse_time, to_microseconds

LONGEST_DATE = 60
_MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = _MONTH_NAMES.split()
_MONTH_NUMBERS = {name[:length]: number for number, name in enumerate(MONTHS, 1) for length in (3, 4, 9)}
_FILLER = re.compile(r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|at|of)\b|(?<=\d)(?:st|nd|rd|th)\b")
# Not CST, IST or BST, which each name several zones.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3} | {
    "jst": 9,
    "edt": -4,
    "est": -5,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
}
_CLOCK = re.compile(
    r"(?:^|[\sT:_])(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\b\.?)?"
    rf"\s*({'|'.join(_ZONE_HOURS)})?"
    r"(?:([+-])(\d\d?):?(\d\d)?(?: utc)?)?(?!\S)",
    re.IGNORECASE,
)
_DATE_SEPARATORS = re.compile(r"[\s,./\-\u5e74\u6708\u65e5]+")
_YEAR_AND_PERIOD = re.compile(r"^(\d{4})(?:m|(?=q))(q\d|\d\d)$")  # 2024Q1 and 2024M03.
_NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?([eE][+-]?\d+)?", re.ASCII)
ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")


def is_date(cell: Any) -> bool:
    """Whether a cell spells a date. A bare number does not, though it may stand for one."""
    if not isinstance(cell, str) or len(cell) > LONGEST_DATE or _NUMBER.fullmatch(cell.strip()):
        return False
    return bool(readings_of(cell, None))


def month_number(text: str) -> int | None:
    return _MONTH_NUMBERS.get(text.strip(" .").lower())


def is_month(cell: Any) -> bool:
    return isinstance(cell, str) and month_number(cell) is not None


def is_clock(cell: Any) -> bool:
    return isinstance(cell, str) and _CLOCK.fullmatch(cell.strip()) is not None


def as_number(cell: Any) -> float | None:
    if isinstance(cell, str):
        return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell.strip()) else None
    return cell if type(cell) in (int, float) and abs(cell) < 1e300 else None


@functools.lru_cache(maxsize=256)  # Several keys often share a time.
def readings_of(cell: str, stated: DateOrder | None) -> dict[DateOrder, float]:
    """The time that a cell stands for under each order in which it is valid."""
    text = cell.strip()
    clock = _CLOCK.search(text)
    if clock is None:
        if re.fullmatch(r"\d{8}T\d{4,6}(\.\d+)?(Z|[+-]\d+)?", text):
            try:
                return dict.fromkeys(ORDERS, parse_time(text))
            except ValueError:
                return {}
        return _midnights(text, stated)
    elapsed = _since_midnight(clock[0])
    if elapsed is None:
        return {}
    midnights = _midnights(text[: clock.start()] + " " + text[clock.end() :], stated)
    return {order: midnight + elapsed for order, midnight in midnights.items()}


@functools.lru_cache(maxsize=100_000)  # Room for every second of a day.
def _since_midnight(text: str) -> float | None:
    """A time of day in microseconds, less its zone's offset."""
    clock = _CLOCK.fullmatch(text)
    if clock is None:
        return None
    hour, minute, second, half, _, _, zone_hour, _ = clock.groups("")
    hours, seconds = int(hour), float(second.replace(",", ".") or 0)
    if hours > (12 if half else 24) or int(minute) > 59 or seconds >= 61 or int(zone_hour or 0) > 14:
        return None
    if half:
        hours = hours % 12 + (12 if half in "pP" else 0)
    return (hours * 60 + int(minute) - (_zone_in(clock) or 0)) * 60e6 + round(seconds * 1e6)


def _zone_in(clock: re.Match[str]) -> int | None:
    *_, name, sign, hours, minutes = clock.groups("")
    if sign:
        return int(sign + "1") * (int(hours) * 60 + int(minutes or 0))
    return 60 * _ZONE_HOURS[name.lower()] if name else None


def zone_of(cell: Any) -> int | None:
    """Minutes east of UTC, if a time says. An epoch number is in UTC."""
    if (number := as_number(cell)) is not None:
        return 0 if number >= 1e8 and not 1.9e13 < number < 2.1e13 else None
    clock = _CLOCK.search(cell.strip()) if isinstance(cell, str) and len(cell) <= LONGEST_DATE else None
    return None if clock is None else _zone_in(clock)


@functools.lru_cache(maxsize=256)
def _midnights(text: str, stated: DateOrder | None) -> dict[DateOrder, float]:
    spaced = _YEAR_AND_PERIOD.sub(r"\1 \2", _FILLER.sub("", text.lower()))
    parts = [part for part in _DATE_SEPARATORS.split(spaced) if part]
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    elif len(parts) == 2 and "." not in text and "," not in text:
        parts = _first_of_month(parts)
    if len(parts) != 3:
        return {}
    named = [part in _MONTH_NUMBERS for part in parts]
    if parts[0].isdecimal() and len(parts[0]) == 4:
        layouts = dict.fromkeys(ORDERS, "ymd")
    elif any(named):
        layouts = dict.fromkeys(ORDERS, "mdy" if named[0] else "ymd" if stated == "ymd" else "dmy")
    elif stated is not None:
        layouts = {stated: stated}
    elif "." in text:
        layouts = {"dmy": "dmy"}  # No country writes month.day.year.
    else:
        layouts = {order: order for order in ORDERS if order != "ymd" or "-" in text}
    midnights = {order: _midnight(dict(zip(layout, parts, strict=True))) for order, layout in layouts.items()}
    return {order: midnight for order, midnight in midnights.items() if midnight is not None}


def _first_of_month(parts: list[str]) -> list[str]:
    """2024-03, Mar 2024 or 2024-Q1 as year, month and day."""
    year, month = parts if parts[0].isdecimal() and len(parts[0]) == 4 else reversed(parts)
    month = {"q1": "01", "q2": "04", "q3": "07", "q4": "10"}.get(month, month)
    return [year, month, "1"] if len(year) == 4 and len(month) > 1 else []


def _midnight(parts: dict[str, str]) -> float | None:
    try:
        year = int(parts["y"])
        if len(parts["y"]) == 2:
            year += 1900 if year >= 69 else 2000  # POSIX's rule
        month = _MONTH_NUMBERS.get(parts["m"]) or int(parts["m"])
        if len(parts["y"]) in (2, 4) and 1 < year < 9999:
            return to_microseconds(datetime(year, month, int(parts["d"])))
    except (ValueError, OverflowError):
        pass
    return None


def read_dates_and_clocks(
    cells: Sequence[str], order: DateOrder, stated: DateOrder | None
) -> NDArray[np.float64]:
    """The common `date clock`, whose halves recur and are read once each. NaN for any other cell."""
    cuts = [cell.rfind(" ", 0, cell.find(":")) for cell in cells]
    days = [cell[:cut] for cell, cut in zip(cells, cuts, strict=True)]
    midnights = {day: _midnights(day, stated).get(order) for day in set(days)}
    clocks = [_since_midnight(cell[cut:]) for cell, cut in zip(cells, cuts, strict=True)]
    return np.array([midnights[day] for day in days], np.float64) + np.array(clocks, np.float64)
