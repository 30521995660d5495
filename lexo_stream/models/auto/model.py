"""The default model."""

import math
from datetime import timedelta

import numpy as np

from lexo_stream import validation
from lexo_stream.engine.kernels import MAX_WARMUP, Blueprint, Frame, Kernels, Parameter
from lexo_stream.engine.native.jit import compiled
from lexo_stream.engine.native.lanes import WIDTH
from lexo_stream.engine.native.memory import Floats, filled, stack, view
from lexo_stream.models.auto.belief import Belief
from lexo_stream.models.auto.cycle import with_cycle
from lexo_stream.models.auto.effects import compare, describe
from lexo_stream.models.auto.fit import FIT, fit_of
from lexo_stream.models.auto.noise import NOISE, SMALLEST_SCALE, last_values, track_noise
from lexo_stream.models.auto.update import observe
from lexo_stream.models.base import Model
from lexo_stream.models.learning import insert_in_order

_CLEAR_DRIFT = 0.7  # a drift is clear if taking it out leaves under this share of the differences
_MOVE_OF_MEDIAN = 1.2  # the mean move over the median


class Auto(Model):
    """Regimes with a `mean`, a `std` and perhaps a `slope`, in noise whose habits are learnt from the stream.

    It needs no prior, and copes with spikes, skew, autocorrelation, counts and 0/1 values. Unlike the
    conjugate models it is approximate within a regime, and its estimates leave outliers out.

    Parameters
    ----------
    period
        The length of a cycle, in points or as a `timedelta`, which needs a time with every value. Its shape
        is learnt over the first two cycles, and from then on changes are found against it.
    """

    def __init__(self, period: int | timedelta | None = None) -> None:
        if isinstance(period, timedelta):
            validation.real("period, in seconds,", period.total_seconds(), 1e-3, 1e10)
        elif period is not None:
            validation.whole("period", period, 2, 10**9)
        self.period = period

    @property
    def needs_clock(self) -> bool:
        return isinstance(self.period, timedelta)

    def blueprint(self, columns: int) -> Blueprint:
        noise = filled(
            NOISE, move=SMALLEST_SCALE, recent_move=SMALLEST_SCALE, moving=1, near=1, middle=1, far=1
        )
        fit = filled(FIT, level_scores=1, spread_scores=1)
        plain = Blueprint(
            Kernels(observe, describe, compare, learn),
            len(Belief._fields),
            (Parameter("mean"), Parameter("std"), Parameter("slope")),
            context=np.concatenate([noise, np.zeros(WIDTH), fit]),
            warmup=MAX_WARMUP,
        )
        return plain if self.period is None else with_cycle(plain, self.period)


def learn(frame: Frame, values: Floats, count: int, step: int) -> None:
    """Rehearse the first values, so that even the first point meets noise that is roughly known."""
    noise, fit = view(NOISE, frame.context), fit_of(frame)
    present, times, size = stack(MAX_WARMUP), stack(MAX_WARMUP), 0
    for position in range(count):
        x = values[position * step]
        if not math.isnan(x):
            present[size], times[size] = x, position
            fit.other_values |= x != 0.0 and x != 1.0
            size += 1
    if size == 0:
        return
    drift, move = _typical_steps(present, times, size)
    ordered = stack(MAX_WARMUP)
    for first in range(min(size, 5)):
        insert_in_order(ordered, first, present[first] - drift * (times[first] + 1.0))
    fit.first_level, fit.drift = ordered[(min(size, 5) - 1) // 2], drift

    # A second time if the noise turns out to be the jumps, since memory was measured between them.
    for _ in range(2):
        _rewind(frame, move)
        for first in range(size):
            track_noise(frame.context, present[first], drift)
        if not noise.restless:
            noise.jumping = 0.0
            break
    _rewind(frame, move)


@compiled
def _typical_steps(values: Floats, times: Floats, count: int) -> tuple[float, float]:
    """The median rise a point if it is clear, and the typical move about it; 0 where there is too little."""
    ordered, span, drift = stack(MAX_WARMUP), 4, 0.0
    if count > 2 * span:
        for first in range(count - span):
            insert_in_order(
                ordered, first, (values[first + span] - values[first]) / (times[first + span] - times[first])
            )
        drift = 0.5 * (ordered[(count - span - 1) // 2] + ordered[(count - span) // 2])
        left, raw = stack(MAX_WARMUP), stack(MAX_WARMUP)
        for first in range(count - span):
            insert_in_order(left, first, abs(ordered[first] - drift))
            insert_in_order(raw, first, abs(ordered[first]))
        upper_third = 2 * (count - span) // 3
        if left[upper_third] >= _CLEAR_DRIFT * raw[upper_third]:
            drift = 0.0
    return drift, _MOVE_OF_MEDIAN * max(_median_move(values, count, drift), 0.01 * abs(drift))


@compiled
def _median_move(values: Floats, count: int, drift: float) -> float:
    ordered, moves = stack(MAX_WARMUP), 0
    for first in range(count - 1):
        if values[first + 1] != values[first]:
            insert_in_order(ordered, moves, abs(values[first + 1] - values[first] - drift))
            moves += 1
    median: float = ordered[(moves - 1) // 2] if moves > 4 else 0.0
    return median


@compiled
def _rewind(frame: Frame, move: float) -> None:
    noise, last = view(NOISE, frame.context), last_values(frame.context)
    for lag in range(WIDTH):
        last[lag] = fit_of(frame).first_level
    noise.unbroken = 0
    if move > 0.0:
        noise.move = noise.recent_move = noise.earlier_move = max(move, SMALLEST_SCALE)
        noise.moves = MAX_WARMUP
    elif noise.moves > 0.0 and fit_of(frame).other_values:
        noise.move = noise.recent_move = SMALLEST_SCALE
        noise.moves = 0.0
