"""Several columns that share their changepoints and nothing else."""

import numpy as np

from lexo_stream import validation
from lexo_stream.engine.kernels import (
    Blueprint,
    Frame,
    Kernels,
    Parameter,
    Point,
    Regime,
    add_evidence,
    call_compare,
    call_describe,
    call_learn,
    call_observe,
)
from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.lanes import WIDTH, load
from lexo_stream.engine.native.memory import Floats, copy, filled, record, shift, view
from lexo_stream.models.auto.model import Auto
from lexo_stream.models.auto.proposer import moving_share
from lexo_stream.models.base import Model
from lexo_stream.models.nesting import inner_frame, inner_of, nested_settings, own_settings

MAX_COLUMNS = 1024

SHAPE = record(columns=int, least_weight=float)
_WORKING_ROWS = 2
_SPARSE = 0.5
"""A column is sparse if a smaller share of its values differ from the one before."""


class Independent(Model):
    """One model for each column, with a regime that ends for all of them at once.

    It takes a sequence or a dict of numbers, any of which may be missing. A weak change that many columns
    share is found sooner than in a typical one. Parameters are named as in `mean[cpu]`.

    Parameters
    ----------
    model
        The model of each column. None is `Auto()`.
    """

    takes_columns = True

    def __init__(self, model: Model | None = None) -> None:
        self.model = Auto() if model is None else model
        if not isinstance(self.model, Model) or self.model.takes_columns or self.model.takes_labels:
            raise TypeError(f"model must be a model of one numeric column, not {model!r}")
        self.support = self.model.support

    @property
    def needs_clock(self) -> bool:
        return self.model.needs_clock

    @property
    def reads_clock(self) -> bool:
        return self.model.reads_clock

    @property
    def judge_name(self) -> str | None:
        return self.model.judge_name

    def blueprint(self, columns: int) -> Blueprint:
        validation.whole("the number of columns", columns, 1, MAX_COLUMNS)
        inner = self.model.blueprint(1)
        least_weight = 1.0 / columns if inner.judge else 1.0
        return Blueprint(
            Kernels(observe, describe, None if inner.judge else compare, learn),
            columns * inner.belief_size + _WORKING_ROWS,
            tuple(Parameter(name, (column,)) for column in range(columns) for name, _ in inner.parameters),
            settings=nested_settings(inner, filled(SHAPE, columns=columns, least_weight=least_weight)),
            context=np.tile(inner.context, columns),
            warmup=inner.warmup,
            judge=inner.judge,
            fine_every=inner.fine_every,
        )


@inlined
def _columns(frame: Frame) -> int:
    columns: int = view(SHAPE, own_settings(frame)).columns
    return columns


@inlined
def _column_frame(frame: Frame, column: int) -> Frame:
    return inner_frame(frame, column, frame.log_weights, frame.size)


@inlined
def _column_regime(frame: Frame, regime: Regime, column: int) -> Regime:
    return Regime(shift(regime.belief, column * inner_of(frame).belief_size * regime.stride), *regime[1:])


@inlined
def _weight_of(frame: Frame, column: int) -> float:
    """To `Auto`'s proposer each blip of a sparse column looks like a start, which drowns the rest."""
    least: float = view(SHAPE, own_settings(frame)).least_weight
    if least == 1.0:
        return least
    return max(min(moving_share(_column_frame(frame, column)) / _SPARSE, 1.0), least)


def observe(frame: Frame, point: Point) -> None:
    # A model may read the weights, so each column gets them as they were before any column spoke.
    before = shift(frame.beliefs, _columns(frame) * inner_of(frame).belief_size * frame.stride)
    after = shift(before, frame.stride)
    copy(before, frame.log_weights, frame.stride)
    for column in range(_columns(frame)):
        copy(after, before, frame.stride)
        value = Point(shift(point.values, column), point.position, point.time)
        call_observe(inner_of(frame).observe, (inner_frame(frame, column, after, frame.size), value))
        weight = _weight_of(frame, column)
        for first in range(0, frame.size, WIDTH):
            add_evidence(frame, first, weight * (load(after, first) - load(before, first)))


def learn(frame: Frame, first_points: Floats, count: int, step: int) -> None:
    for column in range(_columns(frame)):
        call_learn(
            inner_of(frame).learn, (_column_frame(frame, column), shift(first_points, column), count, step)
        )


def describe(frame: Frame, regime: Regime, moments: Floats) -> None:
    inner = inner_of(frame)
    for column in range(_columns(frame)):
        target = shift(moments, 2 * column * inner.parameters)
        call_describe(
            inner.describe, (_column_frame(frame, column), _column_regime(frame, regime, column), target)
        )


def compare(frame: Frame, before: Regime, after: Regime, effects: Floats) -> None:
    inner = inner_of(frame)
    for column in range(_columns(frame)):
        old, new = _column_regime(frame, before, column), _column_regime(frame, after, column)
        call_compare(
            inner.compare, (_column_frame(frame, column), old, new, shift(effects, column * inner.parameters))
        )
