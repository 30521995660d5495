"""From posteriors to events.

Starts up to the *anchor* are explained already. A change is confirmed once the point `lag` steps back most
probably lies in a regime that starts after the anchor. It is reported if the new regime lasts `min_size`
points and differs enough from the last *reported* regime, so that a burst which returns is no event, and
small steps which add up are one in the end.
"""

import math

from numba import types

from .backward import Window, column_of, last_of, likeliest_start, row_of
from .history import look_back, rewind, stamp_of
from .jit import compiled, inlined, separate
from .kernels import Frame, Regime, call_compare, call_describe, regime_of
from .layout import (
    DRIFT,
    EVENT,
    EVENT_SIZE,
    POINT,
    QUIET,
    STREAM,
    STREAM_SIZE,
    STREAM_TYPE,
    WARNING,
    Stream,
    frame_of,
    now,
    point_at,
    seen,
)
from .memory import Floats, Record, cells, record, shift, view

# All zero in a new stream.
RULE = record(
    anchor=int,
    wait_until=int,  # a confirmed regime is too young to judge before this point
    strayed=int,  # whether unreported changes lie between the reported regime and the present one
    reported_start=int,
    reported_end=int,
)
RULE_SIZE = cells(RULE)
KEPT_BELIEFS = 1  # the reported regime's

_TAIL = 0.05
# After unreported changes the model no longer vouches that the present differs from the reported regime.
_STANDARD_ERRORS = 3.5


@inlined
def rule_of(stream: Stream) -> Record:
    return view(RULE, shift(stream.state, STREAM_SIZE))


@inlined
def decide(stream: Stream, new_mass: float) -> int:
    """Judge the newest point, given the forward mass on starts after the anchor."""
    plan, rule = stream.plan, rule_of(stream)
    newest = seen(now(stream)) - 1
    lagged = newest - plan.lag
    view(POINT, point_at(stream, newest)).new_mass = new_mass
    due = new_mass >= plan.threshold and lagged > rule.anchor and newest >= rule.wait_until
    if due and lagged_bound(stream, lagged) >= plan.threshold and _examine(stream, lagged, lagged):
        return DRIFT
    return WARNING if new_mass >= plan.warning_threshold else QUIET


@compiled
def decide_remaining(stream: Stream) -> bool:
    """At the end of a stream, find the next event among the last `lag` points."""
    newest = seen(now(stream)) - 1
    first = max(newest - stream.plan.lag, rule_of(stream).anchor + 1)
    return first <= newest and _examine(stream, first, newest)


@compiled
def lagged_bound(stream: Stream, lagged: int) -> float:
    """An upper bound on P(a regime starts after the anchor and by `lagged`), which needs no replay.

    A regime that starts later counts by the mass that was past the anchor just before it began.
    """
    frame, anchor, bound = frame_of(stream.plan, now(stream)), rule_of(stream).anchor, 0.0
    for hypothesis in range(frame.size):
        start = int(frame.starts[hypothesis])
        if start > anchor:
            share = 1.0
            if start > lagged and stream.plan.hazard_ages == 0:
                share = view(POINT, point_at(stream, start - 1)).new_mass
            bound += share * math.exp(frame.log_weights[hypothesis])
    return bound


@separate(types.boolean(STREAM_TYPE, types.int64, types.int64))
def _examine(stream: Stream, first: int, last: int) -> bool:
    """Look for a change by each point from `first` to `last`, and stop at one that is reported."""
    plan, rule = stream.plan, rule_of(stream)
    window = look_back(stream, first)
    for position in range(first, last + 1):
        row, low, high = (
            row_of(window, position),
            _first_after(window, rule.anchor),
            column_of(window, position),
        )
        probability = 0.0
        for column in range(low, high + 1):
            probability += row[column]
        if probability < plan.threshold:
            continue
        mode = likeliest_start(window, row, low, high)
        index = int(window.starts[mode])
        settled = max(index + plan.min_size - 1, position)
        if settled > last_of(window):
            rule.wait_until = settled
            return False

        if not rule.strayed:
            _remember(stream, _regime_before(stream, index))
        rule.anchor = position
        if _lasts(window, position, settled) and _differs(
            stream, _regime_from(stream, window, position, mode)
        ):
            rule.strayed = 0
            if _wanted(stream):
                _locate(stream, window, row, low, mode, high, probability)
                return True
        else:
            rule.strayed = 1
    return False


@inlined
def _first_after(window: Window, position: int) -> int:
    column = 0
    while window.starts[column] <= position:
        column += 1
    return column


@compiled
def _heaviest(weights: Floats, low: int, high: int) -> int:
    best = low
    for column in range(low, high + 1):
        if weights[column] > weights[best]:
            best = column
    return best


@inlined
def _lasts(window: Window, position: int, settled: int) -> bool:
    """Whether the regime of `position` more likely than not still holds at `settled`."""
    unbroken = 0.0
    for column in range(column_of(window, position) + 1):
        unbroken += row_of(window, settled)[column]
    return unbroken >= 0.5


@inlined
def _last_up_to(frame: Frame, start: float) -> int:
    hypothesis = 0
    while hypothesis + 1 < frame.size and frame.starts[hypothesis + 1] <= start:
        hypothesis += 1
    return hypothesis


@inlined
def _regime_before(stream: Stream, index: int) -> Regime:
    frame = rewind(stream, index - 1)
    return regime_of(frame, _heaviest(frame.log_weights, 0, _last_up_to(frame, rule_of(stream).anchor)))


@inlined
def _regime_from(stream: Stream, window: Window, position: int, column: int) -> Regime:
    """The regime with this start, as of its median end."""
    end = position
    while end < last_of(window) and row_of(window, end + 1)[column] >= 0.5 * row_of(window, position)[column]:
        end += 1
    frame = rewind(stream, end)
    return regime_of(frame, _last_up_to(frame, window.starts[column]))


@inlined
def _reported(stream: Stream) -> Regime:
    rule = rule_of(stream)
    return Regime(shift(stream.state, STREAM_SIZE + RULE_SIZE), 1, rule.reported_start, rule.reported_end)


@inlined
def _remember(stream: Stream, regime: Regime) -> None:
    rule, belief = rule_of(stream), _reported(stream).belief
    rule.reported_start, rule.reported_end = regime.start, regime.end
    for field in range(stream.plan.belief_size):
        belief[field] = regime.belief[field * regime.stride]


@inlined
def _event_of(stream: Stream) -> Record:
    return view(EVENT, shift(stream.state, stream.plan.event_at))


@inlined
def _effects_of(stream: Stream) -> Floats:
    return shift(stream.state, stream.plan.event_at + EVENT_SIZE)


@compiled
def _differs(stream: Stream, regime: Regime) -> bool:
    """Compare a regime with the reported one, into the event, and say whether any move is large enough."""
    plan, event, effects = stream.plan, _event_of(stream), _effects_of(stream)
    frame = frame_of(plan, now(stream))
    before, after = shift(effects, plan.parameters), shift(effects, 3 * plan.parameters)
    call_compare(plan.compare, (frame, _reported(stream), regime, effects))
    call_describe(plan.describe, (frame, _reported(stream), before))
    call_describe(plan.describe, (frame, regime, after))
    largest = 0.0
    for parameter in range(plan.parameters):
        mean, variance = 2 * parameter, 2 * parameter + 1
        doubt = _STANDARD_ERRORS * math.sqrt(before[variance] + after[variance])
        credible = not rule_of(stream).strayed or abs(after[mean] - before[mean]) >= doubt
        if credible and abs(effects[parameter]) > largest:
            event.parameter, largest = parameter, abs(effects[parameter])
    return largest > 0.0 and bool(largest >= plan.min_effect)


@inlined
def _wanted(stream: Stream) -> bool:
    return bool(_effects_of(stream)[_event_of(stream).parameter] * stream.plan.direction >= 0.0)


@inlined
def _locate(stream: Stream, window: Window, row: Floats, low: int, mode: int, high: int, mass: float) -> None:
    """Write where and when into the event."""
    starts, tail = window.starts, _TAIL * mass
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

    event, origin, newest = _event_of(stream), view(STREAM, stream.state).origin, last_of(window)
    event.index, event.detected_index = origin + int(starts[mode]), origin + newest
    event.low, event.high = origin + int(earliest), origin + int(latest)
    event.probability = min(mass, 1.0)
    event.time, event.offset = stamp_of(stream, int(starts[mode]))
    event.detected_time = stamp_of(stream, newest)[0]
