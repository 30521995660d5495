"""Normal values with a known standard deviation and an unknown mean."""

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
from lexo_stream.engine.native.vectormath import log
from lexo_stream.models.base import Model, check_location, check_positive
from lexo_stream.models.learning import given_or, keep_learning, learn_noise, learning_if, learnt, or_nan
from lexo_stream.models.normal import WEAK_KAPPA

PRIOR = record(sigma=float, mu=float, kappa=float)


class Belief(NamedTuple):
    mu: float
    kappa: float


class NormalMean(Model):
    """Normal values whose mean has the prior N(mu, sigma² / kappa). The parameter is `mean`.

    Parameters
    ----------
    sigma
        The noise's standard deviation. Left out, it is that of the first values.
    mu
        The prior mean. Left out, it is the median of the first values.
    kappa
        How many points `mu` is worth; 0.001 if left out.
    """

    def __init__(
        self, sigma: float | None = None, mu: float | None = None, kappa: float | None = None
    ) -> None:
        check_location("mu", mu)
        check_positive(sigma=sigma, kappa=kappa)
        self.sigma, self.mu, self.kappa = sigma, mu, kappa

    def blueprint(self, columns: int) -> Blueprint:
        prior = filled(PRIOR, sigma=or_nan(self.sigma), mu=or_nan(self.mu), kappa=self.kappa or WEAK_KAPPA)
        kernels = Kernels(observe, describe, compare, learn_noise)
        blueprint = Blueprint(kernels, len(Belief._fields), (Parameter("mean"),), prior)
        return learning_if(self.sigma is None or self.mu is None, blueprint)


def observe(frame: Frame, point: Point) -> None:
    prior, first_values, x = view(PRIOR, frame.settings), keep_learning(frame, point, True), point.values[0]
    begin_regime(frame, Belief(given_or(prior.mu, first_values.centre), prior.kappa))
    if math.isnan(x):
        return
    per_sigma = 1.0 / given_or(prior.sigma, first_values.size)
    for first in range(0, frame.size, WIDTH):
        mu, kappa = read_block(Belief, frame, first)
        gain, z = 1.0 / (kappa + 1.0), (x - mu) * per_sigma
        log_density = 0.5 * (log(kappa * gain) - kappa * gain * z * z)
        write_block(frame, first, Belief(mu + gain * (x - mu), kappa + 1.0), log_density)


def describe(frame: Frame, regime: Regime, moments: Floats) -> None:
    mu, kappa = read_belief(Belief, regime)
    write_all(moments, (mu, given_or(view(PRIOR, frame.settings).sigma, learnt(frame).size) ** 2 / kappa))


def compare(frame: Frame, before: Regime, after: Regime, effects: Floats) -> None:
    sigma = given_or(view(PRIOR, frame.settings).sigma, learnt(frame).size)
    effects[0] = (read_belief(Belief, after).mu - read_belief(Belief, before).mu) / sigma
