import csv
from datetime import date, datetime, timedelta

import numpy as np
import pytest

from lexo_stream import LEXO, models, smooth
from tests.detectors.streams import events
from tests.shared_data import data_path

DAY = timedelta(days=1)


def read(name):
    rows = list(csv.DictReader(data_path(f"seasonal/{name}.csv").read_text().splitlines()))
    return [float(row["value"]) for row in rows], [datetime.fromisoformat(row["timestamp"]) for row in rows]


def sine(period, cycles, seed=0):
    positions = np.arange(period * cycles)
    return 10 * np.sin(2 * np.pi * positions / period) + np.random.default_rng(seed).normal(
        size=len(positions)
    )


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


@pytest.mark.parametrize(("period", "holiday"), [(336, date(2014, 11, 27)), (7 * DAY, date(2015, 1, 1))])
def test_taxi_holidays(period, holiday):
    days = [change.time.date() for change in events(LEXO(models.Auto(period)), *read("nyc_taxi"))]
    assert len(days) <= 30
    for occasion in (holiday, date(2015, 1, 27)):
        assert min(abs(day - occasion) for day in days) <= DAY


@pytest.mark.parametrize("period", [24, 100, 288, 5000])
def test_a_lasting_shift_under_a_sine_is_one_event(period):
    xs, change = sine(period, 16), 5 * period + period // 3
    xs[change:] += 2
    assert found(period, xs) == [(pytest.approx(change, abs=5), "up")]


@pytest.mark.parametrize("level", [0, 50])
@pytest.mark.parametrize("shift", [3, -3])
def test_under_a_short_cycle_a_shift_is_found_at_any_phase(shift, level):
    right = 0
    for change in range(120, 144):
        xs = level + sine(24, 16, change)
        xs[change:] += shift
        right += found(24, xs) == [(pytest.approx(change, abs=5), "up" if shift > 0 else "down")]
    assert right >= 23


def test_the_mean_is_that_of_the_whole_cycle():
    xs = 50 + sine(96, 8)
    assert smooth(xs, models.Auto(96), max_hypotheses=40).parameters["mean"].mean[-100] == pytest.approx(
        50, abs=0.5
    )


def test_a_spoilt_first_cycle_costs_an_event_or_so_and_is_forgotten_by_the_sixth():
    indices = []
    for seed in range(40):
        xs = sine(100, 12, seed)
        xs[[0, 57, 130, 640]] = 1e15
        xs[20:50] -= 30
        indices += [index for index, _ in found(100, xs)]
    assert len(indices) <= 1.5 * 40
    assert max(indices, default=0) < 500


def test_a_cycle_with_no_noise():
    xs = np.tile(10 * np.sin(2 * np.pi * np.arange(48) / 48), 20)
    xs[500:] += 1
    assert found(48, xs) == [(500, "up")]


def test_missing_points_keep_the_phase():
    right = 0
    for seed in range(40):
        xs = sine(100, 14, seed)
        xs[np.random.default_rng(1).random(len(xs)) < 0.1] = np.nan
        xs[430:467] = np.nan
        xs[900:] += 4
        right += found(100, xs) == [(pytest.approx(900, abs=3), "up")]
    assert right >= 38


def test_gaps_and_jitter_in_the_times_keep_the_phase():
    xs = sine(96, 14)
    xs[900:] += 4
    seconds = 1.7e9 + 900 * np.arange(len(xs)) + np.random.default_rng(1).uniform(-5, 5, len(xs))
    kept = np.delete(np.arange(len(xs)), np.r_[400:437, 600:750])
    assert [(kept[index], way) for index, way in found(DAY, xs[kept], seconds[kept])] == [(900, "up")]


def test_plain_steps_on_a_short_cycle_leave_no_echo():
    exact = 0
    for seed in range(40):
        xs, starts = sine(24, 40, seed), [200 + seed, 450, 700 - seed]
        for start, step in zip(starts, (12, -20, 15), strict=True):
            xs[start:] += step
        exact += [index for index, _ in found(24, xs)] == pytest.approx(starts, abs=2)
    assert exact >= 39


def test_a_duration_needs_times():
    with pytest.raises(ValueError, match="needs a time"):
        LEXO(models.Auto(DAY)).update(1.0)
