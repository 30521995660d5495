"""What both rules ask of the lagged posterior: whether a change is sure, and where it lies."""

from typing import NamedTuple

from lexo_stream.engine.backward import Window, last_of, row_of
from lexo_stream.engine.checkpoints import stamp_of
from lexo_stream.engine.kernels import Frame
from lexo_stream.engine.layout import (
    EVENT,
    POINT,
    STREAM,
    STREAM_TYPE,
    Stream,
    anchor_of,
    frame_of,
    latest_event,
    now,
    point_at,
    seen,
)
from lexo_stream.engine.native.calls import by_address
from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.lanes import WIDTH, load, store
from lexo_stream.engine.native.memory import Floats, Record, stack, view
from lexo_stream.engine.native.typing import types
from lexo_stream.engine.native.vectormath import exp

DECIDE = types.int64(STREAM_TYPE, types.float64, types.boolean)
"""A rule: `decide(stream, new_mass, ending)` gives the newest point's signal.

`new_mass` is the forward mass on starts after the anchor. If `ending`, it finds the next event among the last
`lag` points instead.
"""
call_decide = by_address(DECIDE)

UNSEEN = 5
"""A further change among this many last points may not show yet, so the anchor stays before them."""


class Place(NamedTuple):
    """Where a change lies, and how sure it is. Positions leave out the stream's origin."""

    start: float
    low: float
    high: float
    probability: float
    time: float
    offset: float


@inlined
def event_of(stream: Stream) -> Record:
    return view(EVENT, latest_event(stream))


@inlined
def may_confirm(stream: Stream, new_mass: float) -> bool:
    """Whether a backward pass is worth its cost, by an upper bound on the lagged probability of a change.

    A regime that starts after the lagged point counts by the mass that was past the anchor just before it.
    """
    plan, anchor = stream.plan, anchor_of(stream)
    lagged = seen(now(stream)) - 1 - plan.lag
    if new_mass < plan.threshold or lagged <= anchor:
        return False
    frame, bound, masses = frame_of(plan, now(stream)), 0.0, stack(WIDTH)
    for hypothesis in range(frame.size):
        if hypothesis % WIDTH == 0:
            store(masses, 0, exp(load(frame.log_weights, hypothesis)))
        start = int(frame.starts[hypothesis])
        if start > anchor:
            share = 1.0
            if start > lagged and plan.hazard_ages == 0:
                share = view(POINT, point_at(stream, start - 1)).new_mass
            bound += share * masses[hypothesis % WIDTH]
    return bool(bound >= plan.threshold)


@inlined
def first_after(window: Window, position: int) -> int:
    column, columns = 0, window.earlier + window.rows
    while column < columns and window.starts[column] <= position:
        column += 1
    return column


@compiled
def mass_of(row: Floats, low: int, high: int) -> float:
    mass = 0.0
    for column in range(low, high + 1):
        mass += row[column]
    return mass


@inlined
def median_end(window: Window, position: int, column: int) -> int:
    """The last point of the regime that has this start and holds `position`."""
    end = position
    while end < last_of(window) and row_of(window, end + 1)[column] >= 0.5 * row_of(window, position)[column]:
        end += 1
    return end


@inlined
def locate(
    stream: Stream, window: Window, row: Floats, low: int, mode: int, high: int, mass: float, tail: float
) -> Place:
    """The interval leaves out up to `tail` of the mass at each end."""
    starts, tail = window.starts, tail * mass
    first, below = low, row[low]
    while first < mode and below <= tail:
        first += 1
        below += row[first]
    last, above = high, row[high]
    while last > mode and above <= tail:
        last -= 1
        above += row[last]
    # A merged hypothesis stands for the starts about it, so the interval reaches halfway to its neighbours.
    earliest = starts[first] - (starts[first] - starts[first - 1] - 1) // 2 if first > low else starts[first]
    latest = starts[last] + (starts[last + 1] - starts[last] - 1) // 2 if last < high else starts[last]
    time, offset = stamp_of(stream, int(starts[mode]))
    return Place(starts[mode], earliest, latest, min(mass, 1.0), time, offset)


@inlined
def write_place(stream: Stream, place: Place, score: float) -> None:
    event, origin, newest = event_of(stream), view(STREAM, stream.state).origin, seen(now(stream)) - 1
    event.index, event.detected_index = origin + int(place.start), origin + newest
    event.low, event.high = origin + int(place.low), origin + int(place.high)
    event.probability, event.time, event.offset = place.probability, place.time, place.offset
    event.score, event.detected_time = score, view(POINT, point_at(stream, newest)).time


@compiled
def heaviest(weights: Floats, low: int, high: int) -> int:
    best = low
    for column in range(low, high + 1):
        if weights[column] > weights[best]:
            best = column
    return best


@compiled
def last_up_to(frame: Frame, start: float) -> int:
    """The last hypothesis that starts no later than this, or else the first."""
    hypothesis = 0
    while hypothesis + 1 < frame.size and frame.starts[hypothesis + 1] <= start:
        hypothesis += 1
    return hypothesis
