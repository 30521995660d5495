"""The values on the two sides of a start: their level, spread, slope and length."""

import math
from typing import NamedTuple

from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Floats, copy, record, shift, stack, view
from lexo_stream.models.auto.candidate import Candidate
from lexo_stream.models.auto.evidence.scales import versus
from lexo_stream.models.auto.history import NEAR, gather, header_of, recent_before, value_at, values_of
from lexo_stream.models.auto.moves import ROUNDING, SMALLEST_MOVE
from lexo_stream.models.auto.order import median_and_deviation
from lexo_stream.models.auto.stretch import Stretch, joined, line_at, residual_of, slope_of, std_of, white_of

FEWEST = 3
"""Values that show a level and its noise."""


class Sides(NamedTuple):
    before: Stretch
    """The end of the last reported regime, up to four times as long as `after`."""
    near: Stretch
    """Its last few values."""
    soon: Stretch
    """The first few of the new regime."""
    after: Stretch
    """All of the new regime."""
    late: Stretch
    """Its last part."""
    start: float
    least: float
    """A difference that is only rounding."""


class Contrast(NamedTuple):
    """How two stretches differ, by least squares, each with its standard error."""

    step: float
    """From mean to mean."""
    step_error: float
    slope: float
    """That they share."""
    slope_error: float
    sloped_step: float
    """Beyond that slope."""
    sloped_error: float
    kink: float
    """From one's own slope to the other's."""
    kink_error: float
    gap: float
    """Between their own lines, at the start."""
    gap_error: float
    noise: float
    """The pooled standard deviation about those lines."""


SIDE_EVIDENCE = record(
    after_length=float,  # values in the new regime
    before_length=float,  # values that it is compared with
    following=float,  # values since the new regime seemed to end
    settling=float,  # points that the step took
    missing=float,  # points that are missing about the start
    step=float,  # in pooled standard deviations
    step_z=float,  # in standard errors
    white_z=float,  # in those of independent noise that differs as much from value to value
    sloped_z=float,  # the step beyond a shared slope, in standard errors
    slope_z=float,  # that slope
    kink_z=float,  # the change of slope
    gap_z=float,  # the gap between the sides' own lines
    gap_share=float,  # that gap, as a share of the step
    trend_before=float,  # how far the old regime's line rises, in its standard deviations about it
    trend_after=float,  # the same for the new one
    close_step=float,  # the step between the few values next to the start, in their standard deviations
    close_gap_z=float,  # the gap between those values' lines, in standard errors
    median_step=float,  # the step between their medians, in median deviations
    median_share=float,  # that step, as a share of the whole one
    jump=float,  # the move into the start, in the usual distances between neighbours
    jump_share=float,  # the move from two values before the start to two after, as a share of the step
    wide_jump_share=float,  # the same from four before to four after
    early_share=float,  # how much of the step was there before the next proposed start
    late_share=float,  # how much of the step is left in the last part
    following_share=float,  # and in the values since the regime seemed to end
    spread=float,  # the standard deviation after against before
    size=float,  # the same for the distance between neighbours
    size_z=float,  # the change in that distance, in standard errors
    close_size=float,  # that distance just after the start against just before
    late_size=float,  # and in the last part against the old regime
    smooth_before=float,  # the standard deviation about the line, against that of independent noise
    smooth_after=float,
    uneven_before=float,  # the root mean square of the distances between neighbours, against their mean
    uneven_after=float,
    near_spread=float,  # the standard deviation just before the start, against that of the old regime
    finest=float,  # the step against the smallest move that the series has made
)


@inlined
def sides_of(history: Floats, candidate: Candidate) -> Sides:
    """If the new regime ended before `min_size` values, enough of what came next is its last part."""
    since, start, settled, end = (
        header_of(history).since,
        float(candidate.start),
        float(candidate.settled),
        float(candidate.end),
    )
    after = gather(history, settled, end, math.inf)
    if after.points >= candidate.min_size:
        late = gather(history, settled, end, max(0.4 * after.points, 1.0))
    else:
        late = gather(history, end, max(settled + max(NEAR, candidate.min_size), end + 2 * FEWEST), math.inf)
        if late.points < 2 * FEWEST or after.points + late.points < candidate.min_size:
            late = gather(history, end, math.inf, math.inf)
        if late.points >= 2 * FEWEST:
            after = joined(late, after)
    soon = gather(history, settled, min(end, settled + NEAR), math.inf)
    before, near = (
        gather(history, since, start, 4.0 * max(after.points, NEAR)),
        gather(history, since, start, float(NEAR)),
    )
    least = max(ROUNDING * max(abs(near.mean), abs(after.mean)), SMALLEST_MOVE)
    return Sides(before, near, soon if soon.points >= FEWEST else after, after, late, start, least)


@inlined
def smallest_unit(sides: Sides) -> float:
    """Nothing is measured in less, or flat values would make ratios of rounding."""
    before, after = sides.before, sides.after
    return sides.least + 1e-3 * (abs(after.mean - before.mean) + std_of(before) + std_of(after))


@compiled
def contrast(before: Stretch, after: Stretch, start: float, least: float) -> Contrast:
    """Each side's noise counts by half, as the longer one may well be the quieter."""
    old, new = residual_of(before), residual_of(after)
    noise = math.sqrt(0.5 * (old * old + new * new)) + least
    step, apart = after.mean - before.mean, after.centre - before.centre
    few, leverage = 1.0 / before.points + 1.0 / after.points, before.leverage + after.leverage
    slope, old_lever, new_lever = (
        (before.product + after.product) / leverage,
        start - before.centre,
        after.centre - start,
    )
    return Contrast(
        step,
        noise * math.sqrt(few),
        slope,
        noise / math.sqrt(leverage),
        step - slope * apart,
        noise * math.sqrt(few + apart * apart / leverage),
        slope_of(after) - slope_of(before),
        noise * math.sqrt(1.0 / before.leverage + 1.0 / after.leverage),
        line_at(after, start) - line_at(before, start),
        noise
        * math.sqrt(few + old_lever * old_lever / before.leverage + new_lever * new_lever / after.leverage),
        noise,
    )


@inlined
def size_z(before: Stretch, after: Stretch, least: float) -> float:
    variance = 0.5 * (before.size_squares / before.points + after.size_squares / after.points)
    return (after.size - before.size) / (
        math.sqrt(variance * (1.0 / before.points + 1.0 / after.points)) + least
    )


@compiled
def jump_over(history: Floats, candidate: Candidate, count: int) -> float:
    """From the mean of `count` recent values before the start to that of as many from where it settles."""
    start, settled = (
        recent_before(history, float(candidate.start)),
        recent_before(history, float(candidate.settled)),
    )
    if start < count or settled + count > header_of(history).recent:
        return math.nan
    jump = 0.0
    for number in range(count):
        jump += value_at(history, settled + number) - value_at(history, start - 1 - number)
    return jump / count


@inlined
def _median_step(history: Floats, candidate: Candidate) -> tuple[float, float]:
    """With the mean of the sides' median deviations. Beside a step, a burst is not cleaned away."""
    start, settled = (
        recent_before(history, float(candidate.start)),
        recent_before(history, float(candidate.settled)),
    )
    old = min(start - recent_before(history, header_of(history).since), NEAR)
    new, room = min(recent_before(history, float(candidate.end)) - settled, NEAR), stack(NEAR)
    if min(old, new) < FEWEST:
        return math.nan, math.nan
    copy(room, shift(values_of(history), start - old), old)
    before, old_deviation = median_and_deviation(room, old)
    copy(room, shift(values_of(history), settled), new)
    after, new_deviation = median_and_deviation(room, new)
    return after - before, 0.5 * (old_deviation + new_deviation)


@inlined
def side_evidence(
    history: Floats,
    candidate: Candidate,
    sides: Sides,
    wide: Contrast,
    close: Contrast,
    way: float,
    row: Floats,
) -> None:
    before, near, soon, after, late, _, least = sides
    header = header_of(history)
    next_start = header.earlier_mark if header.earlier_mark > candidate.settled else header.mark
    early = gather(history, float(candidate.settled), next_start, math.inf)
    following = gather(history, float(candidate.end), math.inf, math.inf)
    floor = smallest_unit(sides)
    share = way / (abs(wide.step) + floor)
    old, new, old_left, new_left = (
        std_of(before) + floor,
        std_of(after) + floor,
        residual_of(before) + floor,
        residual_of(after) + floor,
    )
    old_white, new_white = white_of(before) + floor, white_of(after) + floor
    median_step, deviation = _median_step(history, candidate)
    e = view(SIDE_EVIDENCE, row)
    e.after_length = after.points
    e.before_length = before.points
    e.following = following.points
    e.settling = float(candidate.settled - candidate.start)
    e.missing = abs(
        soon.centre - near.centre - 0.5 * (soon.points + near.points) - (candidate.settled - candidate.start)
    )
    e.step = way * wide.step / math.sqrt(0.5 * (old * old + new * new))
    e.step_z = way * wide.step / wide.step_error
    e.white_z = (
        way
        * wide.step
        / math.sqrt(old_white * old_white / before.points + new_white * new_white / after.points)
    )
    e.sloped_z = way * wide.sloped_step / wide.sloped_error
    e.slope_z = way * wide.slope / wide.slope_error
    e.kink_z = way * wide.kink / wide.kink_error
    e.gap_z = way * wide.gap / wide.gap_error
    e.gap_share = 4.0 * share * wide.gap
    e.trend_before = way * slope_of(before) * before.points / old_left
    e.trend_after = way * slope_of(after) * after.points / new_left
    e.close_step = way * close.step / (0.5 * (std_of(near) + std_of(soon)) + floor)
    e.close_gap_z = way * close.gap / close.gap_error
    e.median_step = way * median_step / (deviation + floor)
    e.median_share = 4.0 * share * median_step
    e.jump = way * jump_over(history, candidate, 1) / (0.5 * (before.size + after.size) + floor)
    e.jump_share = 4.0 * share * jump_over(history, candidate, 2)
    e.wide_jump_share = 4.0 * share * jump_over(history, candidate, 4)
    e.early_share = 4.0 * share * (early.mean - before.mean) if early.points > 0.0 else math.nan
    e.late_share = 4.0 * share * (late.mean - before.mean)
    e.following_share = 4.0 * share * (following.mean - after.mean) if following.points > 0.0 else math.nan
    e.spread = versus(new, old)
    e.size = versus(after.size + floor, before.size + floor)
    e.size_z = size_z(before, after, least)
    e.close_size = versus(soon.size + floor, near.size + floor)
    e.late_size = versus(late.size + floor, before.size + floor)
    e.smooth_before = versus(old_left, old_white)
    e.smooth_after = versus(new_left, new_white)
    e.uneven_before = versus(old_white, before.size + floor)
    e.uneven_after = versus(new_white, after.size + floor)
    e.near_spread = versus(std_of(near) + floor, old)
    e.finest = versus(abs(wide.step) + floor, min(header.finest, 1e300))
