"""A time that is spread over several columns: a date and a time of day, or a year, a month and so on."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from lexo_stream.readings.files.cells.dates import as_number
from lexo_stream.readings.files.cells.raw import is_missing

PARTS = ("year", "month", "day", "hour", "minute", "second")
_ALIASES = {"yr": "year", "mo": "month", "mon": "month", "dy": "day", "hr": "hour", "min": "minute"}


def joined_times(names: Sequence[str], columns: Sequence[Sequence[Any]], as_written: bool) -> list[str]:
    """One cell a row. `as_written` joins with spaces alone, for a pattern of the user's to read."""
    roles = [_ALIASES.get(name, name) for name in names]
    if not set(roles) <= {*PARTS, "quarter", "week"} or "year" not in roles:
        roles = list(PARTS[: len(names)])
    return [_joined(roles, row, as_written) for row in zip(*columns, strict=True)]


def _joined(roles: Sequence[str], row: Sequence[Any], as_written: bool) -> str:
    cells = ["" if is_missing(cell) else _whole(cell) for cell in row]
    parts = dict(zip(roles, cells, strict=False))
    if as_written or not all(cells):
        return " ".join("" if cell is None else str(cell) for cell in row) if any(cells) else ""
    if not (parts["year"].isdecimal() and len(parts["year"]) == 4):
        hour_follows = len(cells) == 2 and cells[1].isdecimal() and int(cells[1]) <= 24
        return " ".join(cells) + ":00" * hour_follows
    day = f"{parts['year']}-{parts.get('month', '1').zfill(2)}-{parts.get('day', '1').zfill(2)}"
    quarter = parts.get("quarter", parts.get("month", "")).upper()
    if quarter.startswith("Q") or ("quarter" in parts and "month" not in parts):
        day = f"{parts['year']}-Q{quarter.removeprefix('Q')}"
    elif "week" in parts and "day" not in parts:
        try:
            day = str(date.fromisocalendar(int(parts["year"]), int(parts["week"]), 1))
        except ValueError:
            return " ".join(cells) + " (a week)"
    if "hour" not in parts:
        return day
    clock = [parts.get(role, "0").zfill(2) for role in PARTS[3:]]
    return f"{day} {clock[0] if ':' in clock[0] else ':'.join(clock)}"


def _whole(cell: Any) -> str:
    number = as_number(cell)
    return str(int(number)) if number is not None and number % 1 == 0 else str(cell).strip()
