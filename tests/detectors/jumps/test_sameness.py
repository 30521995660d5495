"""Every way of feeding a series gives the same notices, and each is closed exactly once."""

import dataclasses
import pickle
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from lexo_stream import EXO, LEXO, Keyed, detect, models
from lexo_stream.detectors.pipeline import Pipeline

START = datetime(2026, 1, 5, tzinfo=UTC)
DETECTORS = [
    LEXO(early=True),
    EXO(early=True),
    LEXO(models.Auto(rhythm=False), lag=4, direction="up", early=True),
    LEXO(min_change=0.6, max_hypotheses=None, early=True),
]


def eventful(seed, count=900):
    """Ever larger excursions, short and long, with spikes, missing values and a jump at the very end."""
    rng = np.random.default_rng(seed)
    values = rng.normal(100, 1, count)
    for start in range(60, count, 70):
        size = 1.6 ** (start / 70) * rng.choice([-10, 10])
        values[start + rng.integers(20) :][: rng.choice([1, 2, 3, 5, 9, 14, 25, 45])] += size
    values[rng.random(count) < 0.03] = np.nan
    values[-3:] = 1e6
    return values, [START + timedelta(minutes=30 * row) for row in range(count)]


def in_one_call(template, values, times):
    detector = template.clone()
    changes, notices = detector.update_many(values, times), detector.notices
    return changes + detector.flush(), notices + detector.notices


def unnamed(notices):
    return [dataclasses.replace(one, id="", key=None, field=None) for one in notices]


@pytest.fixture(params=range(8))
def case(request):
    template, (values, times) = DETECTORS[request.param % 4], eventful(request.param)
    times = None if request.param > 5 else times
    changes, notices = in_one_call(template, values, times)
    assert len(notices) >= 6
    return template, values, times, changes, notices


def test_each_notice_is_closed_once_before_the_next_opens(case):
    *_, changes, notices = case
    for opened, closed in zip(notices[::2], notices[1::2], strict=True):
        assert closed.status in ("confirmed", "passed")
        assert closed.closed_index >= opened.detected_index > opened.index
        ending = {"closed_index": None, "closed_time": None, "returned": False}
        assert dataclasses.replace(closed, status="open", **ending) == opened
    assert len({one.id for one in notices}) == len(notices) / 2
    confirmed = [(one.id, one.closed_index) for one in notices if one.status == "confirmed"]
    assert [(one.notice, one.detected_index) for one in changes if one.notice] == confirmed


def test_the_events_are_those_without_early(case):
    template, values, times, changes, _ = case
    plain, notices = in_one_call(template.clone({"early": False}), values, times)
    assert [dataclasses.replace(one, notice=None, surprise=None) for one in changes] == plain
    assert not notices and all(one.surprise > 0 for one in changes)


def test_single_points_batches_and_restores(case):
    template, values, times, *expected = case
    rng, detector, changes, notices, row = np.random.default_rng(0), template.clone(), [], [], 0
    while row < len(values):
        if rng.random() < 0.9:
            detector.update(values[row], times and times[row])
            changes += [detector.changepoint] * detector.drift_detected
            row += 1
        else:
            rows = slice(row, row := row + int(rng.integers(12)))
            changes += detector.update_many(values[rows], times and times[rows])
        notices += detector.notices
        if rng.random() < 0.1:
            detector = pickle.loads(pickle.dumps(detector))
    assert [changes + detector.flush(), notices + detector.notices] == expected


def test_keyed_in_any_batches_with_restores(case):
    template, values, times, changes, expected = case
    keys, both = ["a", "b"] * len(values), np.column_stack([values, values[::-1]]).ravel()
    times, keyed, found, notices = times and np.repeat(times, 2).tolist(), Keyed(template), [], []
    for rows in np.split(
        np.arange(len(keys)), np.sort(np.random.default_rng(0).integers(len(keys), size=60))
    ):
        found += keyed.update_many(
            [keys[row] for row in rows], both[rows], times and [times[r] for r in rows]
        )
        notices += keyed.notices
        keyed = Keyed.from_bytes(keyed.to_bytes())
    found, notices = found + keyed.flush(), notices + keyed.notices
    assert unnamed(one for one in notices if one.key == "a") == unnamed(expected)
    assert [one.surprise for one in found if one.key == "a"] == [one.surprise for one in changes]
    assert [one.notice for one in found if one.notice] == [n.id for n in notices if n.status == "confirmed"]


def test_detect_has_the_last_states(case):
    template, values, times, _, expected = case
    changes = detect(values, template, time=times)
    assert unnamed(changes.notices) == unnamed(expected[1::2])
    assert {one.notice for one in changes} - {None} == {
        n.id for n in changes.notices if n.status == "confirmed"
    }


def test_a_pipeline_on_threads_where_only_some_keys_are_early():
    early, plain, count = LEXO(early=True), LEXO(), 80
    columns = [np.column_stack([eventful(key + 99 * f)[0] for key in range(count)]) for f in range(2)]
    pipeline = Pipeline(lambda key: early if 40 < key < 70 else plain, ("x", "y"), threads=2, roomy_keys=50)
    found = pipeline.process(list(range(count)) * 900, [column.ravel() for column in columns]).detections
    assert {one.key for one in found if one.changepoint.surprise} == set(range(41, 70))
    pipeline.flush()
    notices = [notice for notice, _ in pipeline.take_notices()]
    assert {one.key for one in notices} == set(range(41, 70)) and not pipeline.take_notices()
    own = [one for one in notices if (one.key, one.field) == (45, "y")]
    assert unnamed(own) == unnamed(in_one_call(early, columns[1][:, 45], None)[1])


def test_turning_early_on_keeps_the_state_and_the_count():
    values = np.random.default_rng(0).normal(100, 1, 400) * np.repeat([1, 2], [300, 100])
    detector, old, new = LEXO(), Pipeline(lambda _: LEXO()), Pipeline(lambda _: LEXO(early=True))
    detector.update_many(values[:200])
    detector.early = True
    (change,) = detector.update_many(values[200:])
    assert [(one.status, one.index) for one in detector.notices] == [("open", 300), ("confirmed", 300)]
    old.process(["a"] * 200, [values[:200]])
    new.restore("a", old.snapshot("a"))
    (found,) = new.process(["a"] * 200, [values[200:]]).detections
    assert found.changepoint.index == change.index == 300
    assert unnamed(notice for notice, _ in new.take_notices()) == unnamed(detector.notices)
    assert len(new.snapshot("a")) < len(detector.clone({"early": False}, True).to_bytes()) + 400


def test_an_open_notice_passes_when_early_is_turned_off_or_the_key_forgotten():
    values, detector, keyed = [1.0] * 50 + [0.0] * 3, LEXO(early=True), Keyed(LEXO(early=True))
    detector.update_many(values)
    detector.early = False
    keyed.update_many(["a"] * len(values), values)
    keyed.forget("a")
    for (notice,) in detector.notices, keyed.notices:
        assert (notice.status, notice.returned, notice.closed_index) == ("passed", False, 52)


def test_other_models_and_other_values_are_refused():
    for model in models.Poisson(), models.Independent(models.Auto()):
        with pytest.raises(ValueError, match="early needs the default model"):
            LEXO(model, early=True)
    with pytest.raises(TypeError, match="early must be True or False"):
        LEXO(early="yes")


@pytest.mark.parametrize("seed", range(5))
def test_wild_values_and_clocks_give_finite_notices_that_are_all_closed(seed):
    rng = np.random.default_rng(seed)
    levels = rng.choice([0, 1, -3, 1e-320, 1e30, -1e100, 1e100, np.nan], 150, p=[0.3, 0.4] + [0.05] * 6)
    values = np.repeat(levels, rng.choice([1, 2, 4, 30, 90], len(levels)))
    times = 1.7e9 + rng.choice([60, 0, -5000, 1e6], len(values), p=[0.97, 0.01, 0.01, 0.01]).cumsum()
    changes, notices = in_one_call(LEXO(early=True), values, times)
    assert notices and [one.id for one in notices if one.status == "open"] == [
        one.id for one in notices[1::2]
    ]
    assert np.isfinite([(one.before, one.after, one.surprise) for one in notices]).all()
    assert all(one.surprise is None or 0 <= one.surprise <= 1000 for one in changes)
