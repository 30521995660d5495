"""All that the judge keeps of one series, and how a value or a decision enters it."""

import math
from collections.abc import Sequence

import numpy as np

from lexo_stream.engine.kernels import Point
from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.memory import Array, Floats, Record, cells, filled, record, shift, view
from lexo_stream.models.auto.candidate import Candidate
from lexo_stream.models.auto.history import (
    NEAR,
    REACH,
    fresh_history,
    gather,
    header_of,
    positions_of,
    remember,
    typical_move,
    values_of,
)
from lexo_stream.models.auto.noise_scale import NOISE_SCALE_SIZE, fresh_noise_scale, measure, restart
from lexo_stream.models.auto.past_candidates import (
    PAST_CANDIDATES,
    fresh_past_candidates,
    note_pass,
    note_proposal,
)
from lexo_stream.models.auto.rhythm import clock_of, follow, size_of, state_of

MEMORY = record(
    rhythms=int, rhythms_at=int
)  # then the past candidates, the noise scale, the history and the rhythms
PAST_CANDIDATES_AT = cells(MEMORY)
NOISE_SCALE_AT = PAST_CANDIDATES_AT + cells(PAST_CANDIDATES)
HISTORY_AT = NOISE_SCALE_AT + NOISE_SCALE_SIZE

_CLEARLY_BETTER = 0.1  # in skill


def fresh_memory(rhythms: Sequence[Array], lag: int) -> Array:
    """There are up to two rhythms: a declared one, and one that is learnt from the times."""
    history = fresh_history(lag)
    header = filled(MEMORY, rhythms=len(rhythms), rhythms_at=HISTORY_AT + len(history))
    return np.concatenate([header, fresh_past_candidates(), fresh_noise_scale(), history, *rhythms])


@inlined
def past_candidates_of(memory: Floats) -> Record:
    return view(PAST_CANDIDATES, shift(memory, PAST_CANDIDATES_AT))


@inlined
def noise_scale_of(memory: Floats) -> Floats:
    return shift(memory, NOISE_SCALE_AT)


@inlined
def history_of(memory: Floats) -> Floats:
    return shift(memory, HISTORY_AT)


@inlined
def _rhythm(memory: Floats, number: int) -> Floats:
    first = shift(memory, view(MEMORY, memory).rhythms_at)
    return shift(first, size_of(first)) if number > 0 else first


@inlined
def has_rhythm(memory: Floats) -> bool:
    return bool(view(MEMORY, memory).rhythms > 0 and clock_of(leading_rhythm(memory)).bins > 0)


@inlined
def leading_rhythm(memory: Floats) -> Floats:
    """A declared one, unless it has yet to come round or the learnt one does clearly better."""
    first, last = _rhythm(memory, 0), _rhythm(memory, view(MEMORY, memory).rhythms - 1)
    is_worse = state_of(first).scored == 0.0 or state_of(last).skill > state_of(first).skill + _CLEARLY_BETTER
    return last if is_worse and clock_of(last).bins > 0 else first


def take(memory: Floats, point: Point) -> None:
    """The judge keeps the value as it came. The proposer gets it with the rhythm taken out."""
    x, history = point.values[0], history_of(memory)
    remember(history, float(point.position), x)
    header, values, positions = header_of(history), values_of(history), positions_of(history)
    # The noise scale is so far behind that a clear change is reported before it is measured.
    number = header.recent - header.room + 2 * REACH
    if number > 0:
        if positions[number - 1] < header.since <= positions[number]:
            restart(noise_scale_of(memory))
        size = abs(values[number] - values[number - 1])
        measure(noise_scale_of(memory), values[number], size, typical_move(history))
    for rhythm in range(view(MEMORY, memory).rhythms):
        follow(_rhythm(memory, rhythm), float(point.position), point.time, x)
    if view(MEMORY, memory).rhythms > 0:
        point.values[0] = x - state_of(leading_rhythm(memory)).offset


def mark(memory: Floats, candidate: Candidate, passed: bool) -> None:
    history, start = history_of(memory), float(candidate.start)
    header, settled = header_of(history), float(candidate.settled)
    before = gather(history, header.since, start, NEAR * (4.0 if passed else 1.0))
    after = gather(history, settled, float(candidate.end), math.inf)
    if passed:
        note_pass(past_candidates_of(memory), before.mean, after.mean)
        header.since = settled
        for rhythm in range(view(MEMORY, memory).rhythms):
            own = _rhythm(memory, rhythm)
            state_of(own).since = time_of(own, history, candidate)
    else:
        step = after.mean - before.mean if min(before.points, after.points) > 0.0 else math.nan
        note_proposal(past_candidates_of(memory), abs(start - header.mark), step)
        header.earlier_mark, header.mark = header.mark, settled


@inlined
def time_of(rhythm: Floats, history: Floats, candidate: Candidate) -> float:
    """When a candidate began, by this rhythm's clock. An impossible time is worked out from the spacing."""
    clock = clock_of(rhythm)
    age = (positions_of(history)[header_of(history).recent - 1] - candidate.start) * clock.spacing
    is_right = not clock.by_position and 0.0 <= clock.time - candidate.time <= 4.0 * age + 4.0 * clock.period
    return candidate.time if is_right else float(clock.time - age)
