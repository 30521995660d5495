"""Dates and times as people and spreadsheets spell them."""

import functools
import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexo_stream.files.cells import is_missing, parse_each
from lexo_stream.files.options import DateOrder
from lexo_stream.files.report import InputError, quoted
from lexo_stream.timestamps import EPOCH, parse_time, to_microseconds

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)
}
_FILLER = re.compile(r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|at|of)\b|(?<=\d)(?:st|nd|rd|th)\b")
_CLOCK = re.compile(
    r"(?:^|[\sT:_])(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\b\.?)?"
    r"\s*(?:z|utc|gmt)?(?:([+-])(\d\d?):?(\d\d)?(?: utc)?)?(?!\S)",
    re.IGNORECASE,
)
_DATE_SEPARATORS = re.compile(r"[\s,./\-\u5e74\u6708\u65e5]+")
_NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?([eE][+-]?\d+)?", re.ASCII)
_ISO_LINES = re.compile(r"(?:\d{4}-\d\d-\d\d(?:[T ]\d\d:[\d:.]++(?:Z|[+-][\d:]++)?)?\n)*+", re.ASCII)
_EXCEL_EPOCH = datetime(1899, 12, 30)
_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
_TIME_FORMATS = ("epoch", "year", "excel")


def is_date(cell: Any) -> bool:
    """Whether a cell spells a date. A bare number does not, though it may stand for one."""
    if not isinstance(cell, str) or len(cell) > 60 or _NUMBER.fullmatch(cell.strip()):
        return False
    return bool(_readings(cell, None))


def is_clock(cell: Any) -> bool:
    return isinstance(cell, str) and _CLOCK.fullmatch(cell.strip()) is not None


def as_number(cell: Any) -> float | None:
    if isinstance(cell, str):
        return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell.strip()) else None
    return cell if type(cell) in (int, float) and abs(cell) < 1e300 else None


class TimeColumn:
    """Reads one column as microseconds since the epoch, holding it to one order of day and month."""

    def __init__(self, name: str, order: DateOrder | None, time_format: str | None) -> None:
        if time_format is not None and time_format not in _TIME_FORMATS and "%" not in time_format:
            raise InputError("--time-format takes epoch, year, excel, or a pattern such as '%d.%m.%Y %H:%M'")
        self._name = name
        self._format = time_format
        self._stated_order = order
        self._orders = [order] if order else list(_ORDERS)
        self.doubt: str | None = None

    def learn(self, cells: Sequence[Any], lines: Sequence[int]) -> None:
        """Look for dates that show their order. Until one does, `doubt` may say why it matters."""
        if self._format or len(self._orders) == 1 or _all_iso(cells) or as_number(cells[0]) is not None:
            return
        for cell, line in zip(cells, lines, strict=True):
            readings = _readings(cell, None) if isinstance(cell, str) else {}
            self._orders = [order for order in self._orders if order in readings] or self._orders
            if len(self._orders) == 1:
                self.doubt = None
                return
            if self.doubt is None and len({readings.get(order) for order in self._orders}) > 1:
                flags = " or ".join(f"--date-order {order}" for order in self._orders)
                self.doubt = (
                    f"line {line}: {quoted(cell)} in {self._name} does not show which part is the day "
                    f"and which the month. Say so with {flags}"
                )

    def convert(self, cells: Sequence[Any]) -> tuple[NDArray[np.float64], dict[int, str]]:
        """The times, NaN where missing, and the reason for each row that has none that can be read."""
        if self._format is None and _all_iso(cells):
            try:
                return _from_iso(cells), {}
            except (ValueError, TypeError):
                pass  # An impossible date, or zones on only some: the slow way sorts them out.
        parsed, failures = parse_each(self._parse, cells, math.nan)
        return np.array(parsed, dtype=np.float64), failures

    def _parse(self, cell: Any) -> float:
        if is_missing(cell):
            return math.nan
        try:
            if self._format is not None and "%" in self._format:
                return to_microseconds(datetime.strptime(str(cell).strip(), self._format))
            if (number := as_number(cell)) is not None:
                return self._from_number(number)
            readings = _readings(str(cell), self._stated_order)
            return next(readings[order] for order in self._orders if order in readings)
        except (ValueError, OverflowError, StopIteration, re.error):
            known = f"--time-format {self._format}" if self._format else "a known form (see --time-format)"
            if self._format is None and is_date(cell):
                known = f"the order {self._orders[0]} (see --date-order)"
            raise ValueError(f"{quoted(cell)} in {self._name} is not a time in {known}") from None

    def _from_number(self, number: float) -> float:
        if self._format == "excel":
            # A serial number's last digits are rounding: it holds no more than milliseconds.
            return to_microseconds(_EXCEL_EPOCH + timedelta(milliseconds=round(number * 86_400_000)))
        if self._format == "year":
            start, end = (to_microseconds(datetime(int(number) + years, 1, 1)) for years in (0, 1))
            return float(round(start + number % 1 * (end - start)))
        if self._format is None and number < 1e8:
            return to_microseconds(datetime.strptime(f"{number:08.0f}", "%Y%m%d"))
        if self._format is None and 1.9e13 < number < 2.1e13:
            return to_microseconds(datetime.strptime(f"{number:.0f}", "%Y%m%d%H%M%S"))
        return parse_time(number)


def _all_iso(cells: Sequence[Any]) -> bool:
    try:
        return _ISO_LINES.fullmatch("\n".join(cells) + "\n") is not None
    except TypeError:
        return False


def _from_iso(cells: Sequence[str]) -> NDArray[np.float64]:
    moments = list(map(datetime.fromisoformat, cells))
    if not 1 < min(moments).year <= max(moments).year < 9999:
        raise ValueError("a placeholder, not a time")
    epoch = EPOCH if moments[0].tzinfo else EPOCH.replace(tzinfo=None)
    microsecond = timedelta(microseconds=1)
    return np.array([(moment - epoch) / microsecond for moment in moments])


@functools.lru_cache(maxsize=256)  # Several keys often share a time.
def _readings(cell: str, stated: DateOrder | None) -> dict[DateOrder, float]:
    """The time that a cell stands for under each order in which it is valid."""
    text = cell.strip()
    clock = _CLOCK.search(text)
    if clock is None:
        if re.fullmatch(r"\d{8}T\d{4,6}(\.\d+)?(Z|[+-]\d+)?", text):
            try:
                return dict.fromkeys(_ORDERS, parse_time(text))
            except ValueError:
                return {}
        return _midnights(text, stated)
    hour, minute, second, half, sign, zone_hour, zone_minute = clock.groups("")
    hours, seconds = int(hour), float(second.replace(",", ".") or 0)
    if hours > (12 if half else 24) or int(minute) > 59 or seconds >= 61 or int(zone_hour or 0) > 14:
        return {}
    if half:
        hours = hours % 12 + (12 if half in "pP" else 0)
    zone = int(sign + "1") * (int(zone_hour or 0) * 60 + int(zone_minute or 0))
    elapsed = (hours * 60 + int(minute) - zone) * 60e6 + round(seconds * 1e6)
    midnights = _midnights(text[: clock.start()] + " " + text[clock.end() :], stated)
    return {order: midnight + elapsed for order, midnight in midnights.items()}


@functools.lru_cache(maxsize=256)
def _midnights(text: str, stated: DateOrder | None) -> dict[DateOrder, float]:
    parts = [part for part in _DATE_SEPARATORS.split(_FILLER.sub("", text.lower())) if part]
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    elif len(parts) == 2 and "." not in text and "," not in text:
        parts = _first_of_month(parts)
    if len(parts) != 3:
        return {}
    named = [part in _MONTH_NUMBERS for part in parts]
    if parts[0].isdecimal() and len(parts[0]) == 4:
        layouts = dict.fromkeys(_ORDERS, "ymd")
    elif any(named):
        layouts = dict.fromkeys(_ORDERS, "mdy" if named[0] else "ymd" if stated == "ymd" else "dmy")
    elif stated is not None:
        layouts = {stated: stated}
    elif "." in text:
        layouts = {"dmy": "dmy"}  # No country writes month.day.year.
    else:
        layouts = {order: order for order in _ORDERS if order != "ymd" or "-" in text}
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
