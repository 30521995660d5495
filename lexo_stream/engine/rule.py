"""From posteriors to events.

Starts up to the *anchor* are explained already. A change is confirmed once the point `lag` steps back most
probably lies in a regime that starts after the anchor. It is reported if what follows lasts `min_size`
points and differs enough from the last *reported* regime, so that a burst which returns is no event, and
small steps which add up are one in the end. A regime that was passed over is reviewed as it grows.
"""

import math

from lexo_stream.engine.backward import Window, column_of, last_of, likeliest_start, row_of
from lexo_stream.engine.checkpoints import look_back, rewind, stamp_of
from lexo_stream.engine.kernels import Regime, regime_of
from lexo_stream.engine.layout import (
    DRIFT,
    POINT,
    QUIET,
    STREAM,
    STREAM_TYPE,
    WARNING,
    Stream,
    frame_of,
    now,
    point_at,
    seen,
)
from lexo_stream.engine.native.jit import compiled, inlined, separate
from lexo_stream.engine.native.memory import Floats, view
from lexo_stream.engine.native.typing import types
from lexo_stream.engine.rule_memory import (
    KEPT_BELIEFS,
    RULE_SIZE,
    begin_settling,
    event_of,
    heaviest,
    is_aftermath,
    largest_move,
    last_up_to,
    remember,
    reported,
    rule_of,
)

__all__ = ["KEPT_BELIEFS", "RULE_SIZE", "decide", "decide_remaining", "rule_of"]

_TAIL = 0.05
_REVIEW_EVERY = 4
# A further change among this many last points may not show yet, so the anchor stays before them.
_UNSEEN = 5
_WARNING_SHARE = 0.8  # of min_effect
# A regime that still looks like the reported one at this age, or at that one's, takes its place.
_MATURE = 500


@inlined
def decide(stream: Stream, new_mass: float) -> int:
    """Judge the newest point, given the forward mass on starts after the anchor."""
    plan, rule = stream.plan, rule_of(stream)
    newest = seen(now(stream)) - 1
    lagged = newest - plan.lag
    view(POINT, point_at(stream, newest)).new_mass = new_mass
    due = new_mass >= plan.threshold and lagged > rule.anchor and newest >= rule.wait_until
    signal, anchor = QUIET, rule.anchor
    if due and lagged_bound(stream, lagged) >= plan.threshold:
        signal = _examine(stream, lagged, lagged, rule.warned or plan.lag == 0)
    if signal == QUIET and rule.anchor == anchor:
        if new_mass >= plan.warning_threshold:
            signal = WARNING if _would_be_reported(stream) else QUIET
        elif rule.strayed and newest % _REVIEW_EVERY == 0:
            signal = _review(stream)
    rule.warned = signal == WARNING
    return signal


@compiled
def decide_remaining(stream: Stream) -> bool:
    """At the end of a stream, find the next event among the last `lag` points."""
    newest = seen(now(stream)) - 1
    first = max(newest - stream.plan.lag, rule_of(stream).anchor + 1)
    return first <= newest and _examine(stream, first, newest, True) == DRIFT


@compiled
def _would_be_reported(stream: Stream) -> bool:
    """Whether the suspected change is about large enough, and goes a way that is wanted."""
    plan, frame = stream.plan, frame_of(stream.plan, now(stream))
    split = last_up_to(frame, rule_of(stream).anchor)
    before = regime_of(frame, heaviest(frame.log_weights, 0, split))
    after = regime_of(frame, heaviest(frame.log_weights, min(split + 1, frame.size - 1), frame.size - 1))
    move = largest_move(stream, reported(stream) if rule_of(stream).strayed else before, after)
    return bool(move * plan.direction >= 0.0 and abs(move) >= _WARNING_SHARE * plan.min_effect)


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


@compiled
def _review(stream: Stream) -> int:
    """Compare the present regime with the reported one, and reopen the case if it now differs enough."""
    plan, rule, frame = stream.plan, rule_of(stream), frame_of(stream.plan, now(stream))
    present = regime_of(frame, heaviest(frame.log_weights, 0, last_up_to(frame, rule.anchor)))
    if present.start <= rule.reported_anchor:
        rule.strayed = 0
        return QUIET
    move, age = largest_move(stream, reported(stream), present), present.end - present.start + 1
    if move != 0.0 and abs(move) >= plan.min_effect and age >= plan.min_size:
        rule.anchor = rule.reported_anchor
        return WARNING if move * plan.direction >= 0.0 else QUIET
    if move == 0.0 and age > min(rule.reported_end - rule.reported_start, _MATURE):
        rule.strayed = 0
    return QUIET


@separate(types.int64(STREAM_TYPE, types.int64, types.int64, types.boolean))
def _examine(stream: Stream, first: int, last: int, warned: bool) -> int:
    """Look for a change by each point from `first` to `last`, and stop at one that is reported.

    River's learners count on a warning before a drift, so without one the event is put off by a point.
    """
    plan, rule = stream.plan, rule_of(stream)
    window = look_back(stream, first)
    for position in range(first, last + 1):
        row, low, high = (
            row_of(window, position),
            _first_after(window, rule.anchor),
            column_of(window, position),
        )
        probability = _mass(row, low, high)
        if probability < plan.threshold:
            continue
        mode = likeliest_start(window, row, low, high)
        index = int(window.starts[mode])
        if not rule.strayed:
            frame = rewind(stream, index - 1)
            remember(stream, regime_of(frame, heaviest(frame.log_weights, 0, last_up_to(frame, rule.anchor))))
        settled = max(index + plan.min_size - 1, position)
        if settled > last_of(window):
            rule.wait_until = settled
            return QUIET

        # A step may take a few points: it is one event at its start, about the regime that it settles in.
        column = likeliest_start(window, row_of(window, settled), low, column_of(window, settled))
        start = int(window.starts[column])
        anchor, rule.anchor, inside = rule.anchor, position, max(start, position)
        if not _lasts(window, inside, max(start + plan.min_size - 1, inside)):
            continue
        rule.anchor = max(start, min(inside, last_of(window) - _UNSEEN), anchor + 1)
        if index < plan.min_size:  # the stream's first few points were no regime
            rule.strayed = 0
            continue
        move = largest_move(stream, reported(stream), _regime_from(stream, window, inside, column))
        if move == 0.0 or abs(move) < plan.min_effect:
            continue
        aftermath, wanted = is_aftermath(stream, index, move), move * plan.direction >= 0.0
        if wanted and not aftermath and not warned:
            rule.anchor = anchor
            return WARNING
        rule.strayed = 0
        if not aftermath:
            begin_settling(stream, index, move)
            if wanted:
                _locate(stream, window, row, low, mode, high, probability)
                return DRIFT
    return QUIET


@inlined
def _first_after(window: Window, position: int) -> int:
    column, columns = 0, window.earlier + window.rows
    while column < columns and window.starts[column] <= position:
        column += 1
    return column


@compiled
def _mass(row: Floats, low: int, high: int) -> float:
    mass = 0.0
    for column in range(low, high + 1):
        mass += row[column]
    return mass


@inlined
def _lasts(window: Window, position: int, until: int) -> bool:
    """Whether the regime of `position` is known to hold at `until`, more likely than not."""
    return until <= last_of(window) and _mass(row_of(window, until), 0, column_of(window, position)) >= 0.5


@inlined
def _regime_from(stream: Stream, window: Window, position: int, column: int) -> Regime:
    """The regime with this start, as of its median end."""
    end = position
    while end < last_of(window) and row_of(window, end + 1)[column] >= 0.5 * row_of(window, position)[column]:
        end += 1
    frame = rewind(stream, end)
    return regime_of(frame, last_up_to(frame, window.starts[column]))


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

    event, origin, newest = event_of(stream), view(STREAM, stream.state).origin, last_of(window)
    event.index, event.detected_index = origin + int(starts[mode]), origin + newest
    event.low, event.high = origin + int(earliest), origin + int(latest)
    event.probability = min(mass, 1.0)
    event.time, event.offset = stamp_of(stream, int(starts[mode]))
    event.detected_time = stamp_of(stream, newest)[0]
