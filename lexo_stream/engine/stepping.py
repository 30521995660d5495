"""Feeding streams: one point, or a batch across many streams."""

import math
from collections.abc import Callable

import numpy as np

from lexo_stream.engine.checkpoints import checkpoint, rebuild, spare_row
from lexo_stream.engine.forward import advance
from lexo_stream.engine.kernels import MAX_WARMUP, Point, call_learn, call_take
from lexo_stream.engine.layout import (
    ASLEEP,
    DRIFT,
    FILTER,
    FILTER_SIZE,
    FULL,
    POINT,
    POINT_SIZE,
    QUIET,
    STREAM,
    STREAM_TYPE,
    Stream,
    all_missing,
    anchor_of,
    frame_of,
    judge_memory,
    latest_event,
    now,
    older,
    point_at,
    seen,
)
from lexo_stream.engine.native.jit import entry_point, inlined, separate
from lexo_stream.engine.native.memory import (
    FLOATS,
    Floats,
    Record,
    bits_of,
    copy,
    floats_at,
    prefetch,
    record,
    shift,
    stack,
    view,
)
from lexo_stream.engine.native.quick_call import float_of, int_of, new_int, pending_error
from lexo_stream.engine.native.typing import types
from lexo_stream.engine.rules.confirming import call_decide

BATCH = record(
    count=int,
    # Addresses. A turn is a (state address, row) pair; the others have an entry a row.
    turns=int,
    values=int,
    values_stride=int,
    times=int,
    offsets=int,
    scratch=int,
    # Events found, each after its row.
    events=int,
    events_stride=int,
    events_room=int,
    # Progress.
    done=int,
    found=int,
    signal=int,
)
TURN = record(state=int, row=int)
RELEARN_AT = (1, 2, 3, 4, 6, 8, 12, 16, 24, MAX_WARMUP)
"""Counts of points: often enough for the prior, and seldom enough for 100,000 new keys."""
_CELLS_A_LINE = 8
_MASS_STEPS = 1024


@separate(types.none(STREAM_TYPE, FLOATS, types.int64))
def tell_judge(stream: Stream, point: Floats, position: int) -> None:
    plan = stream.plan
    for column in range(plan.columns):
        value = shift(point, POINT_SIZE + column)
        if not math.isnan(value[0]):
            call_take(
                plan.take, (judge_memory(stream, column), Point(value, position, view(POINT, point).time))
            )


@separate(types.int64(STREAM_TYPE, FLOATS, types.float64, types.float64))
def step(stream: Stream, values: Floats, time: float, offset: float) -> int:
    plan, position = stream.plan, seen(now(stream))
    if plan.exact and view(FILTER, now(stream)).size == plan.capacity:
        return FULL
    point = point_at(stream, position)
    view(POINT, point).time, view(POINT, point).offset = time, offset
    for column in range(plan.columns):
        point[POINT_SIZE + column] = values[column]
    if position == 0 and plan.warmup > 0 and all_missing(point, plan.columns):
        view(STREAM, stream.state).origin += 1
        return QUIET
    if plan.take:
        tell_judge(stream, point, position)
    if position < plan.warmup and position + 1 in RELEARN_AT:
        prime(plan, older(stream), point_at(stream, 0), position + 1)
        rebuild(stream, position)
        _forget_masses(stream, position)

    new_mass = advance(plan, now(stream), point, spare_row(stream), anchor_of(stream))
    # Rounded up, which keeps it a bound and makes it small to store.
    view(POINT, point).new_mass = math.ceil(new_mass * _MASS_STEPS) / _MASS_STEPS
    signal: int = call_decide(plan.decide, (stream, new_mass, False))
    if (position + 1) % plan.period == 0:
        checkpoint(stream)
    return signal


@inlined
def prime(plan: Record, empty_filter: Floats, points: Floats, count: int) -> None:
    copy(shift(empty_filter, FILTER_SIZE), floats_at(plan.fresh_context), plan.context_size)
    call_learn(plan.learn, (frame_of(plan, empty_filter), shift(points, POINT_SIZE), count, plan.point_size))


@inlined
def _forget_masses(stream: Stream, count: int) -> None:
    """They were those of another prior, and 1 is a safe bound."""
    for position in range(count):
        view(POINT, point_at(stream, position)).new_mass = 1.0


@inlined
def _locked(state_address: int) -> Stream:
    state = floats_at(state_address)
    return Stream(state, floats_at(Stream(state, state).plan.locked_scratch))


@inlined
def _wake(stream: Stream) -> None:
    if view(FILTER, now(stream)).size == ASLEEP:
        rebuild(stream, seen(now(stream)))


def feed_one(state_address: int, arguments: int, count: int) -> int:
    """A `bound_builtin` of a value and perhaps an epoch number, which gives the signal.

    Any event goes after the state, in its `lone_room`.
    """
    stream, values, objects = _locked(int_of(state_address)), stack(1), floats_at(arguments)
    value = values[0] = float_of(bits_of(objects[0]))
    time = float_of(bits_of(objects[1])) if count > 1 else math.nan
    if (value == -1.0 or time == -1.0) and pending_error():
        return 0
    signal: int = FULL
    if not (value < stream.plan.low or value > stream.plan.high):
        size = abs(time)  # which gives its unit, as in `point_times`
        time *= 1e6 if size < 1e11 else 1e3 if size < 1e14 else 1.0 if size < 1e17 else 1e-3
        signal = step(stream, values, np.rint(time), math.nan)
    if signal == DRIFT:
        copy(shift(stream.state, stream.plan.state_size), latest_event(stream), stream.plan.event_size)
    return int(new_int(signal))


@inlined
def _fetch_ahead(plan: Record, state: Floats) -> None:
    """All that a quiet step touches, on the guess that the next stream has this one's plan."""
    prefetch(shift(state, plan.older_at))
    for cell in range(plan.points_at, plan.stamps_at, _CELLS_A_LINE):
        prefetch(shift(state, cell))
    for cell in range(0, plan.now_at + plan.filter_size, _CELLS_A_LINE):
        prefetch(shift(state, cell))


def feed_batch(batch_address: int) -> None:
    """Take turns until they are done, the room for events is used up, or a table is FULL."""
    batch = view(BATCH, floats_at(batch_address))
    turns, scratch = floats_at(batch.turns), floats_at(batch.scratch)
    while batch.done < batch.count and batch.found < batch.events_room:
        turn = view(TURN, shift(turns, 2 * batch.done))
        state = floats_at(turn.state)
        plan = Stream(state, scratch).plan
        upcoming = view(TURN, shift(turns, 2 * min(batch.done + 1, batch.count - 1))).state
        if upcoming != turn.state:
            _fetch_ahead(plan, floats_at(upcoming))

        values = shift(floats_at(batch.values), turn.row * batch.values_stride)
        time, offset = floats_at(batch.times)[turn.row], floats_at(batch.offsets)[turn.row]
        _wake(Stream(state, scratch))
        batch.signal = step(Stream(state, scratch), values, time, offset)
        if batch.signal == FULL:
            return
        if batch.signal == DRIFT:
            event = shift(floats_at(batch.events), batch.found * batch.events_stride)
            event[0] = turn.row
            copy(shift(event, 1), latest_event(Stream(state, scratch)), plan.event_size)
            batch.found += 1
        batch.done += 1


def batch_entry() -> Callable[[int], None]:
    return entry_point(feed_batch, "none(int64)", nogil=True)


def flush_one(state_address: int, event_address: int) -> bool:
    stream = _locked(state_address)
    _wake(stream)
    signal: int = call_decide(stream.plan.decide, (stream, 0.0, True))
    copy(floats_at(event_address), latest_event(stream), stream.plan.event_size)
    return signal == DRIFT


def resume(state_address: int) -> None:
    _wake(_locked(state_address))
