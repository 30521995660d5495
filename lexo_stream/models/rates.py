"""Counts and waiting times, whose rate has a Gamma prior."""

import math
from typing import NamedTuple

from lexo_stream import validation
from lexo_stream.engine.kernels import (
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
from lexo_stream.engine.native.vectormath import log, log1p, log_rising
from lexo_stream.models.base import LARGEST_VALUE, Model, Support, check_positive
from lexo_stream.models.learning import given_or, keep_learning, learn_level, learning_if, or_nan

PRIOR = record(alpha=float, beta=float, reach=float)

_WEAK_ALPHA = 0.5
# With no prior given at all, its mean lies this far above the first values' rate. A Gamma's upper tail is
# light, so a prior centred on them would be blind after a large rise.
_REACH = 100.0


class Belief(NamedTuple):
    alpha: float
    beta: float


class _GammaRate(Model):
    def __init__(self, alpha: float | None = None, beta: float | None = None) -> None:
        check_positive(alpha=alpha, beta=beta)
        if alpha is not None:
            validation.real("alpha", alpha, 0, 1e20)
        self.alpha, self.beta = alpha, beta

    def _blueprint(self, kernels: Kernels) -> Blueprint:
        reach = _REACH if self.alpha is None else 1.0
        prior = filled(PRIOR, alpha=self.alpha or _WEAK_ALPHA, beta=or_nan(self.beta), reach=reach)
        blueprint = Blueprint(kernels, len(Belief._fields), (Parameter("rate"),), prior)
        return learning_if(self.beta is None, blueprint, size=1.0)


class Poisson(_GammaRate):
    """Counts. The parameter is `rate`.

    Parameters
    ----------
    alpha
        The shape of the rate's Gamma prior; 0.5 if left out.
    beta
        Its rate. Left out, it follows from the size of the first counts.
    """

    support = Support(0, 2**53, whole=True)

    def blueprint(self, columns: int) -> Blueprint:
        return self._blueprint(Kernels(observe_count, describe, compare_counts, learn_level))


class Exponential(_GammaRate):
    """Waiting times. The parameter is `rate`, so longer waits are "down".

    Parameters
    ----------
    alpha
        The shape of the rate's Gamma prior; 0.5 if left out.
    beta
        Its rate. Left out, it follows from the size of the first waits.
    """

    support = Support(0, LARGEST_VALUE)

    def blueprint(self, columns: int) -> Blueprint:
        return self._blueprint(Kernels(observe_wait, describe, compare_waits, learn_level))


def observe_count(frame: Frame, point: Point) -> None:
    prior, typical, x = view(PRIOR, frame.settings), keep_learning(frame, point, False).size, point.values[0]
    begin_regime(frame, Belief(prior.alpha, given_or(prior.beta, prior.alpha / (prior.reach * typical))))
    if math.isnan(x):
        return
    for first in range(0, frame.size, WIDTH):
        alpha, beta = read_block(Belief, frame, first)
        # The negative binomial, times x! / x^x for every hypothesis, which keeps the terms small.
        log_density = log_rising(alpha, x, (beta + 1.0) * max(x, 1.0)) - alpha * log1p(1.0 / beta)
        write_block(frame, first, Belief(alpha + x, beta + 1.0), log_density)


def observe_wait(frame: Frame, point: Point) -> None:
    prior, typical, x = view(PRIOR, frame.settings), keep_learning(frame, point, False).size, point.values[0]
    begin_regime(frame, Belief(prior.alpha, given_or(prior.beta, prior.alpha * typical / prior.reach)))
    if math.isnan(x):
        return
    for first in range(0, frame.size, WIDTH):
        alpha, beta = read_block(Belief, frame, first)
        inverse = 1.0 / (beta + x)
        write_block(
            frame, first, Belief(alpha + 1.0, beta + x), log(alpha * inverse) + alpha * log(beta * inverse)
        )


def describe(frame: Frame, regime: Regime, moments: Floats) -> None:
    alpha, beta = read_belief(Belief, regime)
    write_all(moments, (alpha / beta, alpha / beta / beta))


def compare_counts(frame: Frame, before: Regime, after: Regime, effects: Floats) -> None:
    old, new = read_belief(Belief, before), read_belief(Belief, after)
    effects[0] = 2.0 * (math.sqrt(new.alpha / new.beta) - math.sqrt(old.alpha / old.beta))


def compare_waits(frame: Frame, before: Regime, after: Regime, effects: Floats) -> None:
    old, new = read_belief(Belief, before), read_belief(Belief, after)
    effects[0] = math.log(new.alpha / new.beta) - math.log(old.alpha / old.beta)
