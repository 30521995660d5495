"""What River expects of every estimator."""

import copy
import pickle

import narwhals as nw
import pandas as pd
import polars as pl
import pytest
from river import checks, compose, linear_model, preprocessing, tree

from lexo_stream import EXO, LEXO, RegimeFeatures, RewindClassifier, RewindRegressor, models
from tests.adapters.learning import CHANGE, errors_of, flipping_labels, flipping_targets, levels

ESTIMATORS = {
    "LEXO": LEXO,
    "LEXO with a prior": lambda: LEXO(models.Poisson(1, 2), lag=4, direction="up"),
    "EXO": EXO,
    "RegimeFeatures": RegimeFeatures,
    "RewindClassifier": lambda: RewindClassifier(tree.HoeffdingTreeClassifier()),
    "RewindRegressor": lambda: RewindRegressor(
        preprocessing.StandardScaler() | linear_model.LinearRegression()
    ),
}
COPIES = {
    "deepcopy": copy.deepcopy,
    "pickle": lambda model: pickle.loads(pickle.dumps(model)),
    "clone with attributes": lambda model: model.clone(include_attributes=True),
}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_check_estimator(name):
    checks.check_estimator(ESTIMATORS[name]())


def wrapper_and_rows(kind):
    if kind is RewindClassifier:
        return kind(tree.HoeffdingTreeClassifier()), list(flipping_labels())
    return kind(tree.HoeffdingTreeRegressor(leaf_prediction="mean")), list(flipping_targets())


@pytest.mark.parametrize("how", COPIES)
@pytest.mark.parametrize("kind", [RewindClassifier, RewindRegressor])
@pytest.mark.parametrize("cut", [CHANGE + 2, CHANGE + 22], ids=["before the rewind", "in the trial"])
def test_a_copied_wrapper_goes_on_as_the_original_does(kind, how, cut):
    model, rows = wrapper_and_rows(kind)
    errors_of(model, rows[:cut])
    twin = COPIES[how](model)
    assert errors_of(twin, rows[cut:]).tolist() == errors_of(model, rows[cut:]).tolist()
    assert twin.n_rewinds == model.n_rewinds > 0


@pytest.mark.parametrize("how", COPIES)
def test_copied_features_go_on_as_the_original_does(how):
    regimes, rows = RegimeFeatures(), [{"a": value} for value in levels((0, 100), (8, 40))]
    for x in rows[:105]:
        regimes.learn_one(x)
    twin, changed = COPIES[how](regimes), []
    for x in rows[105:]:
        assert twin.transform_one(x) == regimes.transform_one(x)
        twin.learn_one(x)
        regimes.learn_one(x)
        changed += [change.index for change in twin.changed.values()]
    assert changed == [100]


@pytest.mark.parametrize("kind", [RewindClassifier, RewindRegressor])
def test_a_clone_starts_afresh_with_the_same_arguments(kind):
    model, rows = wrapper_and_rows(kind)
    model = model.clone({"buffer_size": 7, "detector": LEXO(lag=9)})
    first = errors_of(model, rows)
    twin = model.clone()
    assert (twin.n_rewinds, twin.buffer_size, twin.detector.lag) == (0, 7, 9)
    assert errors_of(twin, rows).tolist() == first.tolist()


def test_repr_shows_the_arguments():
    shown = repr(RewindClassifier(tree.HoeffdingTreeClassifier(), LEXO(lag=9), buffer_size=7))
    assert all(part in shown for part in ("HoeffdingTreeClassifier", "lag=9", "buffer_size=7"))
    assert "lag=9" in repr(RegimeFeatures(LEXO(lag=9)))


def test_mutating_the_detector_takes_effect_on_a_running_wrapper():
    model, rows = wrapper_and_rows(RewindClassifier)
    errors_of(model, rows[:500])
    model.mutate({"detector": {"min_effect": 100.0}})
    rewinds = model.n_rewinds
    assert errors_of(model, rows[500 : CHANGE + 100])[-100:].mean() > 0.8
    assert model.n_rewinds == rewinds


@pytest.mark.parametrize(
    ("name", "change"), [("RewindClassifier", {"buffer_size": 5}), ("RegimeFeatures", {"forget_after": 5})]
)
def test_what_cannot_be_mutated_says_so(name, change):
    with pytest.raises(ValueError, match="not a mutable attribute"):
        ESTIMATORS[name]().mutate(change)


class TaggedFeatures(RegimeFeatures):
    pass


class TaggedRegressor(RewindRegressor):
    pass


@pytest.mark.parametrize("how", ["deepcopy", "pickle"])
@pytest.mark.parametrize("make", [TaggedFeatures, lambda: TaggedRegressor(linear_model.LinearRegression())])
def test_a_copy_keeps_a_subclasss_attributes(make, how):
    original = make()
    original.tags = ["a"]
    twin = COPIES[how](original)
    assert twin.tags == ["a"] and twin.tags is not original.tags


def test_under_learn_during_predict_a_scaler_learns_each_row_once():
    model = ESTIMATORS["RewindRegressor"]()
    with compose.learn_during_predict():
        errors_of(model, list(flipping_targets())[: CHANGE + 40])
    old, fresh = (max(one[0].counts.values()) for one in (model._trial.old, model._trial.fresh))
    assert (old, fresh) == (CHANGE + 40, pytest.approx(40, abs=3))


@pytest.mark.parametrize("library", [pd, pl])
def test_features_work_in_a_pipeline_of_mini_batches(library):
    frame = library.DataFrame({"a": list(levels((0, 100), (8, 40)))})
    model = RegimeFeatures() | preprocessing.StandardScaler() | linear_model.LinearRegression()
    one_by_one = RegimeFeatures()
    for start in range(0, 140, 20):
        model.learn_many(frame[start : start + 20], frame["a"][start : start + 20])
    for value in frame["a"]:
        one_by_one.learn_one({"a": value})
    added = nw.from_native(model[0].transform_many(frame[130:])).rows(named=True)
    assert added == [one_by_one.transform_one({"a": value}) for value in frame["a"][130:]]
    assert added[0]["a_run_length"] == 39 and len(model.predict_many(frame)) == 140
