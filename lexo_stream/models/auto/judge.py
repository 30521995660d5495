"""Would a person mark this start? The network says how likely that is, within two promises.

Whatever its weights are:

1. There is no event without a real difference that lasts.
2. A plain step is reported, unless the same hours have had one before.
"""

import math

from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.memory import Floats, shift, view
from lexo_stream.models.auto.candidate import CERTAIN, ORDINARY, TOO_EARLY, VERDICT_SIZE, Candidate
from lexo_stream.models.auto.evidence.row import NAMING_EVIDENCE, gather_evidence
from lexo_stream.models.auto.evidence.sides import FEWEST, Sides, contrast, jump_over, sides_of
from lexo_stream.models.auto.history import NEAR, gather, header_of
from lexo_stream.models.auto.memory import history_of
from lexo_stream.models.auto.network import log_odds
from lexo_stream.models.auto.screen import is_ordinary
from lexo_stream.models.auto.stretch import line_at, residual_of, slope_of
from lexo_stream.models.auto.verdict import AFTER_AT, BEFORE_AT, MEAN, NOTHING, SLOPE, STD, write_verdict

PLAIN = 6.0
"""Standard deviations of the noisier side. A side of few values needs more: twice as many for five."""
_FEW = 5.0  # values
_LASTS = 0.5
"""The share of a plain step that is still there in the last part of its regime."""
_ABRUPT = 0.45
"""The share of it that is taken between the two values before the start and the two after."""
_CLEAR_RAMP = 4.0
"""Standard deviations that the old line must rise by, before the step may be measured from that line."""
_SEEN_BEFORE = 0.5
"""A swing of this share of the step, at the same hour of an earlier cycle, leaves it to the network."""


def evaluate(memory: Floats, weights: Floats, candidate: Candidate, verdict: Floats) -> float:
    """Unless a promise decides, the row of evidence is left after the verdict, as the network saw it."""
    row = shift(verdict, VERDICT_SIZE)
    for cell in range(VERDICT_SIZE):
        verdict[cell] = 0.0
    history = history_of(memory)
    sides = sides_of(history, candidate)
    if sides.near.points < max(min(candidate.min_size, 2 * FEWEST), FEWEST):
        return -CERTAIN
    if sides.after.points < max(candidate.min_size, FEWEST):
        return TOO_EARLY

    is_plain = _is_plain(history, candidate, sides)
    if not is_plain and is_ordinary(memory, candidate, sides):
        return ORDINARY

    comparison = gather_evidence(memory, candidate, sides, row)
    parameter = write_verdict(verdict, history, sides, comparison, is_plain)
    if parameter == NOTHING:
        return -CERTAIN
    # A change of spread or slope that is too small for now stays open, as it may yet add up.
    before, after = shift(verdict, BEFORE_AT), shift(verdict, AFTER_AT)
    moved = abs(after[2 * parameter] - before[2 * parameter])
    moved *= sides.after.points if parameter == SLOPE else 1.0
    if parameter != MEAN and moved < candidate.min_change * abs(before[2 * MEAN]):
        return -CERTAIN
    if is_plain and comparison.expected.largest_swing < _SEEN_BEFORE * abs(comparison.close.gap):
        return CERTAIN
    naming = view(NAMING_EVIDENCE, row)
    naming.names_std, naming.names_slope = 2.0 * (parameter == STD), 2.0 * (parameter == SLOPE)
    naming.names_against = 2.0 * (parameter != STD and verdict[parameter] * comparison.way < 0.0)
    return min(max(log_odds(weights, row), 1.0 - CERTAIN), CERTAIN - 1.0)


@inlined
def _is_plain(history: Floats, candidate: Candidate, sides: Sides) -> bool:
    """The lines on the two sides of the start lie far apart, and it went from one to the other at once."""
    # The start may have been put a value late.
    near = gather(history, header_of(history).since, sides.start - 1.0, float(NEAR))
    soon, late = sides.soon, sides.late
    close = contrast(near, soon, sides.start - 0.5, sides.least)
    noise = max(residual_of(near), residual_of(soon)) + sides.least
    # Across missing points the lines are carried far, and are the less sure.
    least = PLAIN * (1.0 + _FEW / min(near.points, soon.points)) * max(noise, close.gap_error)
    jump = jump_over(history, candidate, 2) - slope_of(near) * (2 + candidate.settled - candidate.start)
    left = late.mean - near.mean, late.mean - line_at(near, late.centre)
    lasts = left[0] / close.gap > _LASTS or (
        left[1] / close.gap > _LASTS and abs(slope_of(near)) * near.points > _CLEAR_RAMP * noise
    )
    return bool(abs(close.gap) > least and lasts and (math.isnan(jump) or jump / close.gap > _ABRUPT))
