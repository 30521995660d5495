"""How serious a move is, and an incident. docs/incidents.md states these rules."""

import math
from collections.abc import Sequence

from lexo_stream.reports.incidents.moves import LARGEST_MAGNITUDE, Grade, Move, Source
from lexo_stream.reports.incidents.rules import Severity

_NOTABLE, GRAVE_MAGNITUDE, _TENFOLD = math.log2(1.2), math.log2(4), math.log2(10)
# Surprises. Real metrics have bursts that are many times their usual largest, and that nobody marks.
_UNUSUAL_NOTICE, _UNUSUAL_EVENT, _STRIKING_AT_FIRST, _STRIKING = 1.5, 3.0, 3.0, 20.0
# So a warning takes one striking move, three unusual ones, or ten that are merely serious.
ENOUGH_EVIDENCE, _OF_UNUSUAL, _OF_SERIOUS = 30, 10, 3
_GRAVE_SERIES_FOR_CRITICAL = 3
# A magnitude is clearly worse if it is twice another, or four times as far from the old level.
_WORSE_FACTOR, _WORSE_STEP = 2.0, 2.0


def weigh(move: Move[Source], *, is_habit: bool = False, is_first: bool = True) -> tuple[Grade, int]:
    """Its grade and its evidence. `is_first` if its series has lately made no move of its order of size."""
    if is_habit or move.magnitude < _NOTABLE:
        return Grade.MINOR, 0
    grade = Grade.GRAVE if move.magnitude >= GRAVE_MAGNITUDE else Grade.NOTABLE
    if (surprise := move.surprise) is None:  # Without `early`, nothing says that it is usual.
        return grade, ENOUGH_EVIDENCE
    if move.parameter == "slope" and not is_first:  # Surprise knows a series' jumps, and not its bends.
        return grade, _OF_SERIOUS
    has_lasted, is_outage = move.status == "event", move.magnitude >= LARGEST_MAGNITUDE and not move.up
    is_rare = surprise >= (_UNUSUAL_EVENT if has_lasted else _UNUSUAL_NOTICE)
    if (
        (is_first and surprise >= _STRIKING_AT_FIRST)
        or ((has_lasted or is_outage) and surprise >= _STRIKING)
        or (has_lasted and (is_outage or (is_rare and move.magnitude >= _TENFOLD)))
    ):
        return grade, ENOUGH_EVIDENCE
    return grade, _OF_UNUSUAL if is_rare else _OF_SERIOUS


def severity_of(serious: Sequence[Move[Source]]) -> Severity:
    """From an incident's serious moves, the gravest first."""
    if serious and serious[0].grade == Grade.CRITICAL:
        return "critical"
    evidence = {move.series: move.evidence for move in sorted(serious, key=lambda move: move.evidence)}
    if sum(evidence.values()) < ENOUGH_EVIDENCE:
        return "info"
    grave = {move.series for move in serious if move.grade == Grade.GRAVE and is_unusual(move)}
    return "critical" if len(grave) >= _GRAVE_SERIES_FOR_CRITICAL else "warning"


def is_unusual(move: Move[Source]) -> bool:
    return move.evidence >= _OF_UNUSUAL or move.grade == Grade.CRITICAL


def is_clearly_worse(magnitude: float, than: float) -> bool:
    return magnitude >= min(_WORSE_FACTOR * than, than + _WORSE_STEP)
