"""A cheap test that spares the judge much of its work on a restless series, where few candidates pass."""

from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.memory import Floats
from lexo_stream.models.auto.candidate import Candidate
from lexo_stream.models.auto.evidence.sides import Sides
from lexo_stream.models.auto.memory import has_rhythm, leading_rhythm, past_candidates_of
from lexo_stream.models.auto.rhythm import clock_of, trust_in

_MANY, _OFTEN = 16.0, 100.0
"""A series is restless after this many candidates, with fewer than this many points between them."""
_YOUNG = 128.0
"""Values. A faint change can stand out by its length, so an older candidate is always judged in full."""
_YOUNG_BINS = 2.0
"""Of a rhythm. Over more of them, staying put may be the change."""
_SAME_NOISE = 3.0
"""The factor within which the two sides' noise is alike."""
_STEPS_FOR_A_WARNING = 3.0
"""Usual steps. A suspected change may be held to more than one, since to pass it over loses no event."""


@inlined
def is_ordinary(memory: Floats, candidate: Candidate, sides: Sides) -> bool:
    """Whether it is young, and moved no further than the series' failed candidates usually did."""
    (before, near, soon, after, _, _, _), past = sides, past_candidates_of(memory)
    if past.count < _MANY or past.interval > _OFTEN or after.points >= _YOUNG:
        return False
    if has_rhythm(memory) and trust_in(leading_rhythm(memory)) > 0.0:
        clock = clock_of(leading_rhythm(memory))
        if after.points * clock.spacing > _YOUNG_BINS * clock.period / clock.bins:
            return False
    step = max(abs(soon.mean - near.mean), abs(after.mean - before.mean))
    usual = past.usual * (_STEPS_FOR_A_WARNING if candidate.is_suspected else 1.0)
    return bool(step < usual and max(before.size, after.size) < _SAME_NOISE * min(before.size, after.size))
