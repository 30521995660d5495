"""A candidate aligned with the same hours of the earlier cycles, bin by bin."""

import math
from typing import NamedTuple

from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Floats, shift, stack
from lexo_stream.models.auto.clock import place_of
from lexo_stream.models.auto.order import median_of
from lexo_stream.models.auto.rhythm import CYCLES, MOST_BINS, clock_of, read_bins, state_of

_WIDTH = 3 * MOST_BINS + 2 * (MOST_BINS // 18 + 2) + 2
USUAL = CYCLES + 1
"""The rows are the present cycle, the earlier ones, and then their median."""
TABLE_SIZE = 2 * (USUAL + 1) * _WIDTH


class Cycles(NamedTuple):
    """The spans are columns of the table. A bin that holds the start lies in neither side."""

    table: Floats
    far: int
    """The first of a whole cycle before the start."""
    regime: int
    """The first of those that came after the last reported change."""
    near: int
    """The first of the last few of those."""
    before_end: int
    after: int
    after_end: int
    slack: int
    """The bins by which things may come early or late."""
    is_brief: bool
    """The new regime fills less than two bins, so its own mean stands in for one."""
    skew: float
    """The bins by which such a regime's middle lies after that bin's."""
    hour: float
    """A 24th of a cycle, in bins."""
    is_positive: bool
    """Whether no usual level is below 0, so that ratios mean something."""


@inlined
def levels_in(cycles: Cycles, row: int) -> Floats:
    return shift(cycles.table, row * _WIDTH)


@inlined
def swings_in(cycles: Cycles, row: int) -> Floats:
    return shift(cycles.table, (USUAL + 1 + row) * _WIDTH)


@compiled
def paired(now: Floats, then: Floats, first: int, end: int) -> tuple[float, float]:
    """The means of two rows, over those of these columns that both have."""
    own = other = count = 0.0
    for column in range(first, end):
        if not math.isnan(now[column] + then[column]):
            own, other, count = own + now[column], other + then[column], count + 1.0
    return own / count, other / count


@compiled
def forecast(cycles: Cycles, row: int, first: int, after: int, after_end: int) -> tuple[float, float]:
    """The level in some columns after the start, and what it would be had it gone on as a row did.

    It goes on from the columns since `first`. A rhythm may add to a level or multiply it, so this is
    whichever comes closer.
    """
    now, then = levels_in(cycles, 0), levels_in(cycles, row)
    own, other = paired(now, then, first, cycles.before_end)
    came, other_after = paired(now, then, after, after_end)
    added, scaled = own + other_after - other, own * other_after / other
    may_scale = cycles.is_positive and own > 0.0 and other > 0.0 and other_after > 0.0
    return came, scaled if may_scale and abs(came - scaled) < abs(came - added) else added


@inlined
def align_cycles(rhythm: Floats, start: float, end: float, level: float, table: Floats) -> Cycles:
    """For a regime at this level, from one time to before another."""
    clock, state = clock_of(rhythm), state_of(rhythm)
    bins, first, last = (
        clock.bins,
        place_of(clock, start - 0.5 * clock.spacing),
        place_of(clock, end - 0.5 * clock.spacing),
    )
    before_end, after = math.floor(first + 0.25), math.ceil(first - 0.25)
    after_end = min(math.floor(last + 0.25), state.bin, after + 2 * max(bins, 12))
    is_brief = after_end - after < 2
    if is_brief:
        after = max(math.floor(0.5 * (first + last)), before_end)
        after_end = after + 1
    slack, far = (bins + 17) // 18 if bins > 12 else 0, before_end - max(bins, 14)
    regime = min(math.ceil(max(place_of(clock, state.since) - 0.75, far)), before_end - 1)
    near = max(regime, before_end - min(max(after_end - after, 2), max(bins // 3, 7)))
    zero = far - slack - 1
    width = after_end + slack + 1 - zero
    cycles = Cycles(
        table,
        far - zero,
        regime - zero,
        near - zero,
        before_end - zero,
        after - zero,
        after_end - zero,
        slack,
        is_brief,
        max(0.5 * (first + last) - after - 0.5, -0.5) if is_brief else 0.0,
        bins / 24.0,
        False,  # until the table is filled
    )
    for row in range(USUAL):
        levels, swings = levels_in(cycles, row), swings_in(cycles, row)
        read_bins(rhythm, zero - row * bins, width, levels, swings)
        for column in range(cycles.before_end + row * bins if row > 0 else width, width):
            levels[column] = swings[column] = math.nan  # The new regime is not compared with itself.
    if is_brief:
        levels_in(cycles, 0)[cycles.after] = level
    return Cycles(*cycles[:-1], _write_usual(cycles, width) >= 0.0)


@inlined
def _write_usual(cycles: Cycles, width: int) -> float:
    """Each cycle is first moved to their common level, so that an old step leaves no echo in the median.

    Returns the lowest usual level.
    """
    offsets, column_of, lowest = stack(USUAL), stack(USUAL), math.inf
    for row in range(CYCLES):
        own, other = paired(levels_in(cycles, 0), levels_in(cycles, row + 1), cycles.far, cycles.before_end)
        offsets[row] = column_of[row] = other - own
    common = median_of(column_of, CYCLES)
    for row in range(CYCLES):
        offsets[row] = 0.0 if math.isnan(offsets[row]) else offsets[row] - common
    for column in range(width):
        for row in range(CYCLES):
            column_of[row] = levels_in(cycles, row + 1)[column] - offsets[row]
        usual = levels_in(cycles, USUAL)[column] = median_of(column_of, CYCLES)
        lowest = usual if usual < lowest else lowest
    return lowest
