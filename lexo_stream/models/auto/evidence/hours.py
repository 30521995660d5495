"""The move beside what the same hours did in earlier cycles of the rhythm: on earlier days, say."""

import math
from typing import NamedTuple

from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Floats, record, stack, view
from lexo_stream.models.auto.clock import DAY
from lexo_stream.models.auto.evidence.cycles import USUAL, Cycles, forecast, levels_in, paired, swings_in
from lexo_stream.models.auto.evidence.scales import versus
from lexo_stream.models.auto.evidence.sides import Sides
from lexo_stream.models.auto.order import median_and_deviation, median_of
from lexo_stream.models.auto.rhythm import CYCLES, MOST_BINS, ROWS, clock_of, state_of
from lexo_stream.models.auto.stretch import std_of

_SATURDAY = 2.0  # days after the epoch
_DEVIATIONS_A_STD = 1.4826


WHEN_EVIDENCE = record(
    has_clock=float,  # 2 for a day, -2 for another cycle
    cycle_length=float,  # points in a cycle
    after_cycles=float,  # the new regime's length, in 24ths of a cycle
    regime_cycles=float,  # the same from the last reported change to the start
    age=float,  # cycles since the first
    weekend=float,  # how near the new regime's middle lies to that of a weekend, within two days
    monday=float,  # and to that of a Monday, within a day
    relative=float,  # the level after against before, if both are positive
    close_relative=float,  # the same for the values next to the start
    relative_spread=float,  # the old regime's standard deviation, as a share of its level
    skill=float,  # how well the earlier cycles have lately forecast the moves
)


# A *surprise* is what came less what an earlier cycle forecast, in typical misfits of the usual cycle.
# It is forecast as it was (`level`), or from the last few bins (`near`), or from the last regime (`far`).
HOUR_EVIDENCE = record(
    known=float,  # earlier cycles that have these hours
    amplitude=float,  # the usual cycle's range, in typical misfits
    noise=float,  # the typical misfit against the standard deviation just after the start
    usual_level=float,  # surprises against the median of the earlier cycles
    usual_near=float,
    usual_misfit=float,  # its mean misfit in the last regime
    usual_far=float,
    last_level=float,  # the first three against the last cycle
    last_near=float,
    last_misfit=float,
    week_level=float,  # and against the seventh cycle back
    week_near=float,
    week_misfit=float,
    has_week=float,
    first_bins=float,  # the near surprise of the first two bins, from the last two before
    late_bins=float,  # that of the last third
    steadiness=float,  # the median of the bins' surprises, in their median deviations
    near_ratio=float,  # what came against what the usual cycle forecast from near, in a positive series
    far_ratio=float,  # the same from far
    misfit_share=float,  # the typical misfit, as a share of the usual level
    agreement=float,  # the median of the cycles' near surprises, in their median deviations
    edge_most=float,  # the step next to the start against the largest swing about then: in the median cycle
    edge_any=float,  # in the closest
    edge_last=float,  # in the last
    edge_week=float,  # and in the seventh back
    swing=float,  # the new regime's swings against those of the median cycle
    swing_change=float,  # their ratio to those before, against that of the median cycle
)


class Expected(NamedTuple):
    """What the usual cycle says of the new regime, in the series' units. All is NaN if it says nothing."""

    came: float
    near: float
    far: float
    late: float
    """The near surprise of the last third."""
    misfit: float
    noise: float
    """The standard deviation of independent values whose bins would have that misfit."""
    largest_swing: float
    """About the hour of the start, in any earlier cycle."""


@inlined
def _ratio(a: float, b: float) -> float:
    return 4.0 * versus(a, b) if a > 0.0 and b > 0.0 else math.nan


@inlined
def when_evidence(rhythm: Floats, sides: Sides, start: float, end: float, way: float, row: Floats) -> None:
    clock, state, before = clock_of(rhythm), state_of(rhythm), sides.before
    is_day = clock.period == DAY and not clock.by_position
    weekday = (0.5 * (start + end) / DAY - _SATURDAY + 1.0) % 7.0 - 1.0 if is_day else math.nan
    e = view(WHEN_EVIDENCE, row)
    e.has_clock = 2.0 if is_day else -2.0
    e.cycle_length = min(clock.period / clock.spacing, 2000.0)
    e.after_cycles = 24.0 * (end - start) / clock.period
    e.regime_cycles = 24.0 * min((start - state.since) / clock.period, ROWS)
    e.age = 2.0 * min(abs(clock.time - clock.zero) / clock.period, ROWS)
    e.weekend = 2.0 * max(2.0 - abs(weekday - 1.0), 0.0) if is_day else math.nan
    e.monday = 4.0 * max(1.0 - abs(weekday - 2.5), 0.0) if is_day else math.nan
    e.relative = way * _ratio(sides.after.mean, before.mean)
    e.close_relative = way * _ratio(sides.soon.mean, sides.near.mean)
    e.relative_spread = 20.0 * std_of(before) / before.mean if before.mean > 0.0 else math.nan
    e.skill = 10.0 * state.skill


@compiled
def _largest_swing(cycles: Cycles, row: int) -> float:
    largest, swings = math.nan, swings_in(cycles, row)
    for column in range(
        cycles.before_end - cycles.slack, min(cycles.before_end + 1, cycles.after_end) + cycles.slack
    ):
        if swings[column] > largest or math.isnan(largest):
            largest = swings[column]
    return largest


@inlined
def expectation(cycles: Cycles, points_a_bin: float, least: float) -> Expected:
    now, usual, misfits = levels_in(cycles, 0), levels_in(cycles, USUAL), stack(MOST_BINS)
    came, near = forecast(cycles, USUAL, cycles.near, cycles.after, cycles.after_end)
    _, far = forecast(cycles, USUAL, cycles.regime, cycles.after, cycles.after_end)
    late_start = cycles.after_end - (cycles.after_end - cycles.after + 2) // 3
    late, late_forecast = forecast(cycles, USUAL, cycles.near, late_start, cycles.after_end)
    count = cycles.before_end - cycles.far
    stride, largest = (count + 23) // 24, 0.0
    for number in range(count // stride):
        column = cycles.before_end - 1 - number * stride
        misfits[number] = now[column] - usual[column]
    _, misfit = median_and_deviation(misfits, count // stride)
    for row in range(1, USUAL):
        swing = _largest_swing(cycles, row)
        largest = swing if swing > largest else largest
    noise = _DEVIATIONS_A_STD * misfit * math.sqrt(points_a_bin) + least
    misfit = misfit + least + 0.01 * (abs(came - near) + abs(near - far)) if misfit < math.inf else math.nan
    return Expected(came, near, far, late - late_forecast, misfit, noise, largest)


@compiled
def _against(cycles: Cycles, row: int, unit: float) -> tuple[float, float, float]:
    """The level and near surprises against a row, and its misfit; all times `unit`."""
    now, then = levels_in(cycles, 0), levels_in(cycles, row)
    came, level = paired(now, then, cycles.after, cycles.after_end)
    _, near = forecast(cycles, row, cycles.near, cycles.after, cycles.after_end)
    own, other = paired(now, then, cycles.regime, cycles.before_end)
    misfit = count = 0.0
    for column in range(cycles.regime, cycles.before_end):
        apart = abs(now[column] - own - then[column] + other)
        if not math.isnan(apart):
            misfit, count = misfit + apart, count + 1.0
    return unit * (came - level), unit * (came - near), abs(unit) * misfit / count


@inlined
def hour_evidence(cycles: Cycles, expected: Expected, sides: Sides, way: float, row: Floats) -> None:
    now, usual, unit = levels_in(cycles, 0), levels_in(cycles, USUAL), way / expected.misfit
    first, end, after, after_end = cycles.near, cycles.before_end, cycles.after, cycles.after_end
    nears, edges = stack(CYCLES), stack(CYCLES)
    swings, swing_changes, known = stack(CYCLES), stack(CYCLES), 0.0
    step, floor = abs(sides.soon.mean - sides.near.mean) + sides.least, 0.1 * expected.misfit
    for cycle in range(CYCLES):
        came, near = forecast(cycles, cycle + 1, first, after, after_end)
        nears[cycle] = unit * (came - near)
        known += not math.isnan(nears[cycle])
        edges[cycle] = versus(step, _largest_swing(cycles, cycle + 1) + 0.01 * step)
        own, other = paired(swings_in(cycles, 0), swings_in(cycles, cycle + 1), after, after_end)
        own_before, other_before = paired(swings_in(cycles, 0), swings_in(cycles, cycle + 1), first, end)
        swings[cycle] = (own + floor) / (other + floor)
        swing_changes[cycle] = swings[cycle] * (other_before + floor) / (own_before + floor)

    low, high, surprises = math.inf, -math.inf, stack(24)
    for column in range(cycles.far, end):
        low, high = (
            usual[column] if usual[column] < low else low,
            usual[column] if usual[column] > high else high,
        )
    count, (own, other) = min(after_end - after, 24), paired(now, usual, first, end)
    for number in range(count):
        surprises[number] = unit * (now[after + number] - own - usual[after + number] + other)
    surprise, scatter = median_and_deviation(surprises, count)
    opened, opened_forecast = forecast(cycles, USUAL, max(end - 2, first), after, min(after + 2, after_end))
    has_week = 0.0 if math.isnan(nears[CYCLES - 1]) else 2.0
    agreed, disagreement = median_and_deviation(nears, CYCLES)
    e = view(HOUR_EVIDENCE, row)
    e.known = known
    e.amplitude = (high - low) / expected.misfit
    e.noise = versus(expected.misfit, std_of(sides.soon) + 0.01 * expected.misfit)
    e.usual_level, e.usual_near, e.usual_misfit = _against(cycles, USUAL, unit)
    e.usual_far = unit * (expected.came - expected.far)
    e.last_level, e.last_near, e.last_misfit = _against(cycles, 1, unit)
    e.week_level, e.week_near, e.week_misfit = _against(cycles, CYCLES, unit)
    e.has_week = has_week
    e.first_bins = unit * (opened - opened_forecast)
    e.late_bins = unit * expected.late
    e.steadiness = surprise / (scatter + 0.3)
    e.near_ratio = way * _ratio(expected.came, expected.near) if cycles.is_positive else math.nan
    e.far_ratio = way * _ratio(expected.came, expected.far) if cycles.is_positive else math.nan
    e.misfit_share = 40.0 * expected.misfit / expected.far if expected.far > 0.0 else math.nan
    e.agreement = agreed / (disagreement + 0.3)
    e.edge_last, e.edge_week = edges[0], edges[CYCLES - 1]
    e.edge_most = median_of(edges, CYCLES)
    e.edge_any = edges[0]  # now that they are in order
    e.swing = versus(median_of(swings, CYCLES), 1.0)
    e.swing_change = versus(median_of(swing_changes, CYCLES), 1.0)
