"""The accuracy targets, on other seeds than the benchmark's."""

import numpy as np
import pytest
from river.drift import datasets

from benchmarks.accuracy import production, real, scores
from benchmarks.accuracy.streams import Changing, changing_streams, quiet_streams
from tests.models.auto.scenes import changes, levels
from tests.shared_data import data_path

QUIET = quiet_streams(np.random.default_rng(1), 100_000)
CHANGING = changing_streams(np.random.default_rng(2), 100_000)


def alarms(values):
    return [scores.Alarm(c.detected_index, c.index, c.interval) for c in changes(values)]


def located(values):
    return [change.index for change in changes(values)]


def with_gaps(values):
    return np.where(np.random.default_rng(3).random(len(values)) < 0.1, np.nan, values)


@pytest.mark.parametrize("prepare", [np.asarray, with_gaps])
@pytest.mark.parametrize("name", QUIET)
def test_quiet_on_noise(name, prepare):
    assert len(changes(prepare(QUIET[name].values))) <= QUIET[name].most_alarms


@pytest.mark.parametrize("name", CHANGING)
def test_sharp_on_changes(name):
    stream = CHANGING[name]
    score = scores.score(alarms(stream.values), stream)
    assert score.f1 >= stream.least_f1
    assert score.delay <= stream.most_delay
    assert score.error <= stream.most_error
    assert score.coverage >= 0.85
    assert score.genuine >= 0.97

    gappy = scores.score(alarms(with_gaps(stream.values)), stream)
    assert gappy.f1 >= stream.least_f1 - 0.05
    assert gappy.delay <= 1.3 * score.delay
    assert gappy.error <= 1.5 * score.error + 1


def test_the_shipped_judge_knows_the_real_series_that_it_was_fitted_on():
    series, detect = real.read_all(data_path("tcpd").parent), real.detecting()
    found = {
        kind: score(series[kind], [located(one.values) for one in series[kind]])
        for kind, score in real.SCORES.items()
    }
    assert found["latency"]["F1"] >= 0.65
    assert found["latency"]["events that are marked"] >= 0.62
    assert found["TCPD"]["F1"] >= 0.72
    assert found["TCPD"]["cover"] >= 0.66
    assert found["metrics"]["events per 1,000 points"] <= 2.5
    assert real.added_steps_found(detect, series["metrics"], 2, np.random.default_rng(1)) >= 0.95
    assert [located(one.values) for one in series["TCPD"] if one.name == "nile"] == [[28]]
    assert production.episodes_found(detect, series["production"]) >= 0.75
    assert (
        production.unmarked_a_day(detect, [one for one in series["production"] if one.spacing == 60]) <= 0.5
    )


def test_cloudwatch_metrics():
    metrics = scores.read_cloudwatch(data_path("cloudwatch").parent)
    found = {name: located(values) for name, values in metrics.items()}
    assert scores.plain_steps_found(found) == 6
    assert sum(map(len, found.values())) <= 65


def test_a_runner_s_intervals():
    found = np.array(located([row["Pace"] for _, row in datasets.RunLog()]))
    assert all(np.abs(found - step).min() <= 2 for step in (60, 96, 114, 174, 204, 240, 258, 317))
    assert len(found) == 8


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
