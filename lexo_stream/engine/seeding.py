"""Starting a judged stream in mid-course, and telling a judge of points apart from any stream."""

import math

import numpy as np

from lexo_stream.engine.checkpoints import checkpoint, spare_row, store
from lexo_stream.engine.forward import advance
from lexo_stream.engine.kernels import Point, call_take
from lexo_stream.engine.layout import (
    FILTER_SIZE,
    PLAN,
    POINT,
    POINT_SIZE,
    Stream,
    now,
    older,
    point_at,
    seen,
    write_filter,
    write_stream,
)
from lexo_stream.engine.native.jit import entry_point
from lexo_stream.engine.native.memory import Array, copy, floats_at, floats_of, shift, view
from lexo_stream.engine.packing import round_table
from lexo_stream.engine.plan import Plan
from lexo_stream.engine.series import Series
from lexo_stream.engine.stepping import prime, tell_judge


def seed(
    series: Series, origin: int, checkpointed: int, context: Array, table: Array, stamps: Array, points: Array
) -> None:
    """From a table of hypotheses and the raw points since. No point raises an event.

    The series is fresh but for what its rule and its judge remember.
    """
    plan, state, hypotheses = series.plan, series.state, table.shape[1]
    write_stream(state, 0, plan.address, origin)
    write_filter(state, 8 * plan.now_at, hypotheses, checkpointed)
    if checkpointed:
        state[plan.now_at + FILTER_SIZE :][: len(context)] = context
    state[plan.now_at + plan.table_at :][: plan.rows * plan.stride].reshape(plan.rows, -1)[:, :hypotheses] = (
        table
    )
    state[plan.stamps_at :][: stamps.size] = stamps.ravel()
    take_up = entry_point(_take_up, "none(int64, float64[::1], float64[:, ::1])")
    take_up(series.address, plan.new_scratch(), np.array(points))


def tell_memory(plan: Plan, memory: Array, points: Array, column: int = 0, first: int = 0) -> None:
    """Give a judge's memory one column of the points from position `first` on. It may rewrite them."""
    entry_point(_tell, "none(int64, float64[::1], float64[:, ::1], int64, int64)")(
        plan.address, memory, points, column, first
    )


def _tell(plan_address: int, memory: Array, points: Array, column: int, first: int) -> None:
    for number in range(len(points)):
        point = shift(floats_of(points), number * points.shape[1])
        given = Point(shift(point, POINT_SIZE + column), first + number, view(POINT, point).time)
        if not math.isnan(given.values[0]):
            call_take(view(PLAN, floats_at(plan_address)).take, (floats_of(memory), given))


def _take_up(address: int, scratch: Array, points: Array) -> None:
    stream = Stream(floats_at(address), floats_of(scratch))
    plan, first = stream.plan, seen(now(stream))
    for number in range(len(points)):
        point = shift(floats_of(points), number * plan.point_size)
        view(POINT, point).new_mass = 1.0  # a safe bound
        tell_judge(stream, point, first + number)
    if first == 0 and len(points) > 0:
        prime(plan, now(stream), floats_of(points), min(len(points), plan.warmup))
    if plan.lean:
        round_table(plan, now(stream))
    store(plan, now(stream), older(stream))
    for number in range(len(points)):
        point = point_at(stream, first + number)
        copy(point, shift(floats_of(points), number * plan.point_size), plan.point_size)
        advance(plan, now(stream), point, spare_row(stream), 0)
        if (number + 1) % plan.period == 0:
            checkpoint(stream)
