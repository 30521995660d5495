"""Text and numbers, made fit to show a person."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime, time
from typing import Any

from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.notice import Notice

_CURRENCIES = "$\u00a3\u00a5\u20ac\u20b9"


def printable(text: str) -> str:
    """Spell out control and invisible characters, which a terminal would obey or hide."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(change: Changepoint | Notice) -> str:
    """Nothing for a slope, whose old value is often all but 0."""
    if isinstance(change, Notice):
        before, after = change.before, change.after
        share = (after - before) / abs(before) if before and after is not None else None
    else:
        share = None if change.parameter == "slope" else change.relative_change
    if share is None or math.isinf(share):
        return ""
    size = abs(100 * share)
    return ("-" if share < 0 else "+") + (f"{size:,.0f}" if 10 <= size < 1e7 else f"{size:.2g}") + "%"


def time_texts(times: Sequence[Any], brief: bool = True) -> list[str]:
    """Times in their own zones. If `brief`, without the seconds or the time of day where none has any."""
    times = [t.astype("datetime64[us]").item() if type(t).__name__ == "datetime64" else t for t in times]
    moments = [t for t in times if isinstance(t, datetime)]
    if brief and all(t.time() == time() and not t.utcoffset() for t in moments):
        times = [t.date() if isinstance(t, datetime) else t for t in times]
    detail = "minutes" if brief and not any(t.second or t.microsecond for t in moments) else "auto"
    texts = [t.isoformat(" ", detail).replace("+00:00", "Z") if isinstance(t, datetime) else t for t in times]
    return ["" if text is None else str(text) for text in texts]


def units_of(parameter: str, units: Mapping[str, float]) -> Mapping[str, float]:
    """The values' units, if the parameter is measured in them."""
    return units if parameter in ("mean", "std") else {}


def movement(
    before: float | None, after: float | None, arrow: str = "->", units: Mapping[str, float] | None = None
) -> str:
    """Two levels, with enough digits to show how they differ. `units` has each unit's size."""
    digits = 3
    if before and after and 0 < abs(after - before) < math.inf:
        shared = math.log10(max(abs(before), abs(after)) / abs(after - before))
        digits = max(digits, math.ceil(shared) + 1)
    return f" {arrow} ".join(_with_unit(level, digits, units or {}) for level in (before, after))


def _with_unit(value: float | None, digits: int, units: Mapping[str, float]) -> str:
    if value is None or not units:
        return rounded(value, digits)
    ascending = sorted(units, key=units.__getitem__)
    unit = next((unit for unit in reversed(ascending) if units[unit] <= abs(value)), ascending[0])
    number = rounded(value / units[unit], digits)
    if unit and unit[0] in _CURRENCIES:
        return unit[0] + number + unit[1:]
    return number + unit if unit in ("", "%") else f"{number} {unit}"


def rounded(value: float | None, digits: int) -> str:
    if value is None or math.isnan(value):
        return "?"
    if 10 ** (digits - 1) <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".removesuffix(".") if value else "0"
