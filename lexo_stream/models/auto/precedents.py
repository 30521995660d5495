"""What came of a series' earlier proposals: how often they came, how large they were, and which passed."""

import math

from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.memory import Array, Record, filled, record

PRECEDENTS = record(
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


def fresh_precedents() -> Array:
    return filled(PRECEDENTS, latest=math.nan, left=math.nan)


@inlined
def note_proposal(precedents: Record, interval: float, step: float) -> None:
    precedents.count += 1.0
    weight = 1.0 / min(precedents.count, _KEPT)
    precedents.interval += weight * (interval - precedents.interval)
    precedents.passed -= weight * precedents.passed
    precedents.largest *= math.exp(-interval / _FADING)
    if not math.isnan(precedents.latest):
        usual = precedents.usual if precedents.usual > 0.0 else precedents.latest
        precedents.usual = usual + weight * (min(precedents.latest, _MOST * usual) - usual)
        precedents.largest = max(precedents.largest, min(precedents.latest, _MOST * _MOST * usual))
    precedents.latest = abs(step)


@inlined
def note_pass(precedents: Record, before: float, after: float) -> None:
    precedents.passed = min(precedents.passed + 1.0 / min(max(precedents.count, 1.0), _KEPT), 1.0)
    precedents.latest, precedents.left, precedents.moved = math.nan, before, after - before
