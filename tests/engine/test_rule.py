"""The event rule, under the default model and under a conjugate one."""

import math

import numpy as np
import pytest

from benchmarks.accuracy.scenes import changes, events, finds, levels, noise, noisy
from lexo_stream import LEXO, models

KNOWN_NOISE = models.NormalMean(sigma=1, mu=0, kappa=1e-3)
either_model = pytest.mark.parametrize("model", [models.Auto(), KNOWN_NOISE], ids=["Auto", "NormalMean"])


@either_model
@pytest.mark.parametrize("lag", [0, 5, 15, 40])
@pytest.mark.parametrize("min_size", [8, 30])
def test_min_size_is_the_shortest_excursion_reported(model, lag, min_size):
    def excursion(length):
        return events(noisy((300, 0), (length, 25), (300, 0)), model, lag=lag, min_size=min_size)

    # Unless the lag reaches past its end, Auto takes the first points of the return for outliers.
    assert excursion(min_size - (4 if model == models.Auto() and lag < min_size else 1)) == []
    assert excursion(min_size) == [(300, "up"), (300 + min_size, "down")]


@either_model
def test_a_burst_that_returns_hides_no_weak_change_after_it(model):
    assert finds(noisy((300, 0), (5, 50), (700, 0), (400, 0.8)), (1005, "up"), within=25, model=model)


@either_model
def test_a_weak_change_that_begins_with_a_burst_is_reported_once_it_is_credible(model):
    assert finds(noisy((500, 0), (5, 50), (600, 0.6)), (503, "up"), within=10, model=model)


@either_model
@pytest.mark.parametrize("steps", [2, 3, 4])
def test_a_step_that_takes_a_few_points_is_one_event_at_its_start(model, steps):
    rise = 60 * np.clip((np.arange(800) - 399) / steps, 0, 1)
    # To Auto the points on the way may as well be outliers of the old regime.
    within = 0 if model is KNOWN_NOISE else steps
    for seed in range(10):
        assert finds(rise + noise(800, seed), (400, "up"), within=within, model=model)


@either_model
def test_small_steps_that_add_up_are_reported_against_the_last_reported_regime(model):
    stairs = [noisy(*((400, 2 * step) for step in range(5)), seed=seed) for seed in range(20)]
    assert sum(len(changes(values, model)) == 4 for values in stairs) >= 18
    found = [change for values in stairs for change in changes(values, model, min_effect=5.2)]
    assert len(found) == len(stairs)
    assert min(change.effect for change in found) >= 5.2
    assert np.median([change.index for change in found]) == pytest.approx(1200, abs=3)
    assert np.median([change.before["mean"].mean for change in found]) == pytest.approx(0, abs=0.2)
    assert np.median([change.after["mean"].mean for change in found]) == pytest.approx(6, abs=0.8)


@either_model
def test_direction_keeps_one_way_and_compares_with_the_regime_just_before(model):
    values = noisy((200, 0), (200, 8), (200, -8), (200, -2))
    assert events(values, model, direction="up") == [(200, "up"), (600, "up")]
    assert events(values, model, direction="down") == [(400, "down")]


def signals(detector, values):
    flags = []
    for value in values:
        detector.update(value)
        flags.append((detector.warning_detected, detector.drift_detected))
    return np.array(flags).T


@either_model
def test_a_change_that_goes_the_other_way_raises_no_warning(model):
    values = noisy((200, 0), (60, -8))
    assert signals(LEXO(model, direction="down"), values)[0][200:].sum() >= 10
    assert not signals(LEXO(model, direction="up"), values)[:, 200:].any()


@either_model
def test_a_warning_comes_just_before_every_event_even_a_late_one(model):
    values = noisy((500, 0), (5, 50), (600, 0.8), (300, 5), (300, 3))
    warnings, drifts = signals(LEXO(model), values)
    confirmed = np.flatnonzero(drifts)
    assert len(confirmed) == 3
    assert warnings[confirmed - 1].all()
    assert not warnings[confirmed].any()


def test_a_burst_on_a_ramp_does_not_blind_it_for_good():
    values = 0.02 * np.arange(20_000) + noisy((100, 0), (8, 50), (19_000, 0), (892, 4))
    later = [event for event in events(values, min_size=10) if event[0] > 108]
    assert later == [(pytest.approx(19_108, abs=1), "up")]


def test_a_late_event_keeps_its_time():
    values, detector = noisy((500, 0), (5, 50), (600, 0.6)), LEXO(KNOWN_NOISE)
    (change,) = detector.update_many(values, [f"t{index}" for index in range(len(values))])
    assert change.detected_index > change.index + detector.lag + detector.min_size
    assert change.time == f"t{change.index}"
    assert change.interval[0] <= change.index <= change.interval[1]


def test_flush_reports_every_change_among_the_last_points_once():
    detector = LEXO(KNOWN_NOISE, lag=40)
    assert detector.update_many(levels((100, 0), (10, 20), (10, 0), (10, 40))) == []
    assert [change.index for change in detector.flush()] == [100, 110, 120]
    assert detector.flush() == []


def test_the_tail_of_a_step_is_no_further_event():
    assert events(noisy((300, 70), (12, 5), (300, 0))) == [(300, "down")]
    assert events(noisy((300, 70), (100, 7), (300, 0))) == [(300, "down"), (400, "down")]


@pytest.mark.parametrize("model", [models.Auto(), KNOWN_NOISE, models.Normal()], ids=repr)
@pytest.mark.parametrize(("first", "second"), [(1000, -200), (100, 20), (60, -12)])
@pytest.mark.parametrize("apart", [12, 30])
def test_a_large_change_does_not_hide_the_next(model, first, second, apart):
    values = noisy((200, 0), (apart, first), (200, first + second))
    assert [index for index, _ in events(values, model)] == [200, 200 + apart]


@pytest.mark.parametrize("model", [models.Auto(), KNOWN_NOISE, models.Normal()], ids=repr)
@pytest.mark.parametrize("gap", [3, 30, 500, 6000])
def test_missing_values_are_no_evidence(model, gap):
    for seed in range(5):
        assert events(noisy((300, 0), (gap, math.nan), (200, 0), seed=seed), model) == []
        assert events(noisy((300, 0), (3, 50), (gap, math.nan), (200, 0), seed=seed), model) == []
        (change,) = changes(noisy((300, 0), (gap, math.nan), (100, 10), seed=seed), model)
        assert (change.parameter, change.direction) == ("mean", "up")
        assert change.index - gap in (300, 301)


@either_model
def test_min_change_is_a_share_of_the_last_reported_value(model):
    values = noisy((300, 200), (300, 206), (300, 214), (300, 190))
    assert len(changes(values, model)) == 3
    first, second = changes(values, model, min_change=0.05)
    assert (first.index, second.index) == (600, 900)
    assert first.relative_change == pytest.approx(0.07, abs=0.005)
    assert second.relative_change == pytest.approx(-24 / 214, abs=0.005)


def test_a_fall_that_is_not_wanted_still_moves_the_reference():
    errors = np.random.default_rng(0).random(6000) < levels(
        (2000, 0.05), (500, 0.45), (2500, 0), (1000, 0.45)
    )
    assert finds(errors, (2000, "up"), (5000, "up"), within=10, direction="up")


def test_warnings_are_rare_while_errors_fall():
    errors = np.random.default_rng(0).random(20_000) < 0.03 + 0.4 * np.exp(-np.arange(20_000) / 3000)
    assert signals(LEXO(direction="up"), errors)[0].mean() < 0.01


def test_a_doubtful_change_does_not_warn_for_long():
    """River trains a spare model during a warning, and after a false one that model is out of date."""
    lengths = []
    for seed in range(10):
        errors = np.random.default_rng(seed).random(3000) < levels((1000, 0.08), (2000, 0.12))
        warnings, _ = signals(LEXO(direction="up"), errors.tolist())
        lengths += np.diff(np.flatnonzero(np.diff(warnings, prepend=False, append=False)))[::2].tolist()
    assert 0 < max(lengths) <= 100
