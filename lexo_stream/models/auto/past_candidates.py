"""What came of a series' earlier candidates: how often they came, how large they were, and which passed."""

import math

from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.memory import Array, Record, filled, record

PAST_CANDIDATES = record(
    count=float,
    interval=float,  # the usual number of positions from one to the next
    passed=float,  # the share that passed
    # The size of the latest one's step, or NaN if it passed. It counts once the next has come.
    latest=float,
    # The usual and the largest step of those that did not pass.
    usual=float,
    largest=float,
    # The level that the last reported change left, and how far it moved.
    left=float,
    moved=float,
)
_KEPT = 16.0  # proposals
_FADING = 4000.0  # positions, over which the largest step shrinks by a factor of e
_MOST = 4.0  # usual steps


def fresh_past_candidates() -> Array:
    return filled(PAST_CANDIDATES, latest=math.nan, left=math.nan)


@inlined
def note_proposal(past_candidates: Record, interval: float, step: float) -> None:
    past_candidates.count += 1.0
    weight = 1.0 / min(past_candidates.count, _KEPT)
    past_candidates.interval += weight * (interval - past_candidates.interval)
    past_candidates.passed -= weight * past_candidates.passed
    past_candidates.largest *= math.exp(-interval / _FADING)
    if not math.isnan(past_candidates.latest):
        usual = past_candidates.usual if past_candidates.usual > 0.0 else past_candidates.latest
        past_candidates.usual = usual + weight * (min(past_candidates.latest, _MOST * usual) - usual)
        past_candidates.largest = max(
            past_candidates.largest, min(past_candidates.latest, _MOST * _MOST * usual)
        )
    past_candidates.latest = abs(step)


@inlined
def note_pass(past_candidates: Record, before: float, after: float) -> None:
    past_candidates.passed = min(
        past_candidates.passed + 1.0 / min(max(past_candidates.count, 1.0), _KEPT), 1.0
    )
    past_candidates.latest, past_candidates.left, past_candidates.moved = math.nan, before, after - before
