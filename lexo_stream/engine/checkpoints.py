"""A stream's recent past: its checkpoints, and replays from the older one."""

from lexo_stream.engine.backward import WINDOW_TYPE, Window, sum_over_ends, trace, weigh_regimes
from lexo_stream.engine.forward import advance_through
from lexo_stream.engine.kernels import FRAME_TYPE, Frame
from lexo_stream.engine.layout import (
    FILTER,
    POINT,
    STREAM_TYPE,
    Stream,
    frame_of,
    newer,
    now,
    older,
    point_at,
    seen,
)
from lexo_stream.engine.native.jit import compiled, inlined, separate
from lexo_stream.engine.native.memory import Floats, Record, copy, shift, view
from lexo_stream.engine.native.typing import types
from lexo_stream.engine.packing import convert


@inlined
def spare_filter(stream: Stream) -> Floats:
    return stream.scratch


@inlined
def spare_row(stream: Stream) -> Floats:
    return shift(stream.scratch, stream.plan.filter_size)


@inlined
def _restore(plan: Record, filter_: Floats, checkpoint: Floats) -> None:
    if plan.lean:
        convert(plan, filter_, checkpoint, plan.lean < 0)
    else:
        copy(filter_, checkpoint, plan.filter_size)


@inlined
def store(plan: Record, filter_: Floats, checkpoint: Floats) -> None:
    if plan.lean:
        convert(plan, filter_, checkpoint, plan.lean > 0)
    else:
        copy(checkpoint, filter_, plan.filter_size)


@separate(FRAME_TYPE(STREAM_TYPE, types.int64))
def rewind(stream: Stream, position: int) -> Frame:
    """The filter as it was just after a point, or the older checkpoint if that is later. It is the spare
    filter, so it lasts until the next rewind."""
    plan, base = stream.plan, newer(stream)
    if plan.lean or seen(base) == 0 or seen(base) > position + 1:
        base = older(stream)
    _restore(plan, spare_filter(stream), base)
    points = point_at(stream, seen(base))
    advance_through(plan, spare_filter(stream), points, position + 1 - seen(base), spare_row(stream))
    return frame_of(plan, spare_filter(stream))


@separate(WINDOW_TYPE(STREAM_TYPE, types.int64))
def look_back(stream: Stream, first: int) -> Window:
    """window[u, s] = P(the regime of point u starts at s | every point so far), for u from `first` on."""
    rewind(stream, first - 1)
    plan, rows, memory = stream.plan, seen(now(stream)) - first, spare_row(stream)
    window = trace(plan, spare_filter(stream), point_at(stream, first), rows, memory, memory, False)
    weigh_regimes(plan, window, window, first, first + rows - 1)
    sum_over_ends(window)
    return window


@separate(types.none(STREAM_TYPE, types.int64))
def rebuild(stream: Stream, count: int) -> None:
    """Work out the newer checkpoints and the present from the older checkpoint, up to `count` points."""
    plan = stream.plan
    _restore(plan, now(stream), older(stream))
    for first in range(seen(older(stream)), count, plan.period):
        points = min(count - first, plan.period)
        advance_through(plan, now(stream), point_at(stream, first), points, spare_row(stream))
        if points == plan.period and plan.newer_checkpoints:
            store(plan, now(stream), newer(stream))


@separate(types.none(STREAM_TYPE))
def checkpoint(stream: Stream) -> None:
    """Due after each `period` points. Move the older checkpoint on if it is time, and keep the present."""
    plan, base = stream.plan, seen(older(stream))
    if seen(now(stream)) - base == plan.span + plan.period:
        later = newer(stream)
        if not plan.newer_checkpoints:
            rewind(stream, base + plan.period - 1)
            later = shift(spare_row(stream), plan.stride)
            store(plan, spare_filter(stream), later)
        _keep_stamps(stream, later)
        copy(point_at(stream, base), point_at(stream, base + plan.period), plan.span * plan.point_size)
        copy(older(stream), later, plan.checkpoint_size)
    if plan.newer_checkpoints:
        store(plan, now(stream), newer(stream))


@inlined
def _keep_stamps(stream: Stream, later: Floats) -> None:
    before, after = shift(older(stream), stream.plan.starts_at), shift(later, stream.plan.starts_at)
    stamps, known = shift(stream.state, stream.plan.stamps_at), 0
    for hypothesis in range(view(FILTER, later).size):
        start = after[hypothesis]
        if start >= seen(older(stream)):
            point = view(POINT, point_at(stream, int(start)))
            time, offset = point.time, point.offset
        else:
            while before[known] < start:
                known += 1
            time, offset = stamps[2 * known], stamps[2 * known + 1]
        stamps[2 * hypothesis], stamps[2 * hypothesis + 1] = time, offset


@compiled
def stamp_of(stream: Stream, start: int) -> tuple[float, float]:
    """The time and offset of a recent point, or of an earlier one at which a hypothesis starts."""
    if start >= seen(older(stream)):
        point = view(POINT, point_at(stream, start))
        return point.time, point.offset
    starts, known = shift(older(stream), stream.plan.starts_at), 0
    while starts[known] < start:
        known += 1
    stamps = shift(stream.state, stream.plan.stamps_at)
    return stamps[2 * known], stamps[2 * known + 1]
