"""Which column, if any, holds a value's unit."""

import re
from collections.abc import Sequence

from lexo_stream.readings.files.cells.units import is_known_unit
from lexo_stream.readings.files.roles.candidates import Candidate
from lexo_stream.readings.files.tables.lines import SAMPLE_LINES

_UNIT_NAME = re.compile(r"(?:(.*)_)?(?:units?(?:_of_measure(?:ment)?)?|uom)")


def called_unit(candidate: Candidate) -> bool:
    return _UNIT_NAME.fullmatch(candidate.hint) is not None


def holds_units(candidate: Candidate) -> bool:
    if candidate.kind != "text":
        return False
    cells = {cell.strip() for cell in candidate.cells[:SAMPLE_LINES] if isinstance(cell, str)} - {""}
    # Letters alone may be sizes or grades.
    return called_unit(candidate) or (all(map(is_known_unit, cells)) and any(len(cell) > 1 for cell in cells))


def unit_of(value: Candidate, units: Sequence[Candidate]) -> Candidate | None:
    """time_unit goes with real_time, and a plain unit with any value before it, or else after it."""

    def subject(unit: Candidate) -> set[str]:
        return set(match[1].split("_")) if (match := _UNIT_NAME.fullmatch(unit.name)) and match[1] else set()

    named = [unit for unit in units if subject(unit) and subject(unit) <= set(value.name.split("_"))]
    plain = [unit for unit in units if not subject(unit) or unit.column == value.column + 1]
    return min(
        named or plain, key=lambda u: (u.column < value.column, abs(u.column - value.column)), default=None
    )
