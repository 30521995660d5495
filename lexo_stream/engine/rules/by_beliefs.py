"""The rule for a conjugate model, which compares the beliefs of two regimes.

A confirmed change is reported if what follows lasts `min_size` values and differs enough from the last
*reported* regime, so that a burst which returns is no event, and small steps which add up are one in the end.
A regime that was passed over is reviewed as it grows.
"""

import math

from lexo_stream.engine.backward import Window, column_of, last_of, likeliest_start, row_of
from lexo_stream.engine.checkpoints import look_back, rewind
from lexo_stream.engine.kernels import regime_of
from lexo_stream.engine.layout import DRIFT, QUIET, WARNING, Stream, frame_of, is_missing, now, older, seen
from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.rules.belief_memory import largest_move, remember, reported, rule_of
from lexo_stream.engine.rules.confirming import (
    UNSEEN,
    first_after,
    heaviest,
    last_up_to,
    locate,
    mass_of,
    may_confirm,
    median_end,
    write_place,
)

_TAIL = 0.05
_REVIEW_EVERY = 4
_WARNING_SHARE = 0.8  # of min_effect
# A regime that still looks like the reported one at this age, or at that one's, takes its place.
_MATURE = 500


def decide(stream: Stream, new_mass: float, ending: bool) -> int:
    plan, rule, newest = stream.plan, rule_of(stream), seen(now(stream)) - 1
    if not ending and is_missing(stream, newest):
        rule.after_gap = newest + 1
        rule.wait_until += rule.wait_until >= newest
    first, last = max(newest - plan.lag, rule.anchor + 1), newest if ending else newest - plan.lag
    signal, anchor = QUIET, rule.anchor
    if first <= last and (ending or (newest >= rule.wait_until and may_confirm(stream, new_mass))):
        signal = _examine(stream, first, last, ending or rule.warned or plan.lag == 0)
    if ending:
        return signal
    if signal == QUIET and rule.anchor == anchor:
        if new_mass >= plan.warning_threshold:
            signal = WARNING if _would_be_reported(stream) else QUIET
        elif rule.strayed and newest % _REVIEW_EVERY == 0:
            signal = _review(stream)
    rule.warned = signal == WARNING
    return signal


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
    if move == 0.0 and plan.min_change == 0.0 and age > min(rule.reported_end - rule.reported_start, _MATURE):
        rule.strayed = 0
    return QUIET


@inlined
def _examine(stream: Stream, first: int, last: int, warned: bool) -> int:
    """Look for a change by each point from `first` to `last`, and stop at one that is reported.

    River's learners count on a warning before a drift, so without one the event is put off by a point.
    """
    plan, rule = stream.plan, rule_of(stream)
    window = look_back(stream, first)
    for position in range(first, last + 1):
        row, low, high = (
            row_of(window, position),
            first_after(window, rule.anchor),
            column_of(window, position),
        )
        probability = mass_of(row, low, high)
        if probability < plan.threshold or (is_missing(stream, position) and position > rule.wait_until):
            continue
        mode = likeliest_start(window, row, low, high)
        index = int(window.starts[mode])
        if not rule.strayed:
            frame = rewind(stream, index - 1)
            remember(stream, regime_of(frame, heaviest(frame.log_weights, 0, last_up_to(frame, rule.anchor))))
            # After a gap a change is likely on no evidence, so it must then be shown as across one.
            if index == rule.after_gap:
                rule.reported_end = index - 2
        settled = max(
            _after_values(stream, index, plan.min_size), position, min(rule.wait_until, last_of(window))
        )
        if settled > last_of(window):
            rule.wait_until = settled
            return QUIET

        # A step may take a few points: it is one event at its start, about the regime that it settles in.
        column = likeliest_start(window, row_of(window, settled), low, column_of(window, settled))
        start = int(window.starts[column])
        anchor, rule.anchor, inside = rule.anchor, position, max(start, position)
        if not _lasts(window, inside, max(_after_values(stream, start, plan.min_size), inside)):
            continue
        rule.anchor = max(start, min(inside, last_of(window) - UNSEEN), anchor + 1)
        if index < plan.min_size:  # the stream's first few points were no regime
            rule.strayed = 0
            continue
        frame = rewind(stream, median_end(window, inside, column))
        move = largest_move(stream, reported(stream), regime_of(frame, last_up_to(frame, start)))
        if move == 0.0 or abs(move) < plan.min_effect:
            continue
        wanted = move * plan.direction >= 0.0
        if wanted and not warned:
            rule.anchor = anchor
            return WARNING
        rule.strayed = 0
        if wanted:
            write_place(stream, locate(stream, window, row, low, mode, high, probability, _TAIL), math.nan)
            return DRIFT
    return QUIET


@inlined
def _after_values(stream: Stream, start: int, count: int) -> int:
    """Where a regime has its `count`th value, if none is missing from now on. Older gaps are not known."""
    position = start + count - 1
    for point in range(max(start, seen(older(stream))), seen(now(stream))):
        position += point <= position and is_missing(stream, point)
    return position


@inlined
def _lasts(window: Window, position: int, until: int) -> bool:
    """Whether the regime of `position` is known to hold at `until`, more likely than not."""
    return until <= last_of(window) and mass_of(row_of(window, until), 0, column_of(window, position)) >= 0.5
