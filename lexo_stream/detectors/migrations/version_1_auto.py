"""One column of version 1's default model, as the present one would have it.

Version 1 kept no values, only each regime's level, slope and spread, and the memory of the noise. The judge's
history is made up from those.
"""

import math
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from lexo_stream.detectors.migrations import judge_memory
from lexo_stream.engine.native.memory import Array, cells, fields_of, filled, record
from lexo_stream.engine.plan import Plan
from lexo_stream.models.auto import proposer
from lexo_stream.models.auto.history import MEMORY
from lexo_stream.models.auto.moves import MOVES
from lexo_stream.models.auto.proposer import SLOPE_EVIDENCE
from lexo_stream.models.auto.stretch import Stretch


class _Belief(NamedTuple):
    level: Array
    level_variance: Array
    lever: Array
    slope: Array
    slope_variance: Array
    variance: Array
    points: Array
    last: Array


FIELDS = len(_Belief._fields)

# Only the cells of the context that are needed, by position.
_MOVE, _RECENT_MOVE, _MOVES, _MOVING, _PHI, _LAST_VALUE, _OTHER_VALUES, _CYCLE_AT = 0, 1, 2, 3, 14, 18, 32, 35
_CYCLE = record(
    bins=int, spacings=int, zero=float, watching=int, visit=float, visit_points=float, expected=float,
    baseline=float, level_sum=float, levels=float, centre=float, rehearsed=int, previous=float,
    turn=float, quietest=float, loudest=float, swing=float, earlier_swing=float,
)  # fmt: skip
_BINS_AT = _CYCLE_AT + cells(_CYCLE) + 32
_BIN_SIZE, _CLOCK_BINS = 6, 720  # a bin is its latest visit, a level, and four earlier visits
_SEEDED_MOVES = 20.0


def context_size(period: int | timedelta | None) -> int:
    if period is None:
        return _CYCLE_AT
    return _BINS_AT + _BIN_SIZE * (
        _CLOCK_BINS if isinstance(period, timedelta) else judge_memory.bins_for(period)
    )


class Column:
    def __init__(self, context: Array, beliefs: Array, log_weights: Array, starts: Array, seen: int) -> None:
        self._context, self._log_weights, self._starts, self._seen = context, log_weights, starts, seen
        old, self._phi = _Belief(*beliefs), min(max(context[_PHI], 0.0), 0.99)
        self._lengths = seen - starts
        self._variances = old.variance / (1 - self._phi**2)
        sloped = old.slope**2 > SLOPE_EVIDENCE * old.slope_variance * old.variance
        self._slopes = np.where(sloped, old.slope, 0.0)
        self._means = old.level + self._slopes * (old.lever - (self._lengths - 1) / 2)

    def new_beliefs(self) -> Array:
        """The fields of `proposer.Belief`, a row each."""
        repeats = np.full(len(self._starts), 1 - self._context[_MOVING])
        return np.array([self._means, self._slopes, self._lengths, self._variances, repeats])

    def new_context(self) -> Array:
        old, leader = self._context, self._log_weights.argmax()
        level = self._means[leader] + self._slopes[leader] * (self._lengths[leader] - 1) / 2
        noise = filled(
            proposer.NOISE,
            moving=old[_MOVING],
            other_values=old.view(np.int64)[_OTHER_VALUES],
            expected=level,
        )
        return np.append(noise, self._moves())

    def _moves(self) -> Array:
        old, rise = self._context, abs(self._slopes[self._log_weights.argmax()])
        typical, recent = math.hypot(old[_MOVE], rise), math.hypot(old[_RECENT_MOVE], rise)
        return filled(MOVES, typical=typical, recent=recent, count=old[_MOVES], last=old[_LAST_VALUE])

    def write_history(self, memory: Array, anchor: int) -> None:
        """A block for the likeliest regime, after one for the regime before if that change is undecided."""
        explained = max(int(np.searchsorted(self._starts, anchor, "right")), 1)
        regimes = list(dict.fromkeys([self._log_weights[:explained].argmax(), self._log_weights.argmax()]))
        starts = [
            max(self._starts[regimes[0]], self._starts[regimes[-1]] - MEMORY),
            *self._starts[regimes[1:]],
        ]
        blocks = [
            (start, *self._stretch(int(regime), start, end))
            for regime, start, end in zip(regimes, starts, [*starts[1:], self._seen], strict=True)
        ]
        judge_memory.write_history(memory, self._moves(), np.array(blocks), np.zeros(0), np.zeros(0))

        variance, phi, lengths = self._variances[regimes[-1]], self._phi, 4.0 ** np.arange(4)
        squares = 2 * variance * np.minimum((1 - phi) * lengths, (1 + phi) / (1 - phi) / lengths).clip(max=1)
        moves = np.minimum(_SEEDED_MOVES, self._seen / lengths)
        judge_memory.write_noise_scale(
            memory, moves, squares, squares[0] / lengths, self._slopes[regimes[-1]]
        )

    def _stretch(self, regime: int, start: float, end: float) -> Stretch:
        points, slope, variance = end - start, self._slopes[regime], self._variances[regime]
        centre, leverage = (start + end - 1) / 2, points * (points * points - 1) / 12
        mean = self._means[regime] + slope * (centre - (self._starts[regime] + self._seen - 1) / 2)
        move_square = 2 * variance * (1 - self._phi) + slope * slope
        size = math.sqrt(2 / math.pi * move_square * self._context[_MOVING])
        squares, size_squares = (
            points * variance + slope * slope * leverage,
            points * (move_square - size * size),
        )
        return Stretch(points, centre, leverage, mean, slope * leverage, squares, size, size_squares)

    def write_cycle(self, plan: Plan, memory: Array, period: int | timedelta, times: Array) -> None:
        """`times` are those of the points since the checkpoint."""
        old = fields_of(self._context[_CYCLE_AT:], _CYCLE)
        if old["bins"] == 0 or math.isnan(old["visit"]):
            return
        bins = self._context[_BINS_AT:].reshape(-1, _BIN_SIZE)[: old["bins"]]
        visits = np.column_stack([bins[:, 0], bins[:, 2:] + old["baseline"]])
        # The latest visit to a bin that this cycle has yet to reach was a cycle ago.
        is_ahead = np.arange(len(bins)) > old["visit"] % len(bins)
        visits[is_ahead] = np.roll(visits[is_ahead], 1, axis=1)
        length = period / timedelta(microseconds=1) if isinstance(period, timedelta) else period
        cycle = judge_memory.Cycle(
            length, old["zero"], old["visit"], judge_memory.in_cycles(visits), len(bins)
        )
        if isinstance(period, timedelta):
            judge_memory.rehearse(
                plan, memory, cycle, self._seen, times[0], judge_memory.spacing_of(times, cycle)
            )
        else:
            judge_memory.rehearse(plan, memory, cycle, self._seen, math.nan, 1.0)
