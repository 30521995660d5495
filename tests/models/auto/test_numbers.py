"""An event's numbers can be checked on a chart, and `min_score` chooses among events by their `score`."""

import csv
from pathlib import Path

import numpy as np
import pytest

from benchmarks.accuracy.scenes import MONDAY, changes, levels, noise, noisy
from benchmarks.accuracy.streams import autocorrelated
from lexo_stream import LEXO, models


def from_file(name, **arguments):
    rows = list(csv.reader((Path(__file__).with_name("series") / name).read_text().splitlines()))[1:]
    times = np.array([row[0].rstrip("Z") for row in rows], "datetime64[s]") if len(rows[0]) > 1 else None
    return changes([float(row[-1]) for row in rows], times=times, **arguments)


def test_a_fall_towards_zero_ends_above_it():
    falls = [change for change in from_file("negative_mean.csv") if change.direction == "down"]
    assert falls[-1].after["mean"].mean == pytest.approx(2, abs=1)


@pytest.mark.parametrize("seed", range(20))
def test_no_level_lies_outside_the_data(seed):
    rng = np.random.default_rng(seed)
    pieces = [np.linspace(*rng.normal(0, 30, 2), length) for length in rng.integers(5, 150, 25)]
    values = np.concatenate(pieces).clip(0) * rng.lognormal(0, 0.1 * (seed % 3), sum(map(len, pieces)))
    found = changes(values, times=MONDAY + 3600 * np.arange(len(values)) if seed % 2 else None)
    assert len(found) >= 4
    for change in found:
        assert all(0 <= side["mean"].mean <= values.max() for side in (change.before, change.after))


def test_one_step_of_a_sensor_s_resolution_is_a_small_effect():
    (change,) = from_file("one_degree.csv")
    assert (change.index, change.direction) == (150, "up")
    assert change.effect == pytest.approx(np.sqrt(12))  # Rounding to a grid has a variance of a twelfth.


def test_min_change_stops_a_bend_that_hardly_moves_the_level():
    assert [change.parameter for change in from_file("small_bend.csv")] == ["slope"]
    assert from_file("small_bend.csv", min_change=0.05) == []


def test_min_change_stops_a_spread_that_is_small_beside_the_level():
    values = 1000 + levels((500, 1), (500, 4)) * noise(1000)
    assert [change.parameter for change in changes(values)] == ["std"]
    assert changes(values, min_change=0.05) == []
    assert [change.parameter for change in changes(values - 990, min_change=0.05)] == ["std"]


def test_a_higher_min_score_gives_fewer_events_that_score_at_least_that():
    rng = np.random.default_rng(0)
    values, counts = np.repeat(rng.normal(0, 1.5, 200), 150) + autocorrelated(rng, 30_000, 0.7), []
    for least in (0.1, None, 0.9):
        scores = [change.score for change in changes(values, min_score=least)]
        assert (least or 0.5) <= min(scores) <= max(scores) <= 1
        counts.append(len(scores))
    assert counts[0] > counts[1] > counts[2]


def test_a_plain_step_passes_any_min_score():
    assert [change.score for change in changes(noisy((100, 0), (100, 50)), min_score=0.999999)] == [1]


def test_other_models_have_no_score():
    assert [change.score for change in changes(noisy((100, 0), (100, 9)), models.Normal())] == [None]


@pytest.mark.parametrize("least", [-0.1, 1.5, np.nan])
def test_a_min_score_that_is_no_probability_is_refused(least):
    with pytest.raises(ValueError, match="min_score"):
        LEXO(min_score=least)


@pytest.mark.parametrize("seed", [25, 27, 40, 41, 47])
def test_small_steps_that_add_up_start_from_a_value_that_the_series_can_have(seed):
    rng = np.random.default_rng(seed)
    shares = np.repeat(rng.choice([0.01, 0.03, 0.1, 0.3], 6), 500)[:, None]
    values = (rng.random((3000, 3)) < shares) * rng.lognormal(0, 1, (3000, 3))
    for least in (0.25, 0.6):
        found = changes(values, models.Independent(), min_effect=least)
        for change in found + changes(values[:, 0], min_effect=least):
            assert all(value.mean >= 0 for name, value in change.before.items() if "slope" not in name)


def test_one_columns_event_does_not_end_the_regime_of_another():
    values = np.column_stack([noisy((300, 0), (100, 20)), noisy((325, 0), (75, 20), seed=1)])
    first, second = changes(values, models.Independent())
    assert (first.index, second.index) == (300, 325)
    values_before = second.before["std[1]"].mean ** 2 / second.before["mean[1]"].variance
    assert values_before > 60


def test_a_column_that_did_not_move_has_its_level_on_both_sides():
    values = np.column_stack([noisy((300, 0), (100, 20)), 50 + noise(400, 1), np.full(400, 7)])
    (change,) = changes(values, models.Independent())
    for side in (change.before, change.after):
        assert (side["mean[1]"].mean, side["mean[2]"].mean) == (pytest.approx(50, abs=1), 7)
