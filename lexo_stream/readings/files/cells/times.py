"""A column of times."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexo_stream.readings.files.cells.dates import (
    LONGEST_DATE,
    ORDERS,
    as_number,
    is_date,
    read_dates_and_clocks,
    readings_of,
    zone_of,
)
from lexo_stream.readings.files.cells.raw import is_missing, parse_each
from lexo_stream.readings.files.options import DateOrder
from lexo_stream.readings.files.problems import InputError, quoted
from lexo_stream.readings.timestamps import EPOCH, epoch_units, parse_time, to_microseconds

_TIME_FORMATS = ("epoch", "year", "excel")
_ORDER_MAY_MATTER = re.compile(r"\n[^\d\n]*+\d\d?[-/., ]++\d")
_MICROSECOND = timedelta(microseconds=1)
_EXCEL_EPOCH = datetime(1899, 12, 30)
_ISO_LINES = re.compile(r"(?:\d{4}-\d\d-\d\d(?:[T ]\d\d:[\d:.]++(?:Z|[+-][\d:]++)?)?\n)*+", re.ASCII)


class TimeColumn:
    """Reads one column as microseconds since the epoch, holding it to one order of day and month."""

    def __init__(self, name: str, order: DateOrder | None, time_format: str | None) -> None:
        if time_format is not None and time_format not in _TIME_FORMATS and "%" not in time_format:
            raise InputError("--time-format takes epoch, year, excel, or a pattern such as '%d.%m.%Y %H:%M'")
        self._name = name
        self._format = time_format
        self._stated_order = order
        self.orders = [order] if order else list(ORDERS)
        self._last_date = ""
        self.doubt: str | None = None

    def learn(self, cells: Sequence[Any], lines: Sequence[int]) -> None:
        """Look for dates that show their order. Until one does, `doubt` may say why it matters."""
        if self._format or len(self.orders) == 1:
            return
        try:
            if not _ORDER_MAY_MATTER.search("\n" + "\n".join(filter(None, cells))):
                return
        except TypeError:  # Numbers from JSON.
            pass
        for cell, line in zip(cells, lines, strict=True):
            if not isinstance(cell, str) or (date := cell.partition(":")[0]) == self._last_date:
                continue
            self._last_date = date
            readings = readings_of(cell, None)
            self.orders = [order for order in self.orders if order in readings] or self.orders
            if len(self.orders) == 1:
                self.doubt = None
                return
            if self.doubt is None and len({readings.get(order) for order in self.orders}) > 1:
                flags = " or ".join(f"--date-order {order}" for order in self.orders)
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
        if self._format in (None, "epoch") and (times := _from_epoch(cells)) is not None:
            return times, {}
        times = np.full(len(cells), math.nan)
        if self._format is None and set(map(type, cells)) == {str} and " " in cells[0].strip():
            short = [cell if len(cell) <= LONGEST_DATE else "" for cell in cells]
            times = read_dates_and_clocks(short, self.orders[0], self._stated_order)
        rest = np.flatnonzero(np.isnan(times)).tolist()
        times[rest], failures = parse_each(self._parse, [cells[row] for row in rest], math.nan)
        return times, {rest[position]: reason for position, reason in failures.items()}

    def _parse(self, cell: Any) -> float:
        if is_missing(cell):
            return math.nan
        try:
            if self._format is not None and "%" in self._format:
                return to_microseconds(datetime.strptime(str(cell).strip(), self._format))
            if (number := as_number(cell)) is not None:
                return self._from_number(number)
            readings = readings_of(str(cell), self._stated_order)
            return next(readings[order] for order in self.orders if order in readings)
        except (ValueError, OverflowError, StopIteration, re.error):
            known = f"--time-format {self._format}" if self._format else "a known form (see --time-format)"
            if self._format is None and is_date(cell):
                known = f"the order {self.orders[0]} (see --date-order)"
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


def zones_of(cells: Sequence[Any]) -> NDArray[np.float64]:
    """Each time's minutes east of UTC, or NaN where it does not say."""
    judged = [cell for cell in (*cells[:: len(cells) // 16 + 1], *cells[-1:]) if not is_missing(cell)]
    zones = set(map(zone_of, judged))
    if len(zones) > 1:  # As summer time begins or ends.
        return np.array(list(map(zone_of, cells)), float)
    return np.full(len(cells), next(iter(zones), None), float)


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
    return np.array([(moment - epoch) // _MICROSECOND for moment in moments], dtype=np.float64)


def _from_epoch(cells: Sequence[Any]) -> NDArray[np.float64] | None:
    """Seconds to nanoseconds from 1973 on, all at once. None if any cell is something else."""
    try:
        numbers = np.array(cells, dtype=np.float64)
    except (ValueError, TypeError, OverflowError):
        return None
    if (
        numbers.ndim != 1
        or not ((numbers >= 1e8) & (numbers < 1e19) & ((numbers < 1e13) | (numbers >= 1e14))).all()
    ):
        return None
    return np.asarray(np.round(numbers * epoch_units(numbers)))
