"""Keeping the table small. The youngest `lag + 1` hypotheses always stay, as the backward pass needs them."""

import math

from numba import types

from .jit import compiled, inlined, separate
from .kernels import FRAME_TYPE, Frame
from .lanes import WIDTH, first_true, load, minimum, positions, smallest, spread, store, where
from .layout import LEADING_ROWS, PLAN_TYPE
from .memory import FLOATS, Floats, Record, shift
from .vectormath import log

# A low power, since today's unlikely start is how a weak change gets found tomorrow.
_WEIGHT_POWER = 0.25
_REMOVED = math.inf


@separate(types.int64(PLAN_TYPE, FRAME_TYPE, FLOATS))
def merge_neighbours(plan: Record, frame: Frame, room: Floats) -> int:
    """Fold hypotheses into a heavier neighbour, a block's worth at once, and return how many are left.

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

    for _ in range(max(1, min(WIDTH, pairs // 4))):
        pair = _cheapest(costs, pairs)
        kept, dropped = (pair, pair + 1) if weights[pair] >= weights[pair + 1] else (pair + 1, pair)
        weights[kept] += math.log(1.0 + math.exp(weights[dropped] - weights[kept]))
        starts[dropped] = _REMOVED
        for overlapping in range(max(pair - 1, 0), min(pair + 2, pairs)):
            costs[overlapping] = math.inf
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
        sources[size] = hypothesis
        size += frame.starts[hypothesis] != _REMOVED
    for target in range(size):
        source = int(sources[target])
        if source != target:
            for field in range(LEADING_ROWS + plan.belief_size):
                row = shift(frame.log_weights, field * frame.stride)
                row[target] = row[source]
    return size
