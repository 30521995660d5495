import numpy as np
import pytest

from lexo_stream import LEXO, models, smooth
from tests.detectors.streams import events
from tests.shared_data import data_path

COAL_MODEL = models.Poisson(alpha=1, beta=1e-4)


def second_column(name):
    return np.loadtxt(data_path(name), delimiter=",", skiprows=1, usecols=1)


def start_moves(smoothed):
    """How far the most probable start moves at each point."""
    starts = np.arange(len(smoothed.map_run_length)) - smoothed.map_run_length
    return np.diff(starts, prepend=0)


@pytest.mark.parametrize(("lag", "jumps"), [(100, [177, 329, 383, 504, 525, 590, 600]), (0, [207, 423, 656])])
def test_dow_jones_jumps_are_the_papers(lag, jumps):
    closes = second_column("dow_jones_1972_1975.csv")
    smoothed = smooth(closes[1:] / closes[:-1] - 1, models.NormalPrecision(0, 1, 1e-4), lag, 1 / 250)
    assert start_moves(smoothed)[jumps].min() >= 10


@pytest.mark.parametrize("lag", [25, 30])
def test_coal_has_one_change(lag):
    counts = second_column("coal_disasters_yearly.csv")
    assert np.flatnonzero(start_moves(smooth(counts, COAL_MODEL, lag, 1 / 50))).tolist() == [41]
    (change,) = events(LEXO(COAL_MODEL, lag, 1 / 50), counts, range(1851, 1963))
    assert (change.index, change.time, change.direction, change.parameter) == (41, 1892, "down", "rate")
    assert change.before["rate"].mean == pytest.approx((1 + counts[:41].sum()) / 41.0001)
    assert change.after["rate"].mean == pytest.approx(counts[41 : change.detected_index + 1].mean(), abs=0.05)


def test_the_papers_pruning_does_not_blind_the_detector():
    detector = LEXO(COAL_MODEL, 25, 1 / 50, max_hypotheses=None, prune=1e-5)
    assert [change.index for change in events(detector, second_column("coal_disasters_yearly.csv"))] == [41]
    assert len(detector.run_length_posterior(0)[0]) < 80
