"""Seeded streams with known changes, one for every model."""

from datetime import UTC, datetime, timedelta

import numpy as np

from lexo_stream import models

CHANGES = [300, 600]
LENGTH = 900
HIGH = np.arange(LENGTH) // 300 % 2
TIMES = [datetime(2026, 1, 1, tzinfo=UTC) + timedelta(hours=hour) for hour in range(LENGTH)]
_DAY = 10 * np.sin(2 * np.pi * np.arange(LENGTH) / 24)


def _steps(rng):
    return rng.normal(size=LENGTH) + 4 * HIGH


def _two_columns(rng):
    return np.column_stack([_steps(rng), rng.normal(size=LENGTH)])


CASES = {
    "auto": (models.Auto(), _steps),
    "normal": (models.Normal(), _steps),
    "normal-mean": (models.NormalMean(), _steps),
    "normal-precision": (models.NormalPrecision(), lambda rng: rng.normal(size=LENGTH) / (1 + 7 * HIGH)),
    "poisson": (models.Poisson(), lambda rng: rng.poisson(3 + 12 * HIGH)),
    "bernoulli": (models.Bernoulli(), lambda rng: rng.random(LENGTH) < 0.05 + 0.9 * HIGH),
    "exponential": (models.Exponential(), lambda rng: rng.exponential(1 / (1 + 30 * HIGH))),
    "categorical": (
        models.Categorical(),
        lambda rng: np.where(rng.random(LENGTH) < 0.02 + 0.9 * HIGH, "bad", "ok"),
    ),
    "multivariate": (models.MultivariateNormal(), _two_columns),
    "independent": (models.Independent(), _two_columns),
    "cycle": (models.Auto(period=24), lambda rng: _steps(rng) + _DAY),
    "clock-cycle": (models.Auto(period=timedelta(days=1)), lambda rng: _steps(rng) + _DAY),
}


def case(name, seed=0):
    model, make = CASES[name]
    return model, make(np.random.default_rng(seed))


def events(detector, xs, times=None):
    return detector.update_many(xs, times) + detector.flush()
