"""How serious a move is, and an incident. docs/incidents.md states these rules."""

import math
from collections.abc import Sequence

from lexo_stream.reports.incidents.moves import Grade, Move, Source, count_series
from lexo_stream.reports.incidents.rules import Severity

_NOTABLE, _GRAVE = math.log2(1.25), math.log2(4)
_GRAVE_SERIES_FOR_CRITICAL = 3
# A magnitude is clearly worse if it is twice another, or four times as far from the old level.
_WORSE_FACTOR, _WORSE_STEP = 2.0, 2.0


def grade_of(move: Move[Source]) -> Grade:
    """For a move that is no habit of its series."""
    if move.magnitude < _NOTABLE or (move.surprise is not None and move.surprise < 1):
        return Grade.MINOR
    return Grade.GRAVE if move.magnitude >= _GRAVE else Grade.NOTABLE


def severity_of(serious: Sequence[Move[Source]]) -> Severity:
    """From an incident's serious moves, the gravest first."""
    if not serious:
        return "info"
    grave = count_series(move for move in serious if move.grade >= Grade.GRAVE)
    if serious[0].grade == Grade.CRITICAL or grave >= _GRAVE_SERIES_FOR_CRITICAL:
        return "critical"
    return "warning"


def is_clearly_worse(magnitude: float, than: float) -> bool:
    return magnitude >= min(_WORSE_FACTOR * than, than + _WORSE_STEP)
