"""Values that are 0 or 1."""

import math
from typing import NamedTuple

from lexo_stream.engine.kernels import (
    MAX_WARMUP,
    Blueprint,
    Frame,
    Kernels,
    Parameter,
    Point,
    Regime,
    begin_regime,
    read_belief,
    read_block,
    write_all,
    write_block,
)
from lexo_stream.engine.native.lanes import WIDTH
from lexo_stream.engine.native.memory import Floats, filled, record, view
from lexo_stream.engine.native.vectormath import log
from lexo_stream.models.base import Model, Support, check_positive
from lexo_stream.models.effects import share_effect
from lexo_stream.models.learning import given_or, or_nan

PRIOR = record(alpha=float, beta=float)
FIRST_VALUES = record(share=float)

_PRIOR_POINTS = 2.0


class Belief(NamedTuple):
    alpha: float
    beta: float


class Bernoulli(Model):
    """Successes and failures, with a Beta prior on their probability. The parameter is `p`.

    Parameters
    ----------
    alpha, beta
        The ones and the zeros that the prior is worth. Left out, they share two points
        as the first values do.
    """

    support = Support(0, 1, whole=True)

    def __init__(self, alpha: float | None = None, beta: float | None = None) -> None:
        check_positive(alpha=alpha, beta=beta)
        self.alpha, self.beta = alpha, beta

    def blueprint(self, columns: int) -> Blueprint:
        return Blueprint(
            Kernels(observe, describe, compare, learn),
            len(Belief._fields),
            (Parameter("p"),),
            settings=filled(PRIOR, alpha=or_nan(self.alpha), beta=or_nan(self.beta)),
            context=filled(FIRST_VALUES, share=0.5),
            warmup=MAX_WARMUP if self.alpha is None or self.beta is None else 0,
        )


def learn(frame: Frame, values: Floats, count: int, step: int) -> None:
    # A few of each to begin with, so that a clean start does not rule out a later rise.
    ones, present = 4.0, 8.0
    for position in range(count):
        if not math.isnan(values[position * step]):
            ones += values[position * step]
            present += 1.0
    view(FIRST_VALUES, frame.context).share = ones / present


def observe(frame: Frame, point: Point) -> None:
    prior, ones, x = (
        view(PRIOR, frame.settings),
        _PRIOR_POINTS * view(FIRST_VALUES, frame.context).share,
        point.values[0],
    )
    begin_regime(frame, Belief(given_or(prior.alpha, ones), given_or(prior.beta, _PRIOR_POINTS - ones)))
    if math.isnan(x):
        return
    for first in range(0, frame.size, WIDTH):
        alpha, beta = read_block(Belief, frame, first)
        log_density = log((x * alpha + (1.0 - x) * beta) / (alpha + beta))
        write_block(frame, first, Belief(alpha + x, beta + (1.0 - x)), log_density)


def describe(frame: Frame, regime: Regime, moments: Floats) -> None:
    alpha, beta = read_belief(Belief, regime)
    points = alpha + beta
    write_all(moments, (alpha / points, alpha / points * beta / points / (points + 1.0)))


def compare(frame: Frame, before: Regime, after: Regime, effects: Floats) -> None:
    old, new = read_belief(Belief, before), read_belief(Belief, after)
    effects[0] = share_effect(old.alpha / (old.alpha + old.beta), new.alpha / (new.alpha + new.beta))
