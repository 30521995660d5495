"""The paper's three simulations. Times count from 1, as they do there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lexo_stream import LEXO, models, smooth

HAZARD = 1 / 50
TIMES = np.arange(1, 1001)
CHANGES = (200, 366, 532, 698, 864)
REGIMES = np.searchsorted(CHANGES, TIMES, side="right")

TABLE_TIMES = (197, 200, 220)
TABLE_LAGS = (0, 1, 2, 3, 4, 5, 10, 15, 30)
CURVE_LAGS = (0, 5, 15, 30)
# Halves the time of the curves, far below what a plot can show. The table is exact.
CURVE_PRUNE = 1e-12


class Simulation(NamedTuple):
    name: str
    model: models.Model
    parameter: str
    truth: np.ndarray
    draw: Callable[[np.random.Generator], np.ndarray]


def draw_mean_shift(rng):
    return rng.normal(REGIMES, 1.0)


def draw_precision_shift(rng):
    return rng.normal(0.0, 2.0**REGIMES / 4)


def draw_counts(rng):
    # The authors' counts change one point after the rate that they are scored against.
    return rng.poisson(1 + 4 * np.searchsorted(CHANGES, TIMES, side="left"))


SIMULATIONS = (
    Simulation("Mean shift", models.Normal(0, 1e-4, 1, 1e-4), "mean", 1.0 * REGIMES, draw_mean_shift),
    Simulation(
        "Precision shift",
        models.NormalPrecision(0, 1, 1e-4),
        "precision",
        16 / 4.0**REGIMES,
        draw_precision_shift,
    ),
    Simulation("Poisson", models.Poisson(1e-4, 1e-4), "rate", 1.0 + 4 * REGIMES, draw_counts),
)


class Study(NamedTuple):
    table_errors: np.ndarray
    """Posterior MSE by run, table time and table lag."""
    median_run_length: np.ndarray
    """This and the rest are by curve lag and time."""
    mean_estimate: np.ndarray
    mean_error: np.ndarray


def posterior_mse(estimate, truth):
    return (estimate.mean - truth) ** 2 + estimate.variance


def table_errors(simulation, values):
    """One exact pass, which stops at each point that a cell of the table is conditioned on."""
    detector = LEXO(simulation.model, max(TABLE_LAGS), HAZARD, max_hypotheses=None)
    errors, seen = np.empty((len(TABLE_TIMES), len(TABLE_LAGS))), 0
    for row, column in sorted(np.ndindex(errors.shape), key=lambda c: TABLE_TIMES[c[0]] + TABLE_LAGS[c[1]]):
        time, lag = TABLE_TIMES[row], TABLE_LAGS[column]
        detector.update_many(values[seen : time + lag])
        seen = time + lag
        estimate = detector.parameters(lag)[simulation.parameter]
        errors[row, column] = posterior_mse(estimate, simulation.truth[time - 1])
    return errors


def curves(simulation, values):
    """The run length, the estimate and its error, each by curve lag and time."""
    results = [smooth(values, simulation.model, lag, HAZARD, prune=CURVE_PRUNE) for lag in CURVE_LAGS]
    estimates = [result.parameters[simulation.parameter] for result in results]
    return (
        [result.map_run_length for result in results],
        [estimate.mean for estimate in estimates],
        [posterior_mse(estimate, simulation.truth) for estimate in estimates],
    )


def study(simulation, runs, seed):
    rng = np.random.default_rng(seed)
    samples = [simulation.draw(rng) for _ in range(runs)]
    by_run = np.array([curves(simulation, values) for values in samples])
    return Study(
        np.array([table_errors(simulation, values) for values in samples]),
        np.median(by_run[:, 0], axis=0),
        *by_run[:, 1:].mean(axis=0),
    )


def mse_ratios(errors):
    """EXO's mean error over each lag's, by table time and lag."""
    means = errors.mean(axis=0)
    return means[:, :1] / means[:, 1:]


def ratio_intervals(errors, seed, resamples=1000):
    """The ends of each ratio's 95% bootstrap interval."""
    rng = np.random.default_rng(seed)
    return np.quantile(
        [mse_ratios(rng.choice(errors, len(errors))) for _ in range(resamples)], (0.025, 0.975), 0
    )
