"""What `rule` asks the judge about, and the form of the answer."""

from typing import NamedTuple

from lexo_stream.engine.native.calls import by_address
from lexo_stream.engine.native.memory import FLOATS, record
from lexo_stream.engine.native.typing import types


class Candidate(NamedTuple):
    """A change that the posterior proposes, by the positions of its points."""

    start: int
    settled: int
    """The start of the regime that it leads to: a few points later, if the step takes that long."""
    end: int
    """Where that regime seems to end, which may be far ahead."""
    min_size: int
    time: float
    """That of the start."""
    min_change: float
    is_suspected: bool
    """Whether it is not yet confirmed, so that it can lead only to a warning."""


CERTAIN, TOO_EARLY = 40.0, -1000.0
"""Log odds lie within CERTAIN either way. TOO_EARLY says that the new regime has too few values so far."""
ORDINARY = -2.0 * CERTAIN
"""In place of log odds, for a candidate that is so like its series' others that the network was not asked."""
VERDICT_SIZE = 15
"""A *verdict* has the signed effects of the mean, std and slope, then their moments before, then after."""
VERDICT_ROOM = VERDICT_SIZE + 128
"""The judge may work in what is left after its verdict."""

_CANDIDATE_TYPE = types.NamedTuple([types.int64] * 4 + [types.float64] * 2 + [types.boolean], Candidate)
EVALUATE = types.float64(FLOATS, FLOATS, _CANDIDATE_TYPE, FLOATS)
"""`evaluate(memory, weights, candidate, verdict)` gives the log odds that a candidate matters."""
MARK = types.none(FLOATS, _CANDIDATE_TYPE, types.boolean)
"""`mark(memory, candidate, passed)` notes that one was proposed, or with True that it passed."""
call_evaluate, call_mark = by_address(EVALUATE), by_address(MARK)

JUDGE = record(evaluate=int, mark=int, weights=int)
"""Addresses. Fitting puts its own function and weights here, to note what the judge is asked."""
