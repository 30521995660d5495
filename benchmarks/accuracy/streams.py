"""Synthetic streams whose changes are known, and the figures that the default detector must reach on them."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter


class Quiet(NamedTuple):
    values: np.ndarray
    most_alarms: float = np.inf
    """In 100,000 points."""


class Changing(NamedTuple):
    values: np.ndarray
    regime: int
    least_f1: float = 0.0
    most_delay: float = np.inf
    most_error: float = np.inf

    @property
    def changes(self):
        return range(self.regime, len(self.values), self.regime)


def autocorrelated(rng, length, phi):
    """AR(1) noise with a standard deviation of 1."""
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=length))


def spiky(rng, length, rate, width=1):
    heights = rng.choice([-1, 1], length) * rng.uniform(6, 50, length) * (rng.random(length) < rate)
    return rng.normal(size=length) + np.convolve(heights, np.ones(width))[:length]


def quiet_streams(rng, n):
    return {
        "normal": Quiet(rng.normal(size=n), 2),
        "Student t(3)": Quiet(rng.standard_t(3, n), 5),
        "lognormal": Quiet(rng.lognormal(0, 1, n), 5),
        "exponential": Quiet(rng.exponential(1, n), 5),
        "1% spikes": Quiet(spiky(rng, n, 0.01), 3),
        "bursts of 3": Quiet(spiky(rng, n, 0.002, 3), 5),
        "AR(1) 0.8": Quiet(autocorrelated(rng, n, 0.8), 5),
        "Poisson(3)": Quiet(rng.poisson(3, n), 3),
        "Poisson(0.05)": Quiet(rng.poisson(0.05, n), 5),
        "0/1, p=0.1": Quiet(rng.random(n) < 0.1, 3),
        "rounded": Quiet(rng.normal(20, 0.4, n).round(), 5),
        "constant": Quiet(np.full(n, 7.0), 0),
        "steady ramp": Quiet(rng.normal(0.02 * np.arange(n)), 5),
        "AR(1) 0.9 + white": Quiet(rng.normal(autocorrelated(rng, n, 0.9)), 20),
    }


def changing_streams(rng, n):
    high = np.arange(n) // 500 % 2
    return {
        "mean 3 sd": Changing(rng.normal(3 * high), 500, 0.99, 22, 0),
        "mean 1 sd": Changing(rng.normal(high), 500, 0.98, 40, 3),
        "mean 0.5 sd": Changing(rng.normal(0.5 * high), 500, 0.70, 170, 15),
        "sd x2": Changing(rng.normal(0, 1 + high), 500, 0.97, 60, 4),
        "mean 1.5 sd, spikes": Changing(spiky(rng, n, 0.01) + 1.5 * high, 500, 0.97, 30, 2),
        "mean 3 sd, AR(1) 0.8": Changing(autocorrelated(rng, n, 0.8) + 3 * high, 500, 0.95, 30, 1),
        "lognormal x2": Changing(rng.lognormal(0, 0.5, n) * (1 + high), 500, 0.97, 30, 2),
        "Poisson 3 to 5": Changing(rng.poisson(3 + 2 * high), 500, 0.97, 40, 3),
        "0/1, 0.1 to 0.3": Changing(rng.random(n) < 0.1 + 0.2 * high, 500, 0.88, 130, 12),
    }


def further_quiet_streams(rng, n):
    """With no targets. The last five have slow swings of their own, which no model of noise here covers."""
    streams = {
        "gamma(0.5)": rng.gamma(0.5, 1, n),
        "Pareto(2)": rng.pareto(2, n),
        "Cauchy": rng.standard_cauchy(n),
        "uniform": rng.random(n),
        "two modes": rng.normal(6 * (rng.random(n) < 0.3)),
        "negative binomial": rng.negative_binomial(1, 0.2, n),
        "80% zeros": rng.exponential(1, n) * (rng.random(n) < 0.2),
        "0/1, p=0.01": rng.random(n) < 0.01,
        "absolute errors": np.abs(rng.normal(size=n)),
        "5% spikes": spiky(rng, n, 0.05),
        "AR(1) -0.6": autocorrelated(rng, n, -0.6),
        "AR(1) 0.95": autocorrelated(rng, n, 0.95),
        "moving average of 5": np.convolve(rng.normal(size=n), np.ones(5), "same"),
        "AR(1) 0.99 + white": rng.normal(autocorrelated(rng, n, 0.99)),
        "random walk": rng.normal(size=n).cumsum(),
        "exp of AR(1) 0.7": np.exp(autocorrelated(rng, n, 0.7)),
        "swinging spread": rng.normal(0, np.exp(0.5 * autocorrelated(rng, n, 0.9))),
        "0/1 in runs": autocorrelated(rng, n, 0.8) > 1,
    }
    return {name: Quiet(values) for name, values in streams.items()}


def further_changing_streams(rng, n):
    def high(regime):
        return np.arange(n) // regime % 2

    return {
        "mean 5 sd, every 30": Changing(rng.normal(5 * high(30)), 30),
        "mean 2 sd, every 50": Changing(rng.normal(2 * high(50)), 50),
        "mean 1 sd, every 100": Changing(rng.normal(high(100)), 100),
        "mean 1 sd, every 200": Changing(rng.normal(high(200)), 200),
        "mean 1 sd, every 2,000": Changing(rng.normal(high(2000)), 2000),
        "mean 1.5, Student t(3)": Changing(rng.standard_t(3, n) + 1.5 * high(500), 500),
        "mean 1.5 sd, 5% spikes": Changing(spiky(rng, n, 0.05) + 1.5 * high(500), 500),
        "mean 1.5 sd, AR(1) 0.5": Changing(autocorrelated(rng, n, 0.5) + 1.5 * high(500), 500),
        "sd x1.5": Changing(rng.normal(0, 1 + 0.5 * high(500)), 500),
        "sd x10": Changing(rng.normal(0, 1 + 9 * high(500)), 500),
        "slope +-0.05 sd": Changing(rng.normal(np.cumsum(0.1 * high(500) - 0.05)), 500),
        "exponential x2": Changing(rng.exponential(1 + high(500)), 500),
        "absolute errors x2": Changing(np.abs(rng.normal(0, 1 + high(500))), 500),
        "Poisson 0.1 to 0.6": Changing(rng.poisson(0.1 + 0.5 * high(500)), 500),
        "0/1, 0.01 to 0.1": Changing(rng.random(n) < 0.01 + 0.09 * high(500), 500),
        "80% to 40% zeros": Changing(rng.exponential(1, n) * (rng.random(n) < 0.2 + 0.4 * high(500)), 500),
    }
