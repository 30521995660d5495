"""How the accuracy benchmarks score. The fitted judge's own figures are in their scorecard."""

import numpy as np
import pytest

from benchmarks.accuracy import scores
from benchmarks.accuracy.scenes import levels
from benchmarks.accuracy.streams import Changing
from tests.shared_data import data_path


def test_reporting_nothing_scores_as_published():
    series = scores.read_marked_series(data_path("tcpd").parent)
    assert len(series) == 13
    assert np.mean([scores.marked_f1(marks, []) for _, marks in series]) == pytest.approx(0.651, abs=1e-3)
    covers = [scores.marked_cover(marks, [], len(values)) for values, marks in series]
    assert np.mean(covers) == pytest.approx(0.568, abs=1e-3)


def test_only_the_first_timely_alarm_is_a_hit():
    raised_and_located = [(100, 90), (510, 502), (520, 500), (1300, 1000)]
    found = [scores.Alarm(raised, index, (index - 1, index + 1)) for raised, index in raised_and_located]
    assert scores.score(found, Changing(levels((1500, 0)), 500)) == (2 / 6, 10, 2, 0, 2 / 4)
