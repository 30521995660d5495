"""What anyone sees at a glance is reported, with numbers that are true."""

import numpy as np
import pytest

from benchmarks.accuracy.streams import autocorrelated
from lexo_stream import LEXO, models
from tests.models.auto.scenes import changes, events, finds, levels, noise, noisy

SEEDS = range(30)


@pytest.mark.parametrize(
    ("heights", "length", "spread"),
    [
        ([3, 5, 8, 5, 3, 10, 3], 100, 0),
        ([0, 1] * 3, 2000, 0),
        ([10, 20, 15], 10, 0),
        ([0, 100] * 20, 20, 1),
        ([0, 4] * 5, 40, 1),
        (5 * np.arange(12), 30, 1),
        ([0, 100, 0], 9, 1),
    ],
)
def test_plain_steps_are_reported_however_often_they_come(heights, length, spread):
    wanted = [(length * (n + 1), "up" if step > 0 else "down") for n, step in enumerate(np.diff(heights))]
    clean = np.repeat(heights, length)
    assert sum(finds(clean + spread * noise(len(clean), seed), *wanted, within=3) for seed in SEEDS) >= 28


@pytest.mark.parametrize("slope", [0, 0.02, -0.2])
@pytest.mark.parametrize("step", [6, -8, 300])
def test_before_and_after_are_the_levels_on_the_two_sides(slope, step):
    right = 0
    for seed in SEEDS:
        found = changes(100 + slope * np.arange(600) + noisy((400, 0), (200, step), seed=seed))
        (change,) = [change for change in found if abs(change.index - 400) <= 2]
        before, after = change.before["mean"].mean, change.after["mean"].mean
        assert (change.parameter, change.direction) == ("mean", "up" if step > 0 else "down")
        assert change.relative_change == pytest.approx((after - before) / before)
        level = 100 + slope * 400
        right += max(abs(before - level), abs(after - level - step)) < 0.15 * abs(step)
    assert right >= 28


@pytest.mark.parametrize("seed", range(20))
def test_direction_agrees_with_before_and_after_on_any_stream(seed):
    rng = np.random.default_rng(seed)
    pieces = [
        rng.normal(0, 20)
        + rng.choice([0, 0, 0.1, -1]) * np.arange(n)
        + rng.choice([0, 1, 5]) * autocorrelated(rng, n, rng.random())
        for n in rng.integers(3, 200, 30)
    ]
    values = np.concatenate(pieces).round(seed % 3)
    values[rng.random(len(values)) < 0.03] = np.nan
    found = changes(values, min_change=0.3 * (seed % 2), min_effect=seed % 4)
    assert len(found) >= 5
    for change in found:
        move = change.after[change.parameter].mean - change.before[change.parameter].mean
        assert change.direction == ("up" if move > 0 else "down")
        assert not np.isnan(values[change.index])
        assert 0 < change.effect < np.inf


def test_the_parameter_is_what_a_person_would_name():
    doubled, stuck = [], []
    for seed in SEEDS:
        doubled += changes(np.exp(3 + 0.5 * noise(800, seed)) * levels((400, 1), (400, 2)))
        values = 20 + noise(300, seed)
        stuck += changes(np.r_[values, np.full(200, values[-1])])
    assert [(change.parameter, change.direction) for change in doubled].count(("mean", "up")) >= 29
    assert [(change.parameter, change.direction) for change in stuck].count(("std", "down")) >= 29


@pytest.mark.parametrize("spread", [0, 1])
def test_effect_grows_with_the_step(spread):
    steps = [5, 6, 20, 1000]
    effects = [changes(levels((200, 3), (200, 3 + step)) + spread * noise(400))[0].effect for step in steps]
    assert np.all(np.diff(effects) > 0)


@pytest.mark.parametrize("level", [0, 3129])
def test_lone_blips_are_no_change(level):
    for blips in ([200], [200, 260], [200, 203], [5, 400, 401]):
        values = np.full(800, float(level))
        values[blips] += 1
        assert events(values) == []


def test_a_gap_in_a_ramp_is_no_step():
    values = 0.05 * np.arange(1500) + noise(1500)
    values[600:1000] = np.nan
    assert events(values) == []


def test_eight_wandering_sensors_are_no_noisier_than_one():
    rng = np.random.default_rng(0)
    sensors = np.column_stack([rng.normal(autocorrelated(rng, 20_000, 0.99)) for _ in range(8)])
    assert len(changes(sensors, models.Independent())) <= np.mean([len(changes(one)) for one in sensors.T])


def test_a_weak_change_that_eight_columns_share_is_found_sooner():
    sooner = 0
    for seed in range(20):
        columns = np.random.default_rng(seed).normal(levels((500, 0), (400, 0.5))[:, None], size=(900, 8))
        (together,) = changes(columns, models.Independent())
        alone = [change.detected_index for one in columns.T for change in changes(one)]
        sooner += together.detected_index < np.median(alone)
    assert sooner >= 19


@pytest.mark.parametrize(("step", "ratio"), [(4, 3), (10, 3), (30, 10)])
def test_steps_do_not_hide_a_later_change_of_spread(step, ratio):
    found = 0
    for seed in range(20):
        noise = np.random.default_rng(seed).normal(size=600) * np.repeat([1, 1, 1, ratio], 150)
        changes = LEXO().update_many(noise + np.repeat([0, step, step / 2, step / 2], 150))
        found += any(abs(change.index - 450) <= 15 and change.parameter == "std" for change in changes)
    assert found >= 17


@pytest.mark.parametrize("step", [10, 30])
def test_steps_do_not_hide_a_sensor_that_sticks_later(step):
    found = 0
    for seed in range(20):
        values = np.random.default_rng(seed).normal(size=600) + np.repeat([0, step, step / 2, step / 2], 150)
        values[450:] = values[449]
        found += any(abs(change.index - 450) <= 5 for change in LEXO().update_many(values))
    assert found >= 16
