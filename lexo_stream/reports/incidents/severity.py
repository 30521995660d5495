"""How serious a move is, and an incident. docs/incidents.md states these rules."""

import math
from collections.abc import Sequence

from lexo_stream.reports.incidents.moves import LARGEST_MAGNITUDE, Grade, Move, Source
from lexo_stream.reports.incidents.rules import Severity

_NOTABLE, _GRAVE, _TENFOLD = math.log2(1.2), math.log2(4), math.log2(10)
# Surprises. Real metrics have bursts that are many times their usual largest, and that nobody marks.
_UNUSUAL, _STRIKING, _STRIKING_AGAIN = 1.6, 3.0, 10.0
# So one series is enough only if its move is striking. Otherwise it takes two, or ten if they are not unusual.
_SOME_EVIDENCE, _HALF_EVIDENCE, ENOUGH_EVIDENCE = 1, 5, 10
_GRAVE_SERIES_FOR_CRITICAL = 3
# A magnitude is clearly worse if it is twice another, or four times as far from the old level.
_WORSE_FACTOR, _WORSE_STEP = 2.0, 2.0


def weigh(move: Move[Source], *, is_habit: bool = False, is_first: bool = True) -> tuple[Grade, int]:
    """Its grade and its evidence. `is_first` if its series has lately made no move of its order of size."""
    if is_habit or move.magnitude < _NOTABLE:
        return Grade.MINOR, 0
    grade = Grade.GRAVE if move.magnitude >= _GRAVE else Grade.NOTABLE
    if move.surprise is None:  # Without `early`, nothing says that it is usual.
        return grade, ENOUGH_EVIDENCE
    has_lasted, is_outage = move.status == "event", move.magnitude >= LARGEST_MAGNITUDE and not move.up
    if (
        (is_first and move.surprise >= _STRIKING)
        or ((has_lasted or is_outage) and move.surprise >= _STRIKING_AGAIN)
        or (has_lasted and (is_outage or (move.magnitude >= _TENFOLD and move.surprise >= _UNUSUAL)))
    ):
        return grade, ENOUGH_EVIDENCE
    return grade, _HALF_EVIDENCE if move.surprise >= _UNUSUAL else _SOME_EVIDENCE


def severity_of(serious: Sequence[Move[Source]]) -> Severity:
    """From an incident's serious moves, the gravest first."""
    if serious and serious[0].grade == Grade.CRITICAL:
        return "critical"
    evidence = {move.series: move.evidence for move in sorted(serious, key=lambda move: move.evidence)}
    if sum(evidence.values()) < ENOUGH_EVIDENCE:
        return "info"
    grave = {move.series for move in serious if move.grade == Grade.GRAVE and move.evidence >= _HALF_EVIDENCE}
    return "critical" if len(grave) >= _GRAVE_SERIES_FOR_CRITICAL else "warning"


def is_clearly_worse(magnitude: float, than: float) -> bool:
    return magnitude >= min(_WORSE_FACTOR * than, than + _WORSE_STEP)
