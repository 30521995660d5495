"""Learning a left-out prior from a stream's first values: a robust centre and a robust size.

The size comes from the first `_SAMPLE` magnitudes that are not zero, however long they take to arrive, so a
stream that starts constant is not left with a prior of no width.
"""

import math

import numpy as np

from lexo_stream.engine.kernels import MAX_WARMUP, Blueprint, Frame, Point
from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Array, Floats, Record, cells, filled, record, shift, stack, view

LEARNT = record(centre=float, size=float, previous=float, magnitudes=int, previewed=int)  # then the sample
_SAMPLE = 64
_SAMPLE_AT = cells(LEARNT)
LEARNER_SIZE = _SAMPLE_AT + _SAMPLE
# Magnitudes beyond this many lower quartiles are spikes or steps, and say nothing of the noise.
_TRIM = 12.0
SMALLEST_SIZE = 1e-70


def learning_if(needed: bool, blueprint: Blueprint, size: float = SMALLEST_SIZE) -> Blueprint:
    """`size` holds until there is a magnitude to learn from."""
    if not needed:
        return blueprint._replace(context=filled(LEARNT, magnitudes=_SAMPLE))
    return blueprint._replace(context=fresh_learner(size), warmup=MAX_WARMUP)


def fresh_learner(size: float = SMALLEST_SIZE) -> Array:
    return np.append(filled(LEARNT, centre=math.nan, size=size, previous=math.nan), np.zeros(_SAMPLE))


def or_nan(prior: float | None) -> float:
    return math.nan if prior is None else prior


@inlined
def given_or(prior: float, learnt: float) -> float:
    return learnt if math.isnan(prior) else prior


@inlined
def learnt(frame: Frame) -> Record:
    return view(LEARNT, frame.context)


@inlined
def keep_learning(frame: Frame, point: Point, of_differences: bool) -> Record:
    state = learnt(frame)
    if state.magnitudes < _SAMPLE and point.position >= state.previewed:
        _note(frame.context, point.values[0], of_differences)
    return state


def learn_noise(frame: Frame, values: Floats, count: int, step: int) -> None:
    """The size is the noise's standard deviation, from differences, which a level shift barely touches."""
    preview(frame, values, count, step, True)


def learn_level(frame: Frame, values: Floats, count: int, step: int) -> None:
    """The size is that of a typical value."""
    preview(frame, values, count, step, False)


@compiled
def preview(frame: Frame, values: Floats, count: int, step: int, of_differences: bool) -> None:
    ordered, present = stack(MAX_WARMUP), 0
    for position in range(count):
        x = values[position * step]
        _note(frame.context, x, of_differences)
        if not math.isnan(x):
            insert_in_order(ordered, present, x)
            present += 1
    learnt(frame).previewed = count
    if present > 0:
        learnt(frame).centre = 0.5 * (ordered[(present - 1) // 2] + ordered[present // 2])


@compiled
def _note(context: Floats, x: float, of_differences: bool) -> None:
    if math.isnan(x):
        return
    state, sample = view(LEARNT, context), shift(context, _SAMPLE_AT)
    magnitude = abs(x - state.previous) / math.sqrt(2.0) if of_differences else x
    state.previous, state.centre = x, given_or(state.centre, x)
    if magnitude > 0.0 and state.magnitudes < _SAMPLE:
        insert_in_order(sample, state.magnitudes, magnitude)
        state.magnitudes += 1
        limit, kept, squares = _TRIM * sample[state.magnitudes // 4], 0, 0.0
        while kept < state.magnitudes and sample[kept] <= limit:
            squares += sample[kept] * sample[kept]
            kept += 1
        state.size = max(math.sqrt(squares / kept), SMALLEST_SIZE)


@compiled
def insert_in_order(ordered: Floats, count: int, x: float) -> None:
    while count > 0 and ordered[count - 1] > x:
        ordered[count] = ordered[count - 1]
        count -= 1
    ordered[count] = x
