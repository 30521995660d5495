"""EXO's forward pass: one point into one filter."""

import math

from lexo_stream.engine.kernels import Frame, Point, call_observe
from lexo_stream.engine.layout import FILTER, PLAN_TYPE, POINT, POINT_SIZE, all_missing, frame_of, log_shares
from lexo_stream.engine.native.jit import compiled, inlined, separate
from lexo_stream.engine.native.lanes import WIDTH, load, maximum, positions, spread, store, total, where
from lexo_stream.engine.native.memory import FLOATS, Floats, Record, floats_at, shift, view
from lexo_stream.engine.native.typing import types
from lexo_stream.engine.native.vectormath import exp
from lexo_stream.engine.packing import round_table
from lexo_stream.engine.thinning import merge_neighbours, prune

IMPOSSIBLE = -1e300
"""The log weight of a hypothesis that is ruled out. It is finite so that differences are never NaN."""


@separate(types.float64(PLAN_TYPE, FLOATS, FLOATS, FLOATS, types.int64))
def advance(plan: Record, filter_: Floats, point: Floats, room: Floats, anchor: int) -> float:
    """Take in a point, and return the posterior mass on starts after `anchor`. `room` is one table row."""
    header = view(FILTER, filter_)
    if plan.log_prune > -math.inf:
        header.size = prune(plan, frame_of(plan, filter_), room)
    if header.size == plan.capacity:
        header.size = merge_neighbours(plan, frame_of(plan, filter_), room)

    position = header.seen
    header.seen += 1
    header.size += 1
    frame = frame_of(plan, filter_)
    newborn = frame.size - 1
    frame.starts[newborn], log_shares(frame)[newborn] = position, 0.0
    if newborn == 0:
        frame.log_weights[newborn] = 0.0
    elif plan.hazard_ages == 0:
        # The weights sum to 1, so the odds stand for a hazard here and its complement on all the others.
        frame.log_weights[newborn] = plan.log_odds
    else:
        _apply_gap_prior(plan, frame, position)
    if plan.take and newborn > 0 and all_missing(point, plan.columns):
        frame.log_weights[newborn] = IMPOSSIBLE  # a judge needs a regime to begin with a value
    call_observe(plan.observe, (frame, Point(shift(point, POINT_SIZE), position, view(POINT, point).time)))
    new_mass = _normalise(frame, anchor)
    if plan.lean and header.seen % plan.period == 0:
        round_table(plan, filter_)
    return new_mass


@compiled
def advance_through(plan: Record, filter_: Floats, points: Floats, count: int, room: Floats) -> None:
    for point in range(count):
        advance(plan, filter_, shift(points, point * plan.point_size), room, 0)


@inlined
def hazard_at(plan: Record, length: int) -> Floats:
    """The log probabilities that a regime of this length ends here, and that it goes on."""
    return shift(floats_at(plan.hazards), 2 * (min(length, plan.hazard_ages) - 1))


@inlined
def _apply_gap_prior(plan: Record, frame: Frame, position: int) -> None:
    newborn = frame.size - 1
    peak, scaled_sum = IMPOSSIBLE, 0.0
    for hypothesis in range(newborn):
        hazard = hazard_at(plan, position - int(frame.starts[hypothesis]))
        ending = frame.log_weights[hypothesis] + hazard[0]
        frame.log_weights[hypothesis] += hazard[1]
        if ending > peak:
            peak, scaled_sum = ending, scaled_sum * math.exp(peak - ending) + 1.0
        else:
            scaled_sum += math.exp(ending - peak)
    frame.log_weights[newborn] = peak + math.log(scaled_sum)


@inlined
def _normalise(frame: Frame, anchor: int) -> float:
    weights, last = frame.log_weights, (frame.size - 1) // WIDTH * WIDTH
    store(weights, last, where(positions() < frame.size - last, load(weights, last), IMPOSSIBLE))
    mass, new_mass = _masses(frame, anchor)
    if not 1e-250 < mass < 1e250:
        _lift_to_peak(frame)
        mass, new_mass = _masses(frame, anchor)
    log_mass = math.log(mass)
    for first in range(0, frame.size, WIDTH):
        store(weights, first, maximum(load(weights, first) - log_mass, IMPOSSIBLE))
    return new_mass / mass


@inlined
def _masses(frame: Frame, anchor: int) -> tuple[float, float]:
    everything, after_anchor = spread(0.0), spread(0.0)
    for first in range(0, frame.size, WIDTH):
        mass = exp(load(frame.log_weights, first))
        everything += mass
        after_anchor += where(load(frame.starts, first) > anchor, mass, 0.0)
    return total(everything), total(after_anchor)


@compiled
def _lift_to_peak(frame: Frame) -> None:
    """For a point that no hypothesis expected."""
    weights, peak = frame.log_weights, IMPOSSIBLE
    for hypothesis in range(frame.size):
        weights[hypothesis] = (
            min(weights[hypothesis], -IMPOSSIBLE) if weights[hypothesis] > IMPOSSIBLE else IMPOSSIBLE
        )
        peak = max(peak, weights[hypothesis])
    for hypothesis in range(frame.size):
        weights[hypothesis] -= peak
