import math
import pickle
import random
from datetime import timedelta

import numpy as np
import pytest
from river import anomaly, compose, drift, linear_model, preprocessing

from lexo_stream import LEXO, RegimeFeatures, models, smooth
from tests.adapters.learning import Average, errors_of, levels


def after(regimes, rows):
    for x in rows:
        regimes.learn_one(x)
    return regimes


def test_the_features_agree_with_the_offline_forward_pass():
    values, model = levels((0, 60), (3, 60)), models.Normal(0, 0.01, 1, 1)
    regimes = RegimeFeatures(LEXO(model, lag=0, hazard=0.01, max_hypotheses=None))
    rows = [after(regimes, [{"a": value}]).transform_one({"a": 0.0}) for value in values]
    expected = smooth(values, model, lag=0, hazard=0.01)
    assert [row["a_run_length"] for row in rows] == expected.map_run_length.tolist()
    assert [row["a_regime_mean"] for row in rows] == pytest.approx(expected.parameters["mean"].mean)
    assert [row["a_change_probability"] for row in rows] == pytest.approx(
        [0, *expected.change_probability[1:]]
    )


def test_the_change_probability_is_high_just_after_a_change_and_only_then():
    regimes = RegimeFeatures()
    rows = [after(regimes, [{"a": value}]).transform_one({"a": 0}) for value in levels((0, 200), (8, 100))]
    chances = np.array([row["a_change_probability"] for row in rows])
    assert chances[205:215].min() > 0.9
    assert max(chances[:200].max(), chances[220:].max()) < 0.5
    assert rows[-1]["a_run_length"] == 99
    assert rows[-1]["a_regime_mean"] == pytest.approx(8, abs=0.4)


def test_changed_names_the_features_on_the_row_that_confirms_them():
    regimes, found = RegimeFeatures(), []
    for row, (a, b) in enumerate(zip(levels((0, 200), (8, 100)), levels((5, 300), seed=2), strict=True)):
        for x in ({"a": a, "b": b}, {"b": b}) if row > 200 else ({"a": a, "b": b},):
            regimes.learn_one(x)
            found += [(name, change.index, change.direction) for name, change in regimes.changed.items()]
    assert [event for event in found if event[0] == "a"] == [("a", 200, "up")]


class Spy(Average):
    def predict_one(self, x):
        self.asked = x
        return 0.0


@pytest.mark.parametrize(
    "steps",
    [
        RegimeFeatures,
        lambda: compose.Select("a") | RegimeFeatures(),
        lambda: RegimeFeatures() + compose.Select("b"),
        lambda: (compose.Select("a") | RegimeFeatures()) + compose.Select("b"),
    ],
    ids=["alone", "selected", "in a union", "selected in a union"],
)
def test_a_pipeline_learns_the_very_features_that_it_predicted_from(steps):
    spy = Spy()
    pipeline = steps() | spy
    for value in levels((0, 60), (8, 40)) + [8.0] * 5:
        pipeline.predict_one({"a": value, "b": 1})
        pipeline.learn_one({"a": value, "b": 1}, 0.0)
        assert spy.seen[-1][0] == spy.asked
    assert spy.asked["a_regime_mean"] == pytest.approx(8, abs=1)


def test_a_model_gains_when_the_target_follows_the_regime():
    rng = random.Random(1)
    targets = [level for level in (0, 3, -2, 2, -3, 1, 4, 0) for _ in range(150)]
    rows = [({"sensor": rng.gauss(level, 1)}, level) for level in targets]
    plain, aware = linear_model.LinearRegression(), linear_model.LinearRegression()
    aware = RegimeFeatures() | compose.Discard("sensor_run_length") | aware
    assert errors_of(aware, rows)[400:].mean() < 0.7 * errors_of(plain, rows)[400:].mean()


def test_it_works_before_a_step_that_has_no_target():
    pipeline = RegimeFeatures() | preprocessing.StandardScaler() | anomaly.OneClassSVM()
    after(pipeline, ({"a": value} for value in levels((0, 50))))
    assert pipeline["RegimeFeatures"].transform_one({"a": 0})["a_run_length"] == 49
    assert math.isfinite(pipeline.score_one({"a": 0.0}))


def test_features_come_and_go():
    regimes = after(RegimeFeatures(), [{"a": value} for value in levels((5, 40))] + [{"b": 1}] * 10)
    features = regimes.transform_one({"a": None, "new": 7, "city": "Oslo", "unknown": math.nan})
    assert features.pop("a_regime_mean") == pytest.approx(5, abs=0.5)
    assert features.pop("a_change_probability") < 0.5
    assert math.isnan(features.pop("unknown"))
    assert features == {"a": None, "a_run_length": 39, "city": "Oslo", "new": 7} | {
        "new_run_length": 0,
        "new_change_probability": 0.0,
        "new_regime_mean": 7.0,
    }


def test_features_that_stay_away_are_forgotten():
    regimes = RegimeFeatures(LEXO(models.Normal(0, 1, 1, 1)), forget_after=5)
    after(regimes, ({"kept": 0.1, row: 1.0} for row in range(100)))
    features = regimes.transform_one(dict.fromkeys(["kept", *range(100)]))
    assert [name for name in range(100) if f"{name}_run_length" in features] == [95, 96, 97, 98, 99]
    assert features["kept_run_length"] == 99


@pytest.mark.parametrize(
    ("model", "values", "mean"),
    [
        (models.Poisson(), [np.int64(3), 5], 4),
        (models.Exponential(), [np.float32(3), 5.0], 4),
        (models.Bernoulli(), [True, False, np.False_, False], 0.25),
    ],
)
def test_the_regime_mean_is_that_of_the_values_under_any_model(model, values, mean):
    regimes = after(RegimeFeatures(LEXO(model)), [{"a": value} for value in values] * 50)
    assert regimes.transform_one({"a": 0})["a_regime_mean"] == pytest.approx(mean, rel=0.05)


def test_a_model_with_no_mean_adds_none():
    regimes = after(RegimeFeatures(LEXO(models.NormalPrecision())), [{"a": 1.0}])
    assert set(regimes.transform_one({"a": 1.0})) == {"a", "a_run_length", "a_change_probability"}


def test_a_refused_value_is_named_and_changes_nothing():
    regimes = after(RegimeFeatures(), [{"a": 1.0, "b": 2.0}])
    before = pickle.dumps(regimes)
    with pytest.raises(ValueError, match="feature 'b': inf"):
        regimes.learn_one({"a": 1.0, "b": math.inf})
    assert pickle.dumps(regimes) == before


def test_no_feature_is_overwritten():
    with pytest.raises(ValueError, match="cannot add 'a_run_length'"):
        RegimeFeatures().transform_one({"a": 1.0, "a_run_length": "mine"})


def test_bad_arguments_are_named():
    with pytest.raises(TypeError, match="detector must be a LEXO"):
        RegimeFeatures(drift.ADWIN())
    with pytest.raises(ValueError, match="single numbers"):
        RegimeFeatures(LEXO(models.Categorical()))
    with pytest.raises(ValueError, match="period as a number of points"):
        RegimeFeatures(LEXO(models.Auto(period=timedelta(days=1))))
    with pytest.raises(ValueError, match="forget_after"):
        RegimeFeatures(forget_after=0)
