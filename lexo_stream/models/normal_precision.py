"""Normal values with a known mean and an unknown precision."""

import math
from typing import NamedTuple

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
from lexo_stream.models.base import Model, check_location, check_positive
from lexo_stream.models.effects import spread_effect
from lexo_stream.models.learning import given_or, keep_learning, learn_noise, learning_if, or_nan
from lexo_stream.models.normal import gamma_ratio, student_log_density

PRIOR = record(mu=float, alpha=float, beta=float, gamma_ratio=float)


class Belief(NamedTuple):
    alpha: float
    beta: float
    gamma_ratio: float


class NormalPrecision(Model):
    """Normal values whose precision has a Gamma prior. The parameter is `precision`, so noisier is "down".

    Parameters
    ----------
    mu
        The mean. Left out, it is the median of the first values.
    alpha
        The prior's shape; 1 if left out.
    beta
        Its rate. Left out, it matches the noise of the first values.
    """

    def __init__(
        self, mu: float | None = None, alpha: float | None = None, beta: float | None = None
    ) -> None:
        check_location("mu", mu)
        check_positive(alpha=alpha, beta=beta)
        self.mu, self.alpha, self.beta = mu, alpha, beta

    def blueprint(self, columns: int) -> Blueprint:
        alpha = self.alpha or 1.0
        prior = filled(
            PRIOR, mu=or_nan(self.mu), alpha=alpha, beta=or_nan(self.beta), gamma_ratio=gamma_ratio(alpha)
        )
        kernels = Kernels(observe, describe, compare, learn_noise)
        blueprint = Blueprint(kernels, len(Belief._fields), (Parameter("precision"),), prior)
        return learning_if(self.mu is None or self.beta is None, blueprint)


def observe(frame: Frame, point: Point) -> None:
    prior, first_values, x = view(PRIOR, frame.settings), keep_learning(frame, point, True), point.values[0]
    beta = given_or(prior.beta, prior.alpha * first_values.size**2)
    begin_regime(frame, Belief(prior.alpha, beta, prior.gamma_ratio))
    if math.isnan(x):
        return
    half_square = 0.5 * (x - given_or(prior.mu, first_values.centre)) ** 2
    for first in range(0, frame.size, WIDTH):
        old = read_block(Belief, frame, first)
        new = Belief(old.alpha + 0.5, old.beta + half_square, old.alpha / old.gamma_ratio)
        write_block(frame, first, new, student_log_density(old, new.beta, 1.0))


def describe(frame: Frame, regime: Regime, moments: Floats) -> None:
    alpha, beta, _ = read_belief(Belief, regime)
    write_all(moments, (alpha / beta, alpha / beta / beta))


def compare(frame: Frame, before: Regime, after: Regime, effects: Floats) -> None:
    old, new = read_belief(Belief, before), read_belief(Belief, after)
    effects[0] = -spread_effect(old.beta / old.alpha, new.beta / new.alpha)
