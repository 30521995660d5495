"""The last nine *cycles* of a rhythm, such as days, each cut into bins; and what they say to expect next.

A bin has the *level* of its values and their *swing*, from the lowest to the highest. The two share 32 bits,
which is why a level is kept as its distance from one of its cycle's own.
"""

import math

import numpy as np

from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import (
    Array,
    Floats,
    Record,
    bits_of,
    cells,
    filled,
    float_of_bits,
    record,
    shift,
    stack,
    view,
)
from lexo_stream.models.auto.clock import CLOCK, LEAP, NEW_BINS, ONWARD, UNKNOWN, lay_out, place_of, tick
from lexo_stream.models.auto.order import median_of

RHYTHM = record(
    # The bin that is being filled, by its number through all cycles.
    bin=int,
    points=float,
    total=float,
    low=float,
    high=float,
    # The levels of the last two bins.
    level=float,
    earlier_level=float,
    # What is usual in the bin before this one, in this one and in the next.
    usual_before=float,
    usual=float,
    usual_next=float,
    # The mean of what is usual, and how far it moves with each bin of this cycle.
    centre=float,
    centre_step=float,
    skill=float,  # from -1 to 1: how much better the earlier cycles forecast the last moves than nothing did
    scored=float,
    offset=float,  # what was taken off the last value
    since=float,  # the time of the last reported change
)  # after a CLOCK; then a row for each cycle
ROW = record(cycle=float, origin=float)  # then the bins, two to a cell
_CELL = record(bits=int)

CYCLES = 7
"""The earlier cycles that a bin is compared with. The seventh is the same day of the week."""
ROWS = CYCLES + 2
LEARNT_BINS, MOST_BINS = 36, 168
"""The room for a cycle that is learnt from the times, and for one that is declared."""

RHYTHM_AT = cells(CLOCK)
_ROWS_AT, _BINS_AT = RHYTHM_AT + cells(RHYTHM), cells(ROW)
_LEVEL_BITS, _SWING_BITS = 20, 12
_EMPTY = 0xFFFFFFFF  # NaN in both
_NO_SKILL, _FULL_SKILL = 0.05, 0.25
_SCORED_BINS = 24.0


def fresh_rhythm(declared: float = 0.0, by_position: bool = False) -> Array:
    """For a cycle of this many points or microseconds, or by default for the one that suits the times."""
    room = min(int(declared), MOST_BINS) if by_position else MOST_BINS if declared else LEARNT_BINS
    room += room % 2
    unknown = dict.fromkeys(("period", "time", "doubted"), math.nan)
    clock = filled(
        CLOCK,
        declared=declared,
        by_position=by_position,
        room=room,
        shortest=math.inf,
        second=math.inf,
        **unknown,
    )
    return np.concatenate([clock, np.zeros(cells(RHYTHM) + ROWS * (_BINS_AT + room // 2))])


@inlined
def clock_of(rhythm: Floats) -> Record:
    return view(CLOCK, rhythm)


@inlined
def state_of(rhythm: Floats) -> Record:
    return view(RHYTHM, shift(rhythm, RHYTHM_AT))


@inlined
def size_of(rhythm: Floats) -> int:
    return int(_ROWS_AT + ROWS * (_BINS_AT + clock_of(rhythm).room // 2))


@inlined
def _row(rhythm: Floats, cycle: int) -> Floats:
    return shift(rhythm, _ROWS_AT + cycle % ROWS * (_BINS_AT + clock_of(rhythm).room // 2))


@inlined
def _bin_in(row: Floats, cycle: int, slot: int) -> tuple[float, float]:
    if view(ROW, row).cycle != cycle:
        return math.nan, math.nan
    bits = view(_CELL, shift(row, _BINS_AT + (slot >> 1))).bits >> 32 * (slot & 1)
    level = float_of_bits(bits >> _SWING_BITS << 64 - _LEVEL_BITS)
    return view(ROW, row).origin + level, float_of_bits((bits & (1 << _SWING_BITS) - 1) << 63 - _SWING_BITS)


@compiled
def read_bins(rhythm: Floats, first: int, count: int, levels: Floats, swings: Floats) -> None:
    """NaN for a bin that had no value, is forgotten, or is not yet over."""
    bins, over = clock_of(rhythm).bins, state_of(rhythm).bin - first
    cycle, slot = first // bins, first % bins
    row = _row(rhythm, cycle)
    for number in range(count):
        levels[number], swings[number] = _bin_in(row, cycle, slot) if number < over else (math.nan, math.nan)
        slot += 1
        if slot == bins:
            cycle, slot, row = cycle + 1, 0, _row(rhythm, cycle + 1)


@compiled
def write_bin(rhythm: Floats, number: int, level: float, swing: float, origin: float) -> None:
    """The first bin of a cycle to be written clears the oldest cycle, and gives the origin."""
    clock = clock_of(rhythm)
    cycle, slot = number // clock.bins, number % clock.bins
    row = _row(rhythm, cycle)
    if view(ROW, row).cycle != cycle:
        view(ROW, row).cycle, view(ROW, row).origin = cycle, origin
        for pair in range(clock.room // 2):
            view(_CELL, shift(row, _BINS_AT + pair)).bits = -1
    rounded = bits_of(level - view(ROW, row).origin) + (1 << 63 - _LEVEL_BITS) >> 64 - _LEVEL_BITS
    bits = (rounded << _SWING_BITS | bits_of(swing) + (1 << 62 - _SWING_BITS) >> 63 - _SWING_BITS) & _EMPTY
    cell, half = view(_CELL, shift(row, _BINS_AT + (slot >> 1))), 32 * (slot & 1)
    cell.bits = cell.bits & ~(_EMPTY << half) | bits << half


@compiled
def _usual(rhythm: Floats, number: int) -> float:
    """The median of a bin's levels in the earlier cycles."""
    levels, bins = stack(CYCLES), clock_of(rhythm).bins
    cycle, slot = number // bins, number % bins
    for back in range(CYCLES):
        levels[back] = _bin_in(_row(rhythm, cycle - 1 - back), cycle - 1 - back, slot)[0]
    return median_of(levels, CYCLES)


@inlined
def trust_in(rhythm: Floats) -> float:
    """From 0 to 1: how much of the usual shape is taken out of a value."""
    return float(min(max((state_of(rhythm).skill - _NO_SKILL) / (_FULL_SKILL - _NO_SKILL), 0.0), 1.0))


@inlined
def follow(rhythm: Floats, position: float, time: float, x: float) -> None:
    """File a value, and work out the `offset` that the rhythm accounts for."""
    clock, state = clock_of(rhythm), state_of(rhythm)
    if clock.by_position:
        ticked = NEW_BINS if clock.bins == 0 and lay_out(clock, 1.0, position) else ONWARD
        time = clock.time = position
    else:
        ticked = tick(clock, time)
    if ticked == UNKNOWN:
        return
    place = place_of(clock, time)
    number = math.floor(place)
    if ticked == NEW_BINS:
        start_over(rhythm, x)
    elif number != state.bin:
        # A short run of wrong times must not clear a cycle.
        cycle = state.bin // clock.bins
        if ticked != LEAP or view(ROW, _row(rhythm, cycle)).cycle == cycle:
            _close_bin(rhythm)
        open_bin(rhythm, number)
    state.points += 1.0
    state.total += x
    state.low, state.high = min(state.low, x), max(state.high, x)
    along = place - number - 0.5
    neighbour = state.usual_next if along > 0.0 else state.usual_before
    usual = state.usual if math.isnan(neighbour) else state.usual + abs(along) * (neighbour - state.usual)
    if not math.isnan(usual - state.centre):
        state.offset = trust_in(rhythm) * (usual - state.centre)


@compiled
def start_over(rhythm: Floats, x: float) -> None:
    state = state_of(rhythm)
    for cycle in range(ROWS):
        view(ROW, _row(rhythm, cycle)).cycle = math.nan
    state.level = state.earlier_level = x
    state.skill = state.scored = state.offset = 0.0
    state.bin, state.centre, state.since = -2 * MOST_BINS, math.nan, -math.inf
    open_bin(rhythm, 0)


@compiled
def _close_bin(rhythm: Floats) -> None:
    state, bins = state_of(rhythm), clock_of(rhythm).bins
    # Where there are enough values, the lowest and the highest are left out of the level.
    ends = 1.0 if state.points >= 5.0 else 0.0
    level = (state.total - ends * (state.low + state.high)) / (state.points - 2.0 * ends)
    level = min(max(level, state.low), state.high)
    swing = max(state.high, state.level) - min(state.low, state.level)
    origin = max(min(level, state.level), min(max(level, state.level), state.earlier_level))  # no spike
    write_bin(rhythm, state.bin, level, swing, origin)
    state.level, state.earlier_level = level, state.level

    earlier, then = state.bin - max(bins // 6, min(bins // 2, 2)), stack(2)
    read_bins(rhythm, earlier, 1, then, shift(then, 1))
    move = level - then[0]
    error = abs(move - (state.usual - _usual(rhythm, earlier)))
    if not math.isnan(error):
        state.scored += 1.0
        better = (abs(move) - error) / (abs(move) + error + 1e-300)
        state.skill += (better - state.skill) / min(state.scored + 3.0, 2.0 * max(float(bins), _SCORED_BINS))


@compiled
def open_bin(rhythm: Floats, number: int) -> None:
    state, bins = state_of(rhythm), clock_of(rhythm).bins
    if number != state.bin + 1:
        state.usual, state.usual_next = _usual(rhythm, number - 1), _usual(rhythm, number)
    state.usual_before, state.usual, state.usual_next = (
        state.usual,
        state.usual_next,
        _usual(rhythm, number + 1),
    )
    if number // bins != state.bin // bins:
        # The centre moves to this cycle's by degrees, since a jump would look like a step.
        total = known = 0.0
        for slot in range(bins):
            usual = _usual(rhythm, number // bins * bins + slot)
            if not math.isnan(usual):
                total, known = total + usual, known + 1.0
        if math.isnan(state.centre) or known == 0.0:
            state.centre = total / known
        state.centre_step = (total / known - state.centre) / bins
    state.centre += state.centre_step
    state.bin, state.points, state.total, state.low, state.high = number, 0.0, 0.0, math.inf, -math.inf
