"""Keeping the table small. The youngest `lag + 1` hypotheses always stay, as the backward pass needs them.

A merged hypothesis carries its neighbours' weight, so that the probability of a change stays right. Its
*share* is the part of that weight which is its own. Locating a change by weight alone would favour whichever
start had absorbed the most neighbours.
"""

import math

from lexo_stream.engine.kernels import FRAME_TYPE, Frame
from lexo_stream.engine.layout import LEADING_ROWS, PLAN_TYPE, log_shares
from lexo_stream.engine.native.jit import compiled, inlined, separate
from lexo_stream.engine.native.lanes import (
    WIDTH,
    first_true,
    load,
    minimum,
    positions,
    smallest,
    spread,
    store,
    where,
)
from lexo_stream.engine.native.memory import FLOATS, Floats, Record, record, shift, stack, view
from lexo_stream.engine.native.typing import types
from lexo_stream.engine.native.vectormath import exp, log

# Below 1, since today's unlikely start is how a weak change gets found tomorrow.
_WEIGHT_POWER = 0.5
_REMOVED = math.inf
_SOURCE = record(column=int)


@separate(types.int64(PLAN_TYPE, FRAME_TYPE, FLOATS))
def merge_neighbours(plan: Record, frame: Frame, room: Floats) -> int:
    """Fold hypotheses into a likelier neighbour, a block's worth at once, and return how many are left.

    A pair goes first if it is light, and close together for its age.
    """
    weights, starts, costs = frame.log_weights, frame.starts, room
    pairs = frame.size - plan.lag - 1
    position = starts[frame.size - 1] + 1.0
    for first in range(0, pairs, WIDTH):
        left, right = load(starts, first), load(starts, first + 1)
        lighter = minimum(load(weights, first), load(weights, first + 1))
        cost = _WEIGHT_POWER * lighter + log((right - left) / (position - left))
        store(costs, first, where(positions() < pairs - first, cost, math.inf))

    merges, survivors, ratios, shares = (
        max(1, min(WIDTH, pairs // 3)),
        stack(WIDTH),
        stack(WIDTH),
        log_shares(frame),
    )
    store(ratios, 0, spread(0.0))
    for merge in range(merges):
        pair = _cheapest(costs, pairs)
        later_wins = weights[pair + 1] + shares[pair + 1] > weights[pair] + shares[pair]
        kept, dropped = pair + later_wins, pair + 1 - later_wins
        survivors[merge], ratios[merge] = kept, weights[dropped] - weights[kept]
        starts[dropped] = _REMOVED
        costs[max(pair - 1, 0)] = costs[pair] = costs[pair + 1] = math.inf
    store(ratios, 0, log(1.0 + exp(load(ratios, 0))))
    for merge in range(merges):
        kept = int(survivors[merge])
        weights[kept] += ratios[merge]
        shares[kept] -= ratios[merge]
    return _close_ranks(plan, frame, room)


@separate(types.int64(PLAN_TYPE, FRAME_TYPE, FLOATS))
def prune(plan: Record, frame: Frame, room: Floats) -> int:
    """The paper's rule: drop hypotheses below a probability, and return how many are left."""
    heaviest = 0
    for hypothesis in range(frame.size):
        if frame.log_weights[hypothesis] > frame.log_weights[heaviest]:
            heaviest = hypothesis
    dropped, lost = 0, 0.0
    for hypothesis in range(frame.size - plan.lag):
        if frame.log_weights[hypothesis] < plan.log_prune and hypothesis != heaviest:
            frame.starts[hypothesis] = _REMOVED
            dropped += 1
            lost += math.exp(frame.log_weights[hypothesis])
    if dropped == 0:
        return frame.size
    log_kept = math.log1p(-lost)
    for hypothesis in range(frame.size):
        frame.log_weights[hypothesis] -= log_kept
    return _close_ranks(plan, frame, room)


@inlined
def _cheapest(costs: Floats, count: int) -> int:
    lows = spread(math.inf)
    for first in range(0, count, WIDTH):
        lows = minimum(load(costs, first), lows)
    low = smallest(lows)
    for first in range(0, count, WIDTH):
        lane: int = first_true(load(costs, first) == low)
        if lane < WIDTH:
            return first + lane
    return 0


@compiled
def _close_ranks(plan: Record, frame: Frame, sources: Floats) -> int:
    size = 0
    for hypothesis in range(frame.size):
        view(_SOURCE, shift(sources, size)).column = hypothesis
        size += frame.starts[hypothesis] != _REMOVED
    for field in range(LEADING_ROWS + plan.belief_size):
        row = shift(frame.log_weights, field * frame.stride)
        for target in range(size):
            row[target] = row[view(_SOURCE, shift(sources, target)).column]
    return size
