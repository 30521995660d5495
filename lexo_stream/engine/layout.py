"""Where things lie in memory. Sizes and offsets count cells of 8 bytes.

A stream's state, in order:

    STREAM header
    the rule's memory   which begins with the anchor
    for each column     the judge's memory, if the model has one
    the filters         now, any newer checkpoints, the older checkpoint
    recent points       since the older checkpoint: POINT, then a value a column
    stamps              the time and offset of each start in the older checkpoint

The scratch ends with the latest event: EVENT, then the effects, the moments before and the moments after.

A filter is a FILTER header, the model's context, and a table with a column a hypothesis, whose rows are the
log weights, the starts, the log shares (see `thinning`) and the belief's fields.

Lagged posteriors come from replaying the recent points from the older checkpoint, so a quiet stream keeps no
history of posteriors and pays for none.
"""

import math
from typing import NamedTuple

from lexo_stream.engine.kernels import Frame
from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.memory import (
    FLOATS,
    Floats,
    Record,
    cells,
    floats_at,
    reader,
    record,
    shift,
    view,
    writer,
)
from lexo_stream.engine.native.typing import compile_property, from_dtype, types

PLAN = record(
    # The detector's arguments.
    lag=int,
    threshold=float,
    warning_threshold=float,
    direction=int,  # 1, -1, or 0 for both
    min_size=int,
    min_effect=float,
    min_change=float,
    min_log_odds=float,  # of `min_score`
    capacity=int,
    exact=int,
    log_prune=float,
    # The hazard: constant odds, or by age the address of (log hazard, log survival) pairs.
    log_odds=float,
    hazards=int,
    hazard_ages=int,
    # The model.
    observe=int,
    describe=int,
    compare=int,
    learn=int,
    settings=int,
    fresh_context=int,
    context_size=int,
    belief_size=int,
    parameters=int,
    warmup=int,
    columns=int,
    low=float,  # of the values that it takes
    high=float,
    # Addresses: of the rule, and of a judge's `take` and settings or 0.
    decide=int,
    take=int,
    judge_settings=int,
    # The layout.
    columns_at=int,
    column_size=int,
    lean=int,  # 0, or the blueprint's `fine_every`: see `packing`
    span=int,  # the fewest points since the older checkpoint
    newer_checkpoints=int,
    checkpoint_size=int,
    starts_at=int,  # within a checkpoint
    older_at=int,
    stride=int,
    table_at=int,
    filter_size=int,
    period=int,  # points between checkpoints
    point_size=int,
    now_at=int,
    points_at=int,
    stamps_at=int,
    state_size=int,
    event_at=int,  # within the scratch
    event_size=int,
    locked_scratch=int,
)
STREAM = record(plan=int, origin=int)  # origin: leading missing points that the filters never saw
ANCHOR = record(anchor=int)
FILTER = record(size=int, seen=int)
POINT = record(time=float, offset=float, new_mass=float)  # new_mass: see `confirming.may_confirm`
EVENT = record(
    index=int,
    detected_index=int,
    low=int,
    high=int,
    parameter=int,
    probability=float,
    score=float,  # NaN without a judge
    time=float,
    offset=float,
    detected_time=float,
)
STREAM_SIZE, FILTER_SIZE, POINT_SIZE, EVENT_SIZE = map(cells, (STREAM, FILTER, POINT, EVENT))
read_stream, read_filter, read_event = map(reader, (STREAM, FILTER, EVENT))
write_stream, write_filter = map(writer, (STREAM, FILTER))
ASLEEP = -1
"""The size of a present filter that is yet to be worked out from the older checkpoint."""
LEADING_ROWS = 3  # log weights, starts, log shares

QUIET, WARNING, DRIFT, FULL = range(4)
"""What a step returns. FULL: nothing was done, as an exact detector first needs a larger table,
or `feed_one` was given a value out of range."""


class Stream(NamedTuple):
    state: Floats
    scratch: Floats
    """Working room for a replay, which streams on one thread share."""

    @property
    def plan(self) -> Record:
        return view(PLAN, floats_at(view(STREAM, self.state).plan))


PLAN_TYPE, STREAM_TYPE = from_dtype(PLAN), types.NamedUniTuple(FLOATS, 2, Stream)
compile_property(Stream, "plan")


@inlined
def now(stream: Stream) -> Floats:
    return shift(stream.state, stream.plan.now_at)


@inlined
def newer(stream: Stream) -> Floats:
    """The room for the latest of the newer checkpoints, which take turns."""
    plan = stream.plan
    turn = seen(now(stream)) // plan.period % max(plan.newer_checkpoints, 1)
    return shift(stream.state, plan.now_at + plan.filter_size + turn * plan.checkpoint_size)


@inlined
def older(stream: Stream) -> Floats:
    return shift(stream.state, stream.plan.older_at)


@inlined
def seen(filter_: Floats) -> int:
    count: int = view(FILTER, filter_).seen
    return count


@inlined
def point_at(stream: Stream, position: int) -> Floats:
    """A point that came after the older checkpoint."""
    return shift(
        stream.state, stream.plan.points_at + (position - seen(older(stream))) * stream.plan.point_size
    )


@inlined
def all_missing(point: Floats, columns: int) -> bool:
    missing = 0
    for column in range(columns):
        missing += math.isnan(point[POINT_SIZE + column])
    return missing == columns


@inlined
def is_missing(stream: Stream, position: int) -> bool:
    return all_missing(point_at(stream, position), stream.plan.columns)


@inlined
def anchor_of(stream: Stream) -> int:
    anchor: int = view(ANCHOR, shift(stream.state, STREAM_SIZE)).anchor
    return anchor


@inlined
def latest_event(stream: Stream) -> Floats:
    return shift(stream.scratch, stream.plan.event_at)


@inlined
def effects_of(stream: Stream) -> Floats:
    return shift(stream.scratch, stream.plan.event_at + EVENT_SIZE)


@inlined
def judge_memory(stream: Stream, column: int) -> Floats:
    return shift(stream.state, stream.plan.columns_at + column * stream.plan.column_size)


@inlined
def log_shares(frame: Frame) -> Floats:
    return shift(frame.starts, frame.stride)


@inlined
def frame_of(plan: Record, filter_: Floats) -> Frame:
    table = shift(filter_, plan.table_at)
    return Frame(
        floats_at(plan.settings),
        shift(filter_, FILTER_SIZE),
        table,
        shift(table, plan.stride),
        shift(table, LEADING_ROWS * plan.stride),
        plan.stride,
        view(FILTER, filter_).size,
    )
