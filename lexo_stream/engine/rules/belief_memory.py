"""What `by_beliefs` remembers: the anchor, and the last reported regime to compare new ones with."""

import math

from lexo_stream.engine.kernels import Regime, call_compare, call_describe
from lexo_stream.engine.layout import STREAM_SIZE, Stream, effects_of, frame_of, now
from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Record, cells, record, shift, view
from lexo_stream.engine.rules.confirming import event_of

# All zero in a new stream.
RULE = record(
    anchor=int,
    wait_until=int,  # a confirmed regime is too young to judge before this point
    strayed=int,  # whether changes were confirmed, and not reported, since the reported regime
    reported_anchor=int,  # the anchor as it was before those
    reported_start=int,
    reported_end=int,
    warned=int,  # whether the last point raised a warning
    after_gap=int,  # the point after the last that was missing
)
RULE_SIZE = cells(RULE)  # then the reported regime's belief

# The filter vouches only for a change between neighbours. Across a gap, a move must be this many.
_STANDARD_ERRORS = 4.0


@inlined
def rule_of(stream: Stream) -> Record:
    return view(RULE, shift(stream.state, STREAM_SIZE))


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


@compiled
def largest_move(stream: Stream, before: Regime, after: Regime) -> float:
    """Compare two regimes, into the event, and return the largest credible effect with its sign."""
    plan, frame = stream.plan, frame_of(stream.plan, now(stream))
    effects = effects_of(stream)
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
