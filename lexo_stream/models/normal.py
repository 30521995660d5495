"""Normal values with an unknown mean and precision."""

import math
from typing import Any, NamedTuple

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
from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.lanes import WIDTH
from lexo_stream.engine.native.memory import Floats, filled, record, view
from lexo_stream.engine.native.vectormath import log
from lexo_stream.models.base import Model, check_location, check_positive
from lexo_stream.models.effects import mean_effect, spread_effect
from lexo_stream.models.learning import given_or, keep_learning, learn_noise, learning_if, or_nan

WEAK_KAPPA = 1e-3

PRIOR = record(mu=float, kappa=float, alpha=float, beta=float, gamma_ratio=float)


class Belief(NamedTuple):
    mu: float
    kappa: float
    alpha: float
    beta: float
    gamma_ratio: float
    """Γ(alpha + 1/2) / Γ(alpha), which follows a recurrence and so spares two log-gammas a step."""


class Normal(Model):
    """Normal values under a Normal-Gamma prior. The parameters are `mean` and `precision`.

    Parameters
    ----------
    mu
        The prior mean. Left out, it is the median of the first values.
    kappa
        How many points `mu` is worth; 0.001 if left out.
    alpha
        The shape of the precision's Gamma prior; 1 if left out.
    beta
        Its rate. Left out, it matches the noise of the first values.
    """

    def __init__(
        self,
        mu: float | None = None,
        kappa: float | None = None,
        alpha: float | None = None,
        beta: float | None = None,
    ) -> None:
        check_location("mu", mu)
        check_positive(kappa=kappa, alpha=alpha, beta=beta)
        self.mu, self.kappa, self.alpha, self.beta = mu, kappa, alpha, beta

    def blueprint(self, columns: int) -> Blueprint:
        alpha, kappa = self.alpha or 1.0, self.kappa or WEAK_KAPPA
        prior = filled(
            PRIOR,
            mu=or_nan(self.mu),
            kappa=kappa,
            alpha=alpha,
            beta=or_nan(self.beta),
            gamma_ratio=gamma_ratio(alpha),
        )
        kernels = Kernels(observe, describe, compare, learn_noise)
        blueprint = Blueprint(
            kernels, len(Belief._fields), (Parameter("mean"), Parameter("precision")), prior
        )
        return learning_if(self.mu is None or self.beta is None, blueprint)


def gamma_ratio(alpha: float) -> float:
    if alpha > 1e4:  # where the two log-gammas would cancel
        return math.sqrt(alpha) * math.exp(-1 / (8 * alpha))
    return math.exp(math.lgamma(alpha + 0.5) - math.lgamma(alpha))


def observe(frame: Frame, point: Point) -> None:
    prior, first_values, x = view(PRIOR, frame.settings), keep_learning(frame, point, True), point.values[0]
    mu, beta = (
        given_or(prior.mu, first_values.centre),
        given_or(prior.beta, prior.alpha * first_values.size**2),
    )
    begin_regime(frame, Belief(mu, prior.kappa, prior.alpha, beta, prior.gamma_ratio))
    if math.isnan(x):
        return
    for first in range(0, frame.size, WIDTH):
        old = read_block(Belief, frame, first)
        error, gain = x - old.mu, 1.0 / (old.kappa + 1.0)
        shrinkage = old.kappa * gain
        beta = old.beta + 0.5 * shrinkage * error * error
        new = Belief(
            old.mu + gain * error, old.kappa + 1.0, old.alpha + 0.5, beta, old.alpha / old.gamma_ratio
        )
        write_block(frame, first, new, student_log_density(old, beta, shrinkage))


@inlined
def student_log_density(old: Any, new_beta: float, shrinkage: float) -> float:
    inverse = 1.0 / new_beta
    width = old.gamma_ratio * old.gamma_ratio * shrinkage * inverse
    density: float = 0.5 * log(width) + old.alpha * log(old.beta * inverse)
    return density


def describe(frame: Frame, regime: Regime, moments: Floats) -> None:
    mu, kappa, alpha, beta, _ = read_belief(Belief, regime)
    mean_variance = beta / (kappa * (alpha - 1.0)) if alpha > 1.0 else math.inf
    write_all(moments, (mu, mean_variance, alpha / beta, alpha / beta / beta))


def compare(frame: Frame, before: Regime, after: Regime, effects: Floats) -> None:
    old, new = read_belief(Belief, before), read_belief(Belief, after)
    variances = old.beta / old.alpha, new.beta / new.alpha
    write_all(effects, (mean_effect(new.mu - old.mu, *variances), -spread_effect(*variances)))
