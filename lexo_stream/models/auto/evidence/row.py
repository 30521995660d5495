"""One evaluation: the stretches that a candidate is about, and the row of evidence that they give."""

import math
from itertools import accumulate
from typing import NamedTuple

from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.lanes import WIDTH
from lexo_stream.engine.native.memory import Floats, cells, record, shift, stack
from lexo_stream.models.auto.candidate import VERDICT_ROOM, VERDICT_SIZE, Candidate
from lexo_stream.models.auto.evidence.cycles import TABLE_SIZE, align_cycles
from lexo_stream.models.auto.evidence.hours import (
    HOUR_EVIDENCE,
    WHEN_EVIDENCE,
    Expected,
    expectation,
    hour_evidence,
    when_evidence,
)
from lexo_stream.models.auto.evidence.past import PAST_EVIDENCE, opening_of, past_evidence
from lexo_stream.models.auto.evidence.sides import SIDE_EVIDENCE, Contrast, Sides, contrast, side_evidence
from lexo_stream.models.auto.evidence.timing import TIMING_EVIDENCE, timing_evidence
from lexo_stream.models.auto.history import gather, header_of, positions_of
from lexo_stream.models.auto.memory import has_rhythm, history_of, leading_rhythm, time_of
from lexo_stream.models.auto.rhythm import clock_of, state_of, trust_in
from lexo_stream.models.auto.stretch import Stretch

NAMING_EVIDENCE = record(
    names_std=float,  # 2 if the event would be one of spread
    names_slope=float,  # or of slope
    names_against=float,  # or if a level or slope would go against the way of the step
)
_PARTS = (NAMING_EVIDENCE, SIDE_EVIDENCE, PAST_EVIDENCE, WHEN_EVIDENCE, HOUR_EVIDENCE, TIMING_EVIDENCE)
NAMES = tuple(name for part in _PARTS for name in part.names or ())
ROW_SIZE = -(-len(NAMES) // WIDTH) * WIDTH
assert VERDICT_SIZE + ROW_SIZE <= VERDICT_ROOM
_SIDES_AT, _PAST_AT, _WHEN_AT, _HOURS_AT, _TIMING_AT, _ = accumulate(map(cells, _PARTS))


class Comparison(NamedTuple):
    wide: Contrast
    close: Contrast
    opening: Stretch
    expected: Expected
    way: float
    """1 if the level went up, or -1."""
    is_trusted: bool
    """Whether the series has a rhythm that forecasts it well."""
    is_rhythmic: bool
    """Whether the move is measured from what the rhythm forecast, and not from the level before."""


@inlined
def gather_evidence(memory: Floats, candidate: Candidate, sides: Sides, row: Floats) -> Comparison:
    history = history_of(memory)
    wide = contrast(sides.before, sides.after, sides.start - 0.5, sides.least)
    close = contrast(sides.near, sides.soon, sides.start - 0.5, sides.least)
    regime = gather(history, header_of(history).since, sides.start, math.inf)
    opening = opening_of(history, regime, sides.start)
    way, is_trusted, is_rhythmic = math.copysign(1.0, wide.step), False, False
    expected = Expected(math.nan, math.nan, math.nan, math.nan, math.nan, math.nan, 0.0)
    for cell in range(_WHEN_AT, ROW_SIZE):
        row[cell] = math.nan
    if has_rhythm(memory):
        rhythm = leading_rhythm(memory)
        clock, after_newest = clock_of(rhythm), positions_of(history)[header_of(history).recent - 1] + 1.0
        start, now = time_of(rhythm, history, candidate), clock.time + clock.spacing
        end = start + (now - start) * min((candidate.end - sides.start) / (after_newest - sides.start), 1.0)
        if state_of(rhythm).bin >= clock.bins or state_of(rhythm).scored > 0.0:
            cycles = align_cycles(rhythm, start, end, sides.after.mean, stack(TABLE_SIZE))
            expected = expectation(cycles, clock.period / (clock.bins * clock.spacing), sides.least)
            is_trusted = trust_in(rhythm) >= 0.5 and not math.isnan(expected.misfit)
            is_rhythmic = is_trusted and not cycles.is_brief
            if is_rhythmic:
                way = math.copysign(1.0, expected.came - expected.near)
            hour_evidence(cycles, expected, sides, way, shift(row, _HOURS_AT))
            timing_evidence(cycles, expected.misfit, way, shift(row, _TIMING_AT))
        when_evidence(rhythm, sides, start, end, way, shift(row, _WHEN_AT))
    side_evidence(history, candidate, sides, wide, close, way, shift(row, _SIDES_AT))
    past_evidence(memory, sides, regime, opening, wide, way, shift(row, _PAST_AT))
    return Comparison(wide, close, opening, expected, way, is_trusted, is_rhythmic)
