"""LEXO inside River's own adaptive models, each against the same model with a detector that never fires."""

import functools

import numpy as np
import pytest
from river import drift, ensemble, forest, rules, tree

from lexo_stream import LEXO
from tests.adapters.learning import CHANGE, errors_of, flipping_labels, flipping_targets


class Silent(drift.NoDrift):
    warning_detected = False


def retraining(background):
    return lambda detector: drift.DriftRetrainingClassifier(
        tree.HoeffdingTreeClassifier(), detector, train_in_background=background
    )


def ensemble_of(kind, **settings):
    def build(detector):
        warning = detector.clone({"lag": 3, "threshold": 0.8}) if isinstance(detector, LEXO) else detector
        return kind(n_models=2, drift_detector=detector, warning_detector=warning, seed=1, **settings)

    return build


MEAN_LEAVES = {"leaf_prediction": "mean", "max_features": 3}
CLASSIFIERS = {
    "retraining": retraining(background=False),
    "retraining in the background": retraining(background=True),
    "ARFClassifier": ensemble_of(forest.ARFClassifier, max_features=3),
    "SRPClassifier": ensemble_of(ensemble.SRPClassifier, subspace_size=3),
    "HoeffdingAdaptiveTreeClassifier": lambda detector: tree.HoeffdingAdaptiveTreeClassifier(
        drift_detector=detector, drift_window_threshold=50, seed=1
    ),
    "LASTClassifier": lambda detector: tree.LASTClassifier(change_detector=detector),
}
REGRESSORS = {
    "ARFRegressor": ensemble_of(forest.ARFRegressor, **MEAN_LEAVES),
    "OXTRegressor": ensemble_of(forest.OXTRegressor, **MEAN_LEAVES),
    "SRPRegressor": ensemble_of(
        ensemble.SRPRegressor, model=tree.HoeffdingTreeRegressor(50, leaf_prediction="mean"), subspace_size=3
    ),
    "HoeffdingAdaptiveTreeRegressor": lambda detector: tree.HoeffdingAdaptiveTreeRegressor(
        drift_detector=detector, leaf_prediction="mean", drift_window_threshold=50, seed=1
    ),
    "AMRules": lambda detector: rules.AMRules(drift_detector=detector, n_min=50, pred_type="mean"),
}
# Their detectors see signed errors, predictions, or a leaf that is ready to split.
EITHER_WAY = ("ARFRegressor", "SRPRegressor", "LASTClassifier")


def errors_with(name, detector):
    rows = flipping_labels() if name in CLASSIFIERS else flipping_targets()
    return errors_of((CLASSIFIERS | REGRESSORS)[name](detector), rows)


@functools.cache
def errors_without_a_detector(name):
    return errors_with(name, Silent())


@pytest.mark.parametrize(
    ("name", "direction"),
    [(name, "both") for name in CLASSIFIERS | REGRESSORS]
    + [(name, "up") for name in CLASSIFIERS | REGRESSORS if name not in EITHER_WAY],
)
def test_the_model_recovers_sooner(name, direction):
    helped, alone = errors_with(name, LEXO(direction=direction)), errors_without_a_detector(name)
    assert helped[CHANGE:].mean() < 0.8 * alone[CHANGE:].mean()
    if direction == "up":
        assert helped[:CHANGE].mean() < 1.15 * alone[:CHANGE].mean()


def test_the_background_model_is_trained_on_the_new_concept_alone():
    """River never discards it, so every row of a false warning would spoil it."""
    model, warned = retraining(background=True)(LEXO(direction="up")), []
    for row, (x, y) in enumerate(flipping_labels(change=3000, rows=3100)):
        model.learn_one(x, y)
        if model.drift_detector.drift_detected:
            break
        if model.drift_detector.warning_detected:
            warned.append(row)
    assert 3000 < row < 3030
    assert warned[-5:] == list(range(row - 5, row))
    assert sum(at < 3000 for at in warned) < 30
    assert errors_of(model, flipping_labels(seed=2, change=0, rows=100)).mean() < 0.3


@pytest.mark.parametrize("kind", [bool, int, np.bool_, np.int64, np.uint8, np.float32, np.float64])
def test_any_scalar_gives_the_same_change(kind):
    mistakes = (np.random.default_rng(1).random(400) < np.repeat([0.05, 0.9], 200)).tolist()
    detector, (expected,) = LEXO(direction="up"), LEXO(direction="up").update_many(map(float, mistakes))
    for mistake in mistakes:
        detector.update(kind(mistake))
    assert detector.changepoint == expected
    assert abs(expected.index - 200) <= 2
