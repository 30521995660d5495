"""Running a batch of points through one stream or many, without the GIL."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.engine.layout import FULL
from lexo_stream.engine.native.memory import Array, address_of, fields_of, filled
from lexo_stream.engine.plan import Plan
from lexo_stream.engine.series import Series
from lexo_stream.engine.stepping import BATCH, TURN, batch_entry

_EVENTS_A_CALL = 256


class Columns(NamedTuple):
    """Contiguous arrays with an entry a row."""

    values: Array
    times: Array
    offsets: Array


class Fed(NamedTuple):
    events: list[tuple[int, Array]]
    """Each with its row."""
    signal: int
    """The last turn's."""


def make_turns(addresses: Any, rows: NDArray[np.int64]) -> NDArray[np.void]:
    """For each of the rows in order, the state that takes it. A stream's turns must be adjacent."""
    turns = np.empty(len(rows), TURN)
    turns["state"], turns["row"] = addresses, rows
    return turns


def feed(
    turns: NDArray[np.void], columns: Columns, plans: Sequence[Plan], grow: Callable[[int], Series]
) -> Fed:
    """`plans` must cover every stream's. `grow(row)` enlarges the stream of a row, and returns it."""
    scratch = max(plans, key=attrgetter("scratch_size")).new_scratch()
    found = np.empty((_EVENTS_A_CALL, 1 + max(plan.event_size for plan in plans)))
    request = filled(
        BATCH,
        count=len(turns),
        turns=address_of(turns),
        values=address_of(columns.values),
        values_stride=columns.values.shape[1],
        times=address_of(columns.times),
        offsets=address_of(columns.offsets),
        scratch=address_of(scratch),
        events=address_of(found),
        events_stride=found.shape[1],
        events_room=len(found),
    )
    batch, events = fields_of(request, BATCH), []
    while batch["done"] < len(turns):
        batch["found"] = 0
        batch_entry()(address_of(request))
        events += [(int(event[0]), event[1:]) for event in found[: batch["found"]].copy()]
        if batch["signal"] == FULL:
            remaining = turns[batch["done"] :]
            series = grow(int(remaining["row"][0]))
            others = remaining["state"] != remaining["state"][0]
            remaining["state"][: others.argmax() if others.any() else None] = series.address
            if series.plan.scratch_size > len(scratch):
                scratch = series.plan.new_scratch()
                batch["scratch"] = address_of(scratch)
    return Fed(events, int(batch["signal"]))
