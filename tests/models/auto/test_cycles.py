import csv
from datetime import datetime, timedelta

import numpy as np
import pytest

from benchmarks.accuracy.scenes import sine
from lexo_stream import LEXO, models, smooth
from tests.detectors.streams import events
from tests.shared_data import data_path

DAY = timedelta(days=1)


def read(name):
    rows = list(csv.DictReader(data_path(f"seasonal/{name}.csv").read_text().splitlines()))
    return [float(row["value"]) for row in rows], [datetime.fromisoformat(row["timestamp"]) for row in rows]


def found(period, xs, times=None):
    """After the first cycle, in which nobody can know that a sharp edge will come again."""
    cycle = period if isinstance(period, int) else 288
    changes = events(LEXO(models.Auto(period)), xs, times)
    return [(change.index, change.direction) for change in changes if change.index >= cycle]


@pytest.mark.parametrize("period", [288, DAY])
def test_a_plain_daily_cycle_has_no_event(period):
    assert found(period, *read("art_daily_small_noise")) == []


@pytest.mark.parametrize("period", [288, DAY])
def test_one_odd_day_goes_up_and_down_and_leaves_no_echo(period):
    assert found(period, *read("art_daily_jumpsup")) == [
        (pytest.approx(2988, abs=5), "up"),
        (pytest.approx(3096, abs=5), "down"),
    ]


def test_one_dip_goes_down_and_up_and_leaves_no_echo():
    values = np.array(read("art_daily_jumpsup")[0])
    values[2988:3096] *= 0.3
    assert found(288, values) == [(pytest.approx(2988, abs=5), "down"), (pytest.approx(3096, abs=5), "up")]


def test_a_new_shape_is_learnt():
    xs = sine(100, 20)
    xs[(np.arange(2000) >= 800) & (np.arange(2000) % 100 // 20 == 2)] += 12
    indices = [index for index, _ in found(100, xs)]
    assert indices[:2] == [840, 860]
    assert max(indices) < 1300


@pytest.mark.parametrize("period", [24, 100, 288, 5000])
def test_a_lasting_shift_under_a_sine_is_one_event(period):
    xs, change = sine(period, 16), 5 * period + period // 3
    xs[change:] += 2
    assert found(period, xs) == [(pytest.approx(change, abs=5), "up")]


def test_the_mean_is_that_of_the_whole_cycle():
    xs = 50 + sine(96, 8)
    assert smooth(xs, models.Auto(96), max_hypotheses=40).parameters["mean"].mean[-100] == pytest.approx(
        50, abs=0.5
    )


def test_a_cycle_with_no_noise():
    xs = np.tile(10 * np.sin(2 * np.pi * np.arange(48) / 48), 20)
    xs[500:] += 1
    assert found(48, xs) == [(500, "up")]


def test_gaps_and_jitter_in_the_times_keep_the_phase():
    xs = sine(96, 14)
    xs[900:] += 4
    seconds = 1.7e9 + 900 * np.arange(len(xs)) + np.random.default_rng(1).uniform(-5, 5, len(xs))
    kept = np.delete(np.arange(len(xs)), np.r_[400:437, 600:750])
    assert [(kept[index], way) for index, way in found(DAY, xs[kept], seconds[kept])] == [(900, "up")]


def test_a_duration_needs_times():
    with pytest.raises(ValueError, match="needs a time"):
        LEXO(models.Auto(DAY)).update(1.0)
