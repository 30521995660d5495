import math
import pickle
import random

import pytest
from river import base, drift, linear_model, preprocessing, tree
from river.datasets import synth

from lexo_stream import LEXO, RewindClassifier, RewindRegressor, models
from tests.adapters.learning import (
    CHANGE,
    Average,
    Majority,
    errors_of,
    flipping_labels,
    flipping_targets,
    levels,
    numbered,
)

FLIP = [False] * 300 + [True] * 60


def after(model, targets):
    errors_of(model, numbered(targets))
    return model


def test_the_fresh_classifier_learns_each_row_from_the_change_on_once():
    model = after(RewindClassifier(Majority()), FLIP)
    assert model.model.rows == list(range(300, 360))
    assert (model.n_rewinds, model.detector.changepoint.index) == (1, 300)
    assert model.predict_one({}) is True
    assert model.predict_proba_one({}) == {False: 0.0, True: 1.0}


@pytest.mark.parametrize(
    "detector",
    [
        None,
        LEXO(),
        LEXO(lag=40),
        *(LEXO(m()) for m in (models.Normal, models.Exponential)),
        LEXO(models.NormalPrecision(0)),
    ],
    ids=lambda detector: detector and f"{detector.model}-{detector.lag}",
)
def test_the_fresh_regressor_does_too_however_its_model_names_a_rise(detector):
    model = after(RewindRegressor(Average(), detector), levels((0, 300), (30, 60)))
    assert model.model.rows == list(range(300, 360))


class Zero(Average):
    def predict_one(self, x):
        return 0.0


@pytest.mark.parametrize("kind", [models.Auto, models.Normal, models.Exponential])
def test_a_fall_in_error_is_no_cause_to_rewind(kind):
    model = after(RewindRegressor(Zero(), LEXO(kind())), levels((30, 200), (0, 100)))
    assert model.detector.changepoint.index == 200
    assert (model.n_rewinds, len(model.model.seen)) == (0, 300)


def test_a_change_older_than_the_buffer_replays_the_whole_buffer():
    model = after(RewindClassifier(Majority(), LEXO(lag=30), buffer_size=10), FLIP)
    assert model.model.rows == list(range(model.detector.changepoint.detected_index - 9, 360))


def test_the_buffer_is_bounded():
    model, sizes = RewindRegressor(linear_model.LinearRegression(), buffer_size=50), []
    for _ in range(2):
        errors_of(model, (({"a": 1.0}, y) for y in levels((0, 2000))))
        sizes.append(len(pickle.dumps(model)))
    assert sizes[1] < 1.1 * sizes[0]


def test_rows_are_replayed_as_they_were_given_with_their_weights():
    model, x = RewindClassifier(Majority()), {}
    for x["row"], y in enumerate(FLIP):
        model.learn_one(x, y, w=x["row"] / 2)
    assert model.model.seen == [({"row": row}, True, {"w": row / 2}) for row in range(300, 360)]


def test_a_detector_that_has_run_before_still_locates_the_row():
    detector = LEXO(models.Bernoulli(1, 1))
    detector.update_many([0] * 77)
    assert after(RewindClassifier(Majority(), detector), FLIP).model.rows[0] == 300


BURST = [False] * 300 + [True] * 12 + [False] * 200


def test_after_a_false_alarm_the_old_model_comes_back_having_missed_nothing():
    on_trial, at_once = (RewindClassifier(Majority(), trial_size=size) for size in (100, 0))
    mistakes = [errors_of(model, numbered(BURST)).sum() for model in (on_trial, at_once)]
    assert on_trial.n_rewinds > 0
    assert on_trial.model.rows == list(range(len(BURST)))
    assert at_once.model.rows[0] >= 300
    assert mistakes[0] <= mistakes[1]


def test_the_old_model_stops_learning_once_it_has_clearly_lost():
    old = Majority()
    after(RewindClassifier(old), FLIP + [True] * 200)
    assert 350 < len(old.seen) < 450


def test_a_change_of_the_models_settings_reaches_both_sides_of_a_trial():
    old = linear_model.LinearRegression()
    model = RewindRegressor(old)
    for x, y in numbered(levels((0, 300), (500, 40))):
        if not model.n_rewinds:
            model.learn_one({"a": x["row"] % 2}, y)
    model.mutate({"model": {"l2": 0.5}})
    assert model.model is not old
    assert model.model.l2 == old.l2 == 0.5


@pytest.mark.parametrize("seed", range(3))
def test_rewinding_beats_a_reset_by_the_same_detector(seed):
    rows = list(flipping_labels(seed))
    rewinding = RewindClassifier(tree.HoeffdingTreeClassifier(), LEXO(direction="up"))
    resetting = drift.DriftRetrainingClassifier(tree.HoeffdingTreeClassifier(), LEXO(direction="up"), False)
    assert errors_of(rewinding, rows)[CHANGE:].sum() < errors_of(resetting, rows)[CHANGE:].sum()


def test_a_regression_tree_recovers():
    alone = tree.HoeffdingTreeRegressor(leaf_prediction="mean")
    errors = [errors_of(model, flipping_targets()) for model in (RewindRegressor(alone.clone()), alone)]
    assert errors[0][CHANGE:].mean() < 0.5 * errors[1][CHANGE:].mean()


@pytest.mark.parametrize("seed", range(3))
def test_without_drift_next_to_nothing_is_lost(seed):
    rows = list(flipping_labels(seed, change=math.inf, rows=5000, noise=0.15))
    alone = tree.HoeffdingTreeClassifier()
    assert errors_of(RewindClassifier(alone.clone()), rows).mean() < errors_of(alone, rows).mean() + 0.003


def test_a_tree_that_is_worse_for_a_while_after_a_split_is_not_thrown_away():
    rows, alone = list(synth.Mixed(0, seed=21).take(10_000)), tree.HoeffdingTreeClassifier()
    model = RewindClassifier(alone.clone())
    assert errors_of(model, rows).mean() <= errors_of(alone, rows).mean()
    assert model.n_rewinds > 0


def test_a_pipeline_is_retrained_whole():
    model = RewindClassifier(preprocessing.StandardScaler() | linear_model.LogisticRegression())
    errors_of(model, flipping_labels())
    assert abs(model.model["StandardScaler"].counts["a"] - 600) < 5


class Diverging(Average):
    def predict_one(self, x):
        return random.Random(x["row"]).choice([math.nan, math.inf]) if len(self.seen) > 200 else self.average


def test_a_model_that_diverges_is_replaced():
    model = after(RewindRegressor(Diverging()), levels((0, 300)))
    assert model.model.rows == list(range(201, 300))


@pytest.mark.parametrize("target", [None, math.nan, math.inf])
def test_a_target_that_is_no_number_is_refused_and_changes_nothing(target):
    model = after(RewindRegressor(Average()), levels((0, 20)))
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match="target must be a finite number"):
        model.learn_one({"row": 20}, target)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    ("kind", "arguments", "error", "message"),
    [
        (RewindClassifier, {"model": Average()}, TypeError, "River classifier"),
        (RewindRegressor, {"model": base.Regressor}, TypeError, "River regressor"),
        (RewindClassifier, {"detector": drift.ADWIN()}, TypeError, "LEXO"),
        (RewindRegressor, {"detector": LEXO(models.Bernoulli())}, ValueError, "absolute errors"),
        (RewindClassifier, {"buffer_size": 0}, ValueError, "buffer_size"),
        (RewindClassifier, {"buffer_size": None}, TypeError, "buffer_size"),
        (RewindClassifier, {"trial_size": -1}, ValueError, "trial_size"),
    ],
)
def test_bad_arguments_are_named(kind, arguments, error, message):
    with pytest.raises(error, match=message):
        kind(**{"model": Majority() if kind is RewindClassifier else Average()} | arguments)
