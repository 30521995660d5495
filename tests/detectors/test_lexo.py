import dataclasses
import decimal
import fractions
import re
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from scipy import stats

from lexo_stream import EXO, LEXO, models, smooth
from tests.detectors.streams import CASES, CHANGES, LENGTH, TIMES, case, events


@pytest.mark.parametrize("name", CASES)
def test_one_change_gives_one_event(name):
    model, xs = case(name)
    found = events(LEXO(model), xs, TIMES)
    assert [change.index for change in found] == pytest.approx(CHANGES, abs=3)
    assert name == "categorical" or [change.direction for change in found] == ["up", "down"]
    for change in found:
        rose = change.after[change.parameter].mean > change.before[change.parameter].mean
        assert rose == (change.direction == "up")
        assert change.interval[0] <= change.index <= change.interval[1] <= change.detected_index
        assert (change.time, change.detected_time) == (TIMES[change.index], TIMES[change.detected_index])
        assert 0.9 < change.probability <= 1 < change.effect


def test_estimates_are_those_of_the_two_regimes():
    model, xs = case("normal")
    change = events(LEXO(model), xs)[0]
    before, after = xs[: change.index], xs[change.index : change.detected_index + 1]
    assert change.before["mean"] == pytest.approx((before.mean(), stats.sem(before) ** 2), rel=0.02, abs=1e-4)
    assert change.after["mean"].mean == pytest.approx(after.mean(), abs=1e-3)
    with pytest.raises(dataclasses.FrozenInstanceError):
        change.index = 0


def test_flags_follow_rivers_contract():
    model, xs = case("normal")
    detector, warned, drifts = LEXO(model), [], []
    for index, x in enumerate(xs.tolist()):
        assert detector.update(x) is None
        warned.append(detector.warning_detected)
        if detector.drift_detected:
            drifts.append(index)
            assert detector.changepoint.detected_index == index
    assert drifts == [change + detector.lag for change in CHANGES]
    assert all(warned[index - 1] and not warned[index] for index in drifts)


@pytest.mark.parametrize(("direction", "expected"), [("up", [300]), ("down", [600])])
def test_direction(direction, expected):
    model, xs = case("normal")
    assert [change.index for change in events(LEXO(model, direction=direction), xs)] == expected


def test_exo_is_lexo_with_no_lag():
    model, xs = case("poisson")
    assert events(EXO(model), xs) == events(LEXO(model, lag=0), xs) != []


def test_flush_decides_the_last_points_once():
    model, xs = case("normal")
    detector = LEXO(model, lag=50)
    assert detector.update_many(xs[:320]) == []
    assert [change.index for change in detector.flush()] == [300]
    assert detector.flush() == []
    assert [change.index for change in events(detector, xs[320:])] == [600]
    assert LEXO().flush() == []


def test_a_change_older_than_the_recent_points_keeps_its_time():
    xs = np.random.default_rng(4).normal(size=3000) + 0.4 * (np.arange(3000) >= 2000)
    detector = LEXO(models.Normal(), min_effect=0.1)
    for index, x in enumerate(xs):
        detector.update(x, time=f"t{index}")
    change = detector.changepoint
    assert change.detected_index - change.index > 64
    assert change.time == f"t{change.index}"
    assert len(detector.to_bytes()) < 8000


def test_missing_values_advance_the_index():
    model, xs = case("normal")
    holed = [None] * 50 + [None if index % 10 == 5 else x for index, x in enumerate(xs)]
    found = events(LEXO(model), holed)
    assert [change.index - 50 for change in found] == CHANGES
    assert events(LEXO(model), np.array(holed, float)) == found
    assert events(LEXO(model), np.ma.masked_equal([7.5 if x is None else x for x in holed], 7.5)) == found


def test_numbers_of_every_kind_are_one_value():
    ones = [1, True, np.bool_(True), np.int8(1), np.float32(1), decimal.Decimal(1), fractions.Fraction(1)]
    mixed, plain = LEXO(models.Normal()), LEXO(models.Normal())
    for one in ones:
        mixed.update(one)
    plain.update_many(1.0 for _ in ones)
    assert mixed.to_bytes() == plain.to_bytes()


@pytest.mark.parametrize(
    ("name", "bad", "error", "named"),
    [
        ("auto", float("inf"), ValueError, "inf"),
        ("auto", 1e300, ValueError, "1e+100"),
        ("auto", 10**400, ValueError, "1000"),
        ("auto", "1.5", TypeError, "'1.5'"),
        ("auto", 1j, TypeError, "1j"),
        ("auto", [1.0], TypeError, "[1.0]"),
        ("poisson", -1, ValueError, "-1"),
        ("poisson", 1.5, ValueError, "1.5"),
        ("bernoulli", 2, ValueError, "2"),
        ("exponential", -0.1, ValueError, "-0.1"),
        ("categorical", 1.5, TypeError, "1.5"),
        ("categorical", "x" * 300, ValueError, "longer than 256"),
        ("multivariate", [1, 2, 3], ValueError, "expected 2 values, got 3"),
        ("multivariate", 1.0, TypeError, "sequence or a dict"),
        ("independent", {"0": 1, "cpu": 2}, ValueError, "unknown field 'cpu'"),
        ("independent", {"0": 1}, ValueError, "field '1' is absent"),
        ("independent", [1, float("inf")], ValueError, "inf"),
    ],
)
def test_a_bad_value_is_named_and_changes_nothing(name, bad, error, named):
    model, xs = case(name)
    detector = LEXO(model)
    detector.update_many(xs[:50])
    state = detector.to_bytes()
    with pytest.raises(error, match=re.escape(named)):
        detector.update(bad)
    with pytest.raises(error, match=re.escape(named)):
        detector.update_many([*xs[50:60], bad])
    assert detector.to_bytes() == state


def test_bad_times_change_nothing():
    detector = LEXO(models.Normal())
    detector.update(1.0)
    state = detector.to_bytes()
    with pytest.raises(TypeError, match="a time must be"):
        detector.update(1.0, time=object())
    with pytest.raises(ValueError, match="1 entries for 2 values"):
        detector.update_many([1.0, 2.0], [0])
    assert detector.to_bytes() == state


@pytest.mark.parametrize(
    "times",
    [
        [datetime(2026, 1, 1) + timedelta(seconds=n) for n in range(LENGTH)],
        [date(2026, 1, 1) + timedelta(n) for n in range(LENGTH)],
        [timedelta(milliseconds=n) for n in range(LENGTH)],
        np.datetime64("2026-01-01", "ns") + np.arange(LENGTH),
        np.arange(LENGTH) + 2**62,
        np.arange(LENGTH) / 3,
    ],
)
def test_times_come_back_as_given_through_storage(times):
    model, xs = case("normal")
    detector = LEXO(model)
    detector.update_many(xs[:305], times[:305])
    assert LEXO.from_bytes(detector.to_bytes()).update_many(xs[305:], times[305:])[0].time == times[300]


@pytest.mark.parametrize(
    ("name", "values"),
    {
        "model": ["normal", models.Normal],
        "lag": [-1, 10_001, 1.5, True, "3"],
        "hazard": [0, 1, 250, float("nan"), "1/250", stats.norm(), stats.poisson, stats.poisson(-1)],
        "threshold": [0, 1.5, None],
        "warning_threshold": [0, 0.9999],
        "direction": ["sideways", None, []],
        "min_size": [0, 2.5],
        "min_effect": [-1, float("inf")],
        "max_hypotheses": [1, 2.5],
        "prune": [-0.1, 1],
    }.items(),
)
def test_bad_arguments_are_refused_by_name(name, values):
    for value in values:
        with pytest.raises((ValueError, TypeError), match=name):
            LEXO(**{name: value})


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (models.Normal, "kappa", 0),
        (models.Normal, "mu", float("nan")),
        (models.NormalMean, "sigma", -1),
        (models.NormalPrecision, "beta", "1"),
        (models.Poisson, "alpha", float("inf")),
        (models.Bernoulli, "beta", 0),
        (models.Auto, "period", 1),
        (models.Auto, "period", "1d"),
        (models.Auto, "period", timedelta(0)),
        (models.Categorical, "max_labels", 1),
        (models.MultivariateNormal, "psi", [[1, 2], [2, 1]]),
        (models.MultivariateNormal, "mu", ["a"]),
        (models.Independent, "model", models.Categorical()),
    ],
)
def test_bad_priors_are_refused_by_name(kind, name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        kind(**{name: value})


def test_queries_say_why_they_have_no_answer():
    detector = LEXO(models.Normal(), lag=5)
    with pytest.raises(ValueError, match="no value yet"):
        detector.parameters()
    detector.update_many([1.0, 2.0])
    assert detector.run_length_posterior()[0].tolist() == [0]
    with pytest.raises(ValueError, match="before the first value"):
        detector.parameters(2)
    with pytest.raises(ValueError, match="lag must be from 0 to 5"):
        detector.run_length_posterior(6)


def test_a_new_threshold_applies_to_the_running_state():
    model, xs = case("normal")
    detector = LEXO(model)
    detector.update_many(xs[:200])
    detector.mutate({"direction": "down"})
    assert [change.index for change in events(detector, xs[200:])] == [600]
    with pytest.raises(AttributeError, match="lag cannot change"):
        detector.lag = 3
    assert detector.clone({"lag": 3, "model": models.Poisson()}).model == models.Poisson()


def test_smooth_takes_empty_and_wholly_missing_series():
    assert len(smooth([]).map_run_length) == 0
    assert np.isnan(smooth([None, None], models.Normal()).parameters["mean"].mean).all()


def test_every_event_and_notice_of_single_updates_has_its_times():
    detector, told = LEXO(min_score=0.1, early=True), []
    for index, x in enumerate(np.random.default_rng(0).standard_t(2, 30_000).cumsum().tolist()):
        detector.update(x, 1.7e9 + index)
        told += detector.notices + [detector.changepoint] * detector.drift_detected
    assert len(told) > 100
    assert [(one.time, one.detected_time) for one in told] == [
        (1.7e9 + one.index, 1.7e9 + one.detected_index) for one in told
    ]
