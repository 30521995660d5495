"""The command that reproduces the paper, run briefly."""

import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from lexo_stream import smooth
from tests.shared_data import data_path

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture
def simulations():
    return importlib.import_module("benchmarks.paper.simulations")


def test_the_data_analyses_find_the_papers_changes(tmp_path):
    data = data_path("dow_jones_1972_1975.csv").parent
    command = [
        sys.executable,
        "-m",
        "benchmarks.paper.reproduce",
        "--runs",
        "2",
        "--data",
        data,
        "--images",
        tmp_path,
    ]
    report = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT).stdout
    for published in ("208, 346, 424, 544, 657", "178, 330, 384, 505, 526, 591, 601"):
        assert f"| {published} | {published} |" in report
    assert "| LEXO-25 | 42 | 42 |" in report
    assert "| LEXO-30 | 42 | 42 |" in report
    assert report.count("| ours |") == 9
    assert len(list(tmp_path.glob("*.png"))) == 3


@pytest.mark.parametrize("number", range(3))
def test_the_shortcuts_of_the_table_and_the_curves_change_nothing(simulations, number):
    simulation = simulations.SIMULATIONS[number]
    values = simulation.draw(np.random.default_rng(1))
    table, (run_lengths, _, errors) = (
        f(simulation, values) for f in (simulations.table_errors, simulations.curves)
    )
    for curve, lag in enumerate(simulations.CURVE_LAGS):
        exact = smooth(values, simulation.model, lag, simulations.HAZARD)
        expected = simulations.posterior_mse(exact.parameters[simulation.parameter], simulation.truth)
        assert run_lengths[curve].tolist() == exact.map_run_length.tolist()
        assert errors[curve] == pytest.approx(expected, rel=1e-3)
        assert table[:, simulations.TABLE_LAGS.index(lag)] == pytest.approx(expected[[196, 199, 219]])


def test_the_mean_shift_at_the_change_matches_the_papers_row(simulations):
    """The row of the table with the least sampling noise."""
    simulation, rng = simulations.SIMULATIONS[0], np.random.default_rng(1)
    errors = np.array([simulations.table_errors(simulation, simulation.draw(rng)) for _ in range(150)])
    published = (1.052, 1.069, 1.077, 1.084, 1.099, 1.154, 1.223, 1.514)
    assert simulations.mse_ratios(errors)[1] == pytest.approx(published, rel=0.1)
