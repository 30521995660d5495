"""What the models for several columns, labels and users' families are for."""

import json
import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.accuracy.scores import marked_f1
from lexo_stream import LEXO, models
from tests.detectors.streams import events
from tests.models.families import Geometric
from tests.shared_data import data_path

LATE = np.arange(1000) >= 500


@pytest.mark.parametrize("seed", range(5))
def test_a_correlation_that_flips(seed):
    a, other = np.random.default_rng(seed).normal(size=(2, 1000))
    b = np.where(LATE, -0.8, 0.8) * a + 0.6 * other
    (change,) = events(
        LEXO(models.MultivariateNormal()), [{"a": x, "b": y} for x, y in zip(a, b, strict=True)]
    )
    assert abs(change.index - 500) <= 10
    assert (change.parameter, change.direction, change.moved) == ("correlation[a,b]", "down", ("a", "b"))
    assert change.before[change.parameter].mean == pytest.approx(
        np.corrcoef(a[:500], b[:500])[0, 1], abs=0.02
    )


def test_a_weak_shift_in_every_column_is_found_sooner_together():
    def delay(model, xs):
        return min(
            (c.detected_index - 500 for c in events(LEXO(model), xs) if c.detected_index >= 500), default=500
        )

    streams = [np.random.default_rng(seed).normal(size=(1000, 8)) + 0.5 * LATE[:, None] for seed in range(15)]
    together = [delay(models.Independent(), xs) for xs in streams]
    alone = [delay(models.Auto(), column) for xs in streams for column in xs.T]
    assert np.median(together) < 0.7 * np.median(alone)


@pytest.mark.parametrize("model", [models.MultivariateNormal(), models.Independent()], ids=str)
def test_the_event_names_the_columns_that_moved(model):
    xs = np.random.default_rng(0).normal(size=(1000, 16)) + np.outer(
        LATE, np.eye(16)[3] * 5 - np.eye(16)[7] * 4
    )
    (change,) = events(LEXO(model), xs)
    assert abs(change.index - 500) <= 1
    assert (change.parameter, change.direction, change.moved) == ("mean[3]", "up", ("3", "7"))


def test_dicts_may_come_in_any_order_and_rows_may_be_missing():
    rows = np.random.default_rng(0).normal(size=(1000, 2)) + np.outer(LATE, [0, 4])
    dicts = [{"a": a, "b": b} if n % 2 == 0 else {"b": b, "a": a} for n, (a, b) in enumerate(rows)]
    detector = LEXO(models.Independent())
    detector.update(None)
    detector = LEXO.from_bytes(detector.to_bytes())
    assert [(c.index, c.moved) for c in events(detector, dicts)] == [(501, ("b",))]


def test_too_many_columns_leave_the_detector_usable():
    detector = LEXO(models.MultivariateNormal())
    with pytest.raises(ValueError, match="columns must be from 1 to 16"):
        detector.update(range(17))
    detector.update([1, 2])
    assert detector.parameters()["mean[1]"].mean == pytest.approx(2)
    with pytest.raises(ValueError, match="wrong dimension: mu"):
        LEXO(models.MultivariateNormal(mu=[0, 0, 0])).update([1, 2])


def test_a_new_status_code():
    rng = np.random.default_rng(0)
    calm = rng.choice([200, 404, 500], 20_000, p=[0.95, 0.04, 0.01]).tolist()
    outage = rng.choice(["200", "404", "503"], 200, p=[0.5, 0.04, 0.46]).tolist()
    (change,) = events(LEXO(models.Categorical()), calm + outage)
    assert (change.parameter, change.direction, change.moved) == ("p[503]", "up", ("503", "200"))
    assert abs(change.index - 20_000) <= 5
    assert change.before["p[200]"].mean == pytest.approx(0.95, abs=0.01)


def test_one_label_too_many():
    detector = LEXO(models.Categorical(max_labels=3))
    detector.update_many(["a", "b"])
    with pytest.raises(ValueError, match="'d' is one too many: max_labels is 3"):
        detector.update_many(["c", "d"])
    detector.update("e")
    assert list(detector.parameters()) == ["p[a]", "p[b]", "p[e]"]


def test_a_family_of_ones_own_reports_in_its_own_terms():
    failures = np.random.default_rng(0).geometric(np.where(LATE, 0.1, 0.6)) - 1
    (change,) = events(LEXO(Geometric()), failures)
    assert (change.parameter, change.direction) == ("p", "down")
    assert abs(change.index - 500) <= 3
    with pytest.raises(ValueError, match="whole numbers from 0"):
        LEXO(Geometric()).update(-1)


@pytest.mark.parametrize(
    ("flaw", "message"),
    [
        ({"update": staticmethod(lambda belief, x: (x, x, x))}, "update must return a tuple of 2"),
        ({"moments": staticmethod(lambda belief: belief[0])}, "moments must return a tuple of 2"),
        ({"log_predictive": staticmethod(lambda belief, x: stats.geom.logpmf(x, 0.5))}, "cannot compile"),
        ({"prior": lambda self: (1.0, math.nan)}, "finite numbers"),
        ({"parameters": "p"}, "tuple of names"),
    ],
)
def test_a_flawed_family_is_refused_before_it_runs(flaw, message):
    with pytest.raises((TypeError, ValueError), match=message):
        LEXO(type("Flawed", (Geometric,), flaw)()).update(1)


def test_a_gap_prior_sharpens_the_location():
    xs = np.random.default_rng(0).normal(size=4000) + np.arange(4000) // 100 % 2
    informed, plain = (events(LEXO(models.Normal(), hazard=h), xs) for h in (stats.randint(99, 102), 0.01))
    errors = [np.mean([abs((c.index + 50) % 100 - 50) for c in found]) for found in (informed, plain)]
    assert len(informed) == 39
    assert errors[0] < 0.6 * errors[1]


def test_an_event_knows_nothing_of_labels_later_in_its_batch():
    labels = ["a"] * 200 + ["b"] * 200 + ["late"]
    (change,) = events(LEXO(models.Categorical()), labels)
    assert list(change.after) == ["p[a]", "p[b]"]
    assert [change] == events(LEXO(models.Categorical()), labels[:-1])


def test_a_runners_pace_and_distance_together():
    run_log = json.loads(data_path("tcpd/run_log.json").read_text())
    found = [change.index for change in events(LEXO(models.Independent()), np.array(run_log["values"]))]
    assert marked_f1(list(run_log["annotations"].values()), found) >= 0.75
