"""What the event rule remembers: the anchor, and the last reported regime to compare new ones with."""

import math

from lexo_stream.engine.kernels import REGIME_TYPE, Frame, Regime, call_compare, call_describe
from lexo_stream.engine.layout import EVENT, EVENT_SIZE, STREAM_SIZE, STREAM_TYPE, Stream, frame_of, now
from lexo_stream.engine.native.jit import compiled, inlined, separate
from lexo_stream.engine.native.memory import Floats, Record, cells, record, shift, view
from lexo_stream.engine.native.typing import types

# All zero in a new stream.
RULE = record(
    anchor=int,
    wait_until=int,  # a confirmed regime is too young to judge before this point
    strayed=int,  # whether changes were confirmed, and not reported, since the reported regime
    reported_anchor=int,  # the anchor as it was before those
    reported_start=int,
    reported_end=int,
    warned=int,  # whether the last point raised a warning
    # The last event, whose aftermath is no further event.
    settling_until=int,
    settling_parameter=int,
    settling_move=float,
    settling_effect=float,
)
RULE_SIZE = cells(RULE)
KEPT_BELIEFS = 1  # the reported regime's

# The filter vouches only for a change between neighbours. Across a gap, a move must be this many.
_STANDARD_ERRORS = 4.0
# For this many times `min_size` after an event, a change below this share of it is its aftermath.
_SETTLING_SIZES, _SETTLING_SHARE = 6, 0.25


@inlined
def rule_of(stream: Stream) -> Record:
    return view(RULE, shift(stream.state, STREAM_SIZE))


@inlined
def event_of(stream: Stream) -> Record:
    return view(EVENT, shift(stream.state, stream.plan.event_at))


@inlined
def reported(stream: Stream) -> Regime:
    rule = rule_of(stream)
    return Regime(shift(stream.state, STREAM_SIZE + RULE_SIZE), 1, rule.reported_start, rule.reported_end)


@inlined
def remember(stream: Stream, regime: Regime) -> None:
    rule, belief = rule_of(stream), reported(stream).belief
    rule.strayed, rule.reported_anchor = 1, rule.anchor
    rule.reported_start, rule.reported_end = regime.start, regime.end
    for field in range(stream.plan.belief_size):
        belief[field] = regime.belief[field * regime.stride]


@separate(types.float64(STREAM_TYPE, REGIME_TYPE, REGIME_TYPE))
def largest_move(stream: Stream, before: Regime, after: Regime) -> float:
    """Compare two regimes, into the event, and return the largest credible effect with its sign."""
    plan, frame = stream.plan, frame_of(stream.plan, now(stream))
    effects = shift(stream.state, plan.event_at + EVENT_SIZE)
    old, new = shift(effects, plan.parameters), shift(effects, 3 * plan.parameters)
    call_compare(plan.compare, (frame, before, after, effects))
    call_describe(plan.describe, (frame, before, old))
    call_describe(plan.describe, (frame, after, new))
    largest = 0.0
    for parameter in range(plan.parameters):
        mean, variance = 2 * parameter, 2 * parameter + 1
        doubt = _STANDARD_ERRORS * math.sqrt(old[variance] + new[variance])
        credible = after.start <= before.end + 1 or abs(new[mean] - old[mean]) >= doubt
        credible &= not abs(new[mean] - old[mean]) < plan.min_change * abs(old[mean])
        if credible and abs(effects[parameter]) > abs(largest):
            event_of(stream).parameter, largest = parameter, effects[parameter]
    return largest


@inlined
def _move_in(stream: Stream, parameter: int) -> float:
    """How far a parameter's estimate moved in the last comparison, in its own units."""
    plan = stream.plan
    old = shift(stream.state, plan.event_at + EVENT_SIZE + plan.parameters)
    move: float = abs(old[2 * (plan.parameters + parameter)] - old[2 * parameter])
    return move


@inlined
def is_aftermath(stream: Stream, index: int, effect: float) -> bool:
    """Whether the change last compared is only the tail of the last event."""
    rule = rule_of(stream)
    # A single column's first parameter is its level, and a step in that may stir up the others.
    related = rule.settling_parameter == event_of(stream).parameter or (
        rule.settling_parameter == 0 and stream.plan.columns == 1
    )
    return bool(
        index <= rule.settling_until
        and _move_in(stream, rule.settling_parameter) < _SETTLING_SHARE * rule.settling_move
        and (related or abs(effect) < _SETTLING_SHARE * rule.settling_effect)
    )


@inlined
def begin_settling(stream: Stream, index: int, effect: float) -> None:
    rule, parameter = rule_of(stream), event_of(stream).parameter
    rule.settling_until, rule.settling_parameter = index + _SETTLING_SIZES * stream.plan.min_size, parameter
    rule.settling_move, rule.settling_effect = _move_in(stream, parameter), abs(effect)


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
