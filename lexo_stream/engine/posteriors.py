"""Lagged posteriors of the run length and the parameters, for one point of a stream or a whole series."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lexo_stream.engine.backward import Window, column_of, last_of, row_of, trace, weigh_regimes
from lexo_stream.engine.checkpoints import rewind
from lexo_stream.engine.forward import advance_through
from lexo_stream.engine.layout import FILTER_SIZE, PLAN, POINT, POINT_SIZE, Stream, read_filter
from lexo_stream.engine.native.jit import entry_point, inlined
from lexo_stream.engine.native.lanes import WIDTH, Lanes, load, positions, spread, total, where
from lexo_stream.engine.native.memory import Array, Floats, Record, copy, floats_at, floats_of, shift, view
from lexo_stream.engine.plan import Plan
from lexo_stream.engine.seeding import tell_memory
from lexo_stream.engine.series import Series
from lexo_stream.engine.stepping import RELEARN_AT, prime


class Posteriors(NamedTuple):
    """For consecutive points, a row each."""

    first: int
    starts: Array
    probabilities: Array
    """That the point's regime begins at each of `starts`."""
    moments: Array
    """Each parameter's mean and variance, in turn."""


def lagged(series: Series, lag: int, *, described: bool) -> Posteriors:
    """For the point `lag` steps back. Moments are worked out only if `described`."""
    plan, position = series.plan, series.filtered - 1 - lag
    scratch = np.empty(plan.filter_size + plan.stride)
    entry_point(_rewind, "none(int64, float64[::1], int64)")(series.address, scratch, position - 1)
    return _survey(plan, scratch, series.recent_points[-(lag + 1) :], 1, described)


def every_point(plan: Plan, values: Array, times: Array) -> Iterator[Posteriors]:
    """For a whole series, in blocks. The plan must have room for it."""
    points = np.zeros((len(values), plan.point_size))
    points[:, POINT_SIZE:] = values
    points[:, :POINT_SIZE].view(POINT)["time"] = times[:, None]
    if judge := plan.blueprint.judge:
        for column in range(plan.columns):
            tell_memory(plan, judge.fresh_memory(plan.lag), points, column)
    filter_ = np.zeros(plan.filter_size + plan.stride)
    filter_[FILTER_SIZE : FILTER_SIZE + len(plan.blueprint.context)] = plan.blueprint.context
    learnt_from = max((n for n in RELEARN_AT if n <= min(len(values), plan.blueprint.warmup)), default=0)
    skip = entry_point(_skip, "none(int64, float64[::1], float64[:, ::1], int64, int64)")
    skip(plan.address, filter_, points, learnt_from, 0)

    block = max(64, plan.lag)
    for first in range(0, len(values), block):
        count = min(block, len(values) - first)
        yield _survey(plan, filter_.copy(), points[first : first + count + plan.lag], count, True)
        skip(plan.address, filter_, points[first:], 0, count)


def _survey(plan: Plan, filter_: Array, points: Array, wanted: int, described: bool) -> Posteriors:
    hypotheses, first = read_filter(filter_)
    rows, columns, planes = len(points), hypotheses + len(points), 2 * plan.parameters
    memory = np.empty(plan.trace_size(rows, columns))
    work = np.empty((1 + planes * described) * rows * columns + WIDTH)
    result = Posteriors(first, np.empty(columns), np.zeros((wanted, columns)), np.zeros((wanted, planes)))
    signature = f"none(int64, boolean{', float64[::1]' * 4}{', float64[:, ::1]' * 3})"
    smooth_block = entry_point(_smooth_block, signature, nogil=True)
    smooth_block(plan.address, described, filter_, memory, work, *result[1:], points)
    return result


def _rewind(state: int, scratch: Array, position: int) -> None:
    rewind(Stream(floats_at(state), floats_of(scratch)), position)


def _skip(plan_address: int, filter_and_room: Array, points: Array, learnt_from: int, count: int) -> None:
    plan, filter_ = view(PLAN, floats_at(plan_address)), floats_of(filter_and_room)
    if learnt_from > 0:
        prime(plan, filter_, floats_of(points), learnt_from)
    advance_through(plan, filter_, floats_of(points), count, shift(filter_, plan.filter_size))


def _smooth_block(
    plan_address: int,
    described: bool,
    filter_: Array,
    memory: Array,
    work: Array,
    starts: Array,
    probabilities: Array,
    mixed: Array,
    points: Array,
) -> None:
    plan, rows, (wanted, columns) = view(PLAN, floats_at(plan_address)), len(points), probabilities.shape
    moments = shift(floats_of(work), rows * columns)
    forward = trace(plan, floats_of(filter_), floats_of(points), rows, floats_of(memory), moments, described)
    regimes = Window(floats_of(work), *forward[1:])
    copy(floats_of(starts), forward.starts, columns)

    for row in range(wanted):
        position = forward.first + row
        last = min(position + plan.lag, last_of(forward))
        weigh_regimes(plan, forward, regimes, position, last)
        posterior = shift(floats_of(probabilities), row * columns)
        for end in range(position, last + 1):
            weights = row_of(regimes, end)
            for column in range(column_of(forward, position) + 1):
                posterior[column] += weights[column]
        if described:
            _mix(plan, regimes, moments, position, last, shift(floats_of(mixed), row * 2 * plan.parameters))


@inlined
def _mix(plan: Record, regimes: Window, moments: Floats, position: int, last: int, mixed: Floats) -> None:
    """The mean and variance of each parameter over all the regimes that hold the point."""
    width = regimes.earlier + regimes.rows
    plane, columns = regimes.rows * width, column_of(regimes, position) + 1
    for parameter in range(plan.parameters):
        means, variances = shift(moments, 2 * parameter * plane), shift(moments, (2 * parameter + 1) * plane)
        top, bottom = (position - regimes.first) * width, (last - regimes.first + 1) * width
        sums = spread(0.0)
        for row in range(top, bottom, width):
            for first in range(0, columns, WIDTH):
                sums += _weighted(regimes, row, first, columns, load(means, row + first))
        mean = total(sums)

        # Centred before squaring, or an offset of 1e9 would leave nothing of the variance.
        sums = spread(0.0)
        for row in range(top, bottom, width):
            for first in range(0, columns, WIDTH):
                distance = load(means, row + first) - mean
                sums += _weighted(
                    regimes, row, first, columns, load(variances, row + first) + distance * distance
                )
        mixed[2 * parameter], mixed[2 * parameter + 1] = mean, total(sums)


@inlined
def _weighted(regimes: Window, row: int, first: int, columns: int, values: Lanes) -> Lanes:
    """An impossible regime counts for nothing, even where its variance is infinite."""
    weights = load(regimes.cells, row + first)
    return where((positions() < columns - first) & (weights > 0.0), weights * values, 0.0)
