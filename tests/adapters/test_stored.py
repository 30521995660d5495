"""Pickles of every format version open, and go on where they stopped."""

import pickle

import pytest

from lexo_stream import DriftMonitor, RegimeFeatures, RewindClassifier
from lexo_stream.adapters.common import PICKLE_VERSION
from tests.adapters.learning import Majority
from tests.adapters.make_stored import (
    CUT,
    FEATURES,
    FOLDER,
    LABELS,
    MONITOR_CUT,
    ROWS,
    TARGETS,
    monitored,
    trained,
)


@pytest.fixture(params=range(1, PICKLE_VERSION + 1))
def stored(request):
    return pickle.loads((FOLDER / f"v{request.param}.pickle").read_bytes())


@pytest.mark.parametrize(("name", "rows"), [("classifier", LABELS), ("regressor", TARGETS)])
def test_a_wrapper_rewinds_into_its_stored_buffer(stored, name, rows):
    assert (stored[name].n_rewinds, stored[name].buffer_size) == (0, 50)
    assert trained(stored[name], rows[CUT:]).model.rows == list(range(200, 260))


def test_a_trial_can_still_bring_the_old_model_back(stored):
    model = stored["classifier in a trial"]
    assert model.model.rows[0] == 200
    model.mutate({"detector": {"min_effect": 100.0}})
    trained(model, [({"row": row}, False) for row in range(CUT + 8, 300)])
    assert model.model.rows == list(range(300))


def test_features_confirm_a_change_that_began_before_they_were_stored(stored):
    regimes, found = stored["features"], []
    for x, _ in FEATURES[CUT:]:
        regimes.learn_one(x)
        found += [(name, change.index) for name, change in regimes.changed.items()]
    assert found == [("a", 200)]
    assert regimes.transform_one({"b": 1.0})["b_run_length"] == 259


SINCE_VERSION_2 = pytest.mark.parametrize("stored", range(2, PICKLE_VERSION + 1), indirect=True)


@SINCE_VERSION_2
def test_predictions_that_were_served_before_a_restart_are_known_to_be_late(stored):
    model = trained(stored["classifier waiting for labels"], LABELS[200:240])
    assert model.n_rewinds == 1
    assert model.model.rows == list(range(240))  # The fresh model has served nothing, so it has not won.


@SINCE_VERSION_2
def test_a_monitor_keeps_its_history_and_its_window(stored):
    history = monitored(stored["monitor"], ROWS[MONITOR_CUT:]).history
    told = [(change.field, change.parameter, change.index) for change in history]
    assert told == [("a", "mean", 400), ("b", "missing", 400), ("c", "p[z]", 401)]


@pytest.mark.parametrize("model", [DriftMonitor(), RegimeFeatures(), RewindClassifier(Majority())], ids=str)
def test_a_pickle_from_a_newer_release_is_refused(model, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr("lexo_stream.adapters.common.PICKLE_VERSION", PICKLE_VERSION + 1)
        data = pickle.dumps(model)
    with pytest.raises(ValueError, match="newer lexo-stream"):
        pickle.loads(data)
