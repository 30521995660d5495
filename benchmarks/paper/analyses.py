"""The paper's two data analyses. Times count from 1, as they do there."""

import csv
from typing import NamedTuple

import numpy as np

from lexo_stream import models, smooth

DOW_JONES_FILE = "dow_jones_1972_1975.csv"
COAL_FILE = "coal_disasters_yearly.csv"


class Analysis(NamedTuple):
    values: np.ndarray
    parameter: str
    by_lag: dict


def read_column(path, name):
    with path.open(newline="") as file:
        return np.array([float(row[name]) for row in csv.DictReader(file)])


def dow_jones(path):
    closes = read_column(path, "close")
    returns, model = closes[1:] / closes[:-1] - 1, models.NormalPrecision(0, 1, 1e-4)
    by_lag = {lag: smooth(returns, model, lag, 1 / 250) for lag in (0, 5, 30, 50, 100)}
    return Analysis(returns, "precision", by_lag)


def coal(path):
    counts, model = read_column(path, "count"), models.Poisson(1, 1e-4)
    return Analysis(counts, "rate", {lag: smooth(counts, model, lag, 1 / 50) for lag in (0, 5, 15, 25, 30)})


def jumps(result):
    """Each time at which the most probable start of the regime moves, and the start that it moves to."""
    starts = np.arange(1, len(result.map_run_length) + 1) - result.map_run_length
    return {int(index) + 1: int(starts[index]) for index in np.flatnonzero(np.diff(starts)) + 1}
