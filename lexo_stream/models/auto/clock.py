"""From a series' times to a place in its cycle. The spacing of the points says which cycle that is."""

import math

from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Record, record

DAY = 86_400e6  # microseconds
WEEK, YEAR = 7 * DAY, 365.2425 * DAY

CLOCK = record(
    declared=float,  # the length of a cycle that the user gave, or 0
    by_position=int,  # whether that is in points
    room=int,  # for bins
    period=float,  # the cycle's length
    bins=int,  # 0 while there is no cycle
    zero=float,  # the time at which bin 0 of cycle 0 begins
    spacing=float,
    misfits=float,  # how badly the spacing has fitted of late
    time=float,  # the last one that was believed
    doubted=float,  # the last one, if it was not
    sampled=int,  # steps towards a new spacing, with the shortest two
    shortest=float,
    second=float,
)
UNKNOWN, ONWARD, LEAP, NEW_BINS = range(4)
"""What `tick` makes of a time."""

_SAMPLES = 3
_MOST_MISFITS = 24.0
_LONGEST_STEP = 4.0  # spacings
_FEWEST_BINS = 3.5
_LATEST = 2.0**62


@inlined
def place_of(clock: Record, time: float) -> float:
    """In bins, counted through all cycles."""
    return float((time - clock.zero) * (clock.bins / clock.period))


@inlined
def tick(clock: Record, time: float) -> int:
    """A time that goes back or leaps ahead is believed only once the next one follows on from it."""
    if not abs(time) < _LATEST:
        return UNKNOWN
    step, longest = time - clock.time, max(_LONGEST_STEP * clock.spacing, clock.period / clock.room)
    if step > 0.0 and _sample(clock, step, time):
        clock.time = time
        return NEW_BINS
    if clock.bins == 0:
        clock.time = time
        return UNKNOWN
    result = ONWARD
    if not 0.0 <= step <= longest:
        result = LEAP if 0.0 < time - clock.doubted <= longest else UNKNOWN
    clock.time, clock.doubted = (clock.time, time) if result == UNKNOWN else (time, math.nan)
    return result


@inlined
def _sample(clock: Record, step: float, time: float) -> bool:
    """Take the median of a few steps at first, and again if it stops fitting. Says if the bins changed."""
    if clock.sampled == _SAMPLES:
        fits = 0.5 * clock.spacing <= step <= 2.0 * clock.spacing
        clock.misfits = max(clock.misfits - 2.0, 0.0) if fits else clock.misfits + 1.0
        if clock.misfits > _MOST_MISFITS:
            clock.sampled, clock.shortest, clock.second = 0, math.inf, math.inf
        return False
    clock.sampled += 1
    clock.shortest, clock.second = min(clock.shortest, step), min(clock.second, max(clock.shortest, step))
    clock.doubted, clock.time = math.nan, time
    return bool(clock.sampled == _SAMPLES and lay_out(clock, clock.second, time))


@compiled
def lay_out(clock: Record, spacing: float, time: float) -> bool:
    """Choose the cycle, and bins with a whole number of points each. Says if they changed."""
    period = clock.declared or (DAY if spacing <= DAY / 4 else WEEK if spacing <= 1.5 * DAY else YEAR)
    points = period / spacing
    bins = (
        round(points / math.ceil(points / (clock.room + 0.5)))
        if clock.declared or points > _FEWEST_BINS
        else 0
    )
    clock.spacing, clock.misfits, clock.sampled = spacing, 0.0, _SAMPLES
    if period == clock.period and 2 * clock.bins < 3 * bins < 4.5 * clock.bins:
        return False
    clock.period, clock.bins, clock.zero = period, bins, time - 0.5 * spacing
    return bool(bins > 0)
