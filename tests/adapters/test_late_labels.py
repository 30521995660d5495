import math
import pickle

import numpy as np
import pytest
from river import evaluate, metrics, tree

from benchmarks.river.real_rows import electricity
from lexo_stream import RewindClassifier, RewindRegressor
from lexo_stream.adapters import rewind_served
from tests.adapters.learning import CHANGE, Average, Majority, flipping_labels
from tests.shared_data import data_path


def mistakes(model, rows, delay, every_row=lambda model: model):
    made = []
    for at, (x, y) in enumerate(rows):
        made.append(model.predict_one(x) != y)
        if at >= delay:
            model.learn_one(*rows[at - delay])
        model = every_row(model)
    return np.array(made)


def fed_to_the_detector(model):
    fed, update = [], model.detector.update
    model.detector.update = lambda error: (fed.append(error), update(error))
    return fed


def test_the_detector_is_fed_the_mistakes_that_were_served():
    model, rows = RewindClassifier(tree.HoeffdingTreeClassifier()), list(flipping_labels())
    fed = fed_to_the_detector(model)
    served = mistakes(model, rows, 50)
    assert fed[51:] == served[51:-50].tolist()


@pytest.mark.parametrize("ask", ["predict_one", "predict_proba_one"])
def test_a_row_is_known_again_as_a_copy_in_another_order_with_odd_values(ask):
    def row():
        return {"a": float("nan"), 2: np.float64(1.5), "c": [1, 2], "d": 10**30, "e": "\ud800"}

    model = RewindClassifier(Majority())
    model.learn_one({}, False)
    getattr(model, ask)(row())
    for _ in range(3):
        model.learn_one({}, True)
    fed = fed_to_the_detector(model)
    model.learn_one(dict(reversed(row().items())), True)
    assert fed == [1.0] and model.predict_one({}) is True


def test_a_regressor_judges_what_it_served_and_a_refused_target_does_not_lose_it():
    model = RewindRegressor(Average())
    model.predict_one({"row": 0})
    model.learn_one({"row": 1}, 100.0)
    with pytest.raises(ValueError, match="finite"):
        model.learn_one({"row": 0}, math.nan)
    fed = fed_to_the_detector(model)
    model.learn_one({"row": 0}, 3.0)
    assert fed == [3.0]


def test_predictions_whose_labels_never_come_take_bounded_memory(monkeypatch):
    monkeypatch.setattr(rewind_served, "MOST_WAITING", 100)
    model, sizes = RewindRegressor(Average()), []
    for start in (0, 1000):
        for row in range(start, start + 1000):
            model.predict_one({"row": row})
        sizes.append(len(pickle.dumps(model)))
    assert sizes[0] == sizes[1]


def test_it_recovers_from_a_lasting_change_soon_after_the_labels_show_it():
    rows = list(flipping_labels(rows=2000))
    made = mistakes(RewindClassifier(tree.HoeffdingTreeClassifier()), rows, 100)
    assert made[CHANGE + 300 :].mean() < 0.2


def test_restarts_change_nothing():
    rows, turns = list(flipping_labels(rows=1300)), iter(range(1300))

    def restart(model):
        return pickle.loads(pickle.dumps(model)) if next(turns) % 40 == 0 else model

    one, other = (RewindClassifier(tree.HoeffdingTreeClassifier()) for _ in range(2))
    assert mistakes(one, rows, 60).tolist() == mistakes(other, rows, 60, restart).tolist()


@pytest.mark.parametrize(("delay", "least_lead"), [(None, 0.05), (200, -0.01)])
def test_on_electricity_it_leads_with_prompt_labels_and_keeps_up_with_late_ones(delay, least_lead):
    rows, alone = electricity(data_path("electricity.csv.gz")), tree.HoeffdingTreeClassifier()
    wrapped, plain = (
        evaluate.progressive_val_score(rows, model, metrics.Accuracy(), delay=delay).get()
        for model in (RewindClassifier(alone.clone()), alone)
    )
    assert wrapped - plain >= least_lead
