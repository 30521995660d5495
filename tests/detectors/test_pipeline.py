import tracemalloc

import msgspec
import numpy as np
import pytest

from lexo_stream import LEXO, models
from lexo_stream.detectors.pipeline import Pipeline
from lexo_stream.detectors.storage import StoredKey, seal, unseal
from lexo_stream.errors import CorruptState, IncompatibleState
from tests.detectors.streams import LENGTH, TIMES, case, events

NORMAL = LEXO(models.Normal())
MICROSECONDS = np.array([time.timestamp() * 1e6 for time in TIMES])


def interleaved(series):
    """Keys, values and times, with the keys in a new order at every step."""
    rng, names = np.random.default_rng(0), list(series)
    rows = [(names[k], step) for step in range(LENGTH) for k in rng.permutation(len(names))]
    return (
        [key for key, _ in rows],
        [series[key][step] for key, step in rows],
        MICROSECONDS[[s for _, s in rows]],
    )


@pytest.mark.parametrize(("batch", "threads"), [(7, 1), (100_000, 1), (100_000, 3)])
def test_each_key_gets_the_events_of_its_own_detector(batch, threads):
    names = ["auto", "normal", "poisson", "categorical", "clock-cycle"]
    detectors = {(name, seed): LEXO(case(name)[0], lag=10 + seed) for name in names for seed in range(2)}
    detectors["normal", 2] = LEXO(models.Normal(), max_hypotheses=None)
    series = {key: case(*key)[1] for key in detectors}
    keys, values, times = interleaved(series)

    pipeline, found = Pipeline(detectors.get, threads=threads), []
    for start in range(0, len(keys), batch):
        part = slice(start, start + batch)
        outcome = pipeline.process(keys[part], [values[part]], times[part], np.arange(len(keys))[part])
        assert outcome.rejections == []
        assert all(keys[start + detection.row] == detection.key for detection in outcome.detections)
        found += outcome.detections
    found += pipeline.flush()

    assert len(found) >= 2 * len(detectors)
    assert [d.changepoint.detected_time for d in found] == sorted(d.changepoint.detected_time for d in found)
    for key, detector in detectors.items():
        assert [d.changepoint for d in found if d.key == key] == events(detector.clone(), series[key], TIMES)
    for detection in found:
        assert (keys[detection.offset], times[detection.offset]) == (
            detection.key,
            MICROSECONDS[detection.changepoint.index],
        )


def test_an_old_start_keeps_its_offset():
    xs = np.random.default_rng(4).normal(size=3000) + 0.4 * (np.arange(3000) >= 2000)
    pipeline = Pipeline(lambda _: LEXO(models.Normal(), min_effect=0.1))
    (detection,) = pipeline.process([None] * 3000, [xs], offsets=7 * np.arange(3000)).detections
    assert detection.changepoint.detected_index - detection.changepoint.index > 64
    assert (detection.offset, detection.changepoint.time) == (7 * detection.changepoint.index, None)


def test_a_bad_row_touches_no_detector():
    detectors = {"count": LEXO(models.Poisson()), "real": NORMAL, "new": NORMAL}
    dirty, clean = (Pipeline(detectors.get, ("a", "b")) for _ in range(2))
    keys, columns = (
        ["count", "count", "real", "new", "real"],
        [[1, 2, -1.5, 3, None], [1, -1, 2, np.inf, "x"]],
    )
    rejections = dirty.check(keys, columns)
    assert len(dirty) == 0
    assert dirty.process(keys, columns).rejections == rejections
    assert [(row, reason[:6]) for row, reason in rejections] == [(1, "b: -1 "), (3, "b: inf"), (4, "b: 'x'")]
    clean.process(["count", "real"], [[1, -1.5], [1, 2]])
    assert {key: dirty.snapshot(key) for key in dirty} == {key: clean.snapshot(key) for key in clean}


def test_a_label_over_the_limit_is_rejected_for_that_key_alone():
    pipeline = Pipeline(lambda _: LEXO(models.Categorical(max_labels=2)))
    outcome = pipeline.process(list("aaaba"), [["x", "y", "z", "z", "x"]])
    assert [(row, "max_labels is 2" in reason) for row, reason in outcome.rejections] == [(2, True)]


def test_joint_fields_are_named_in_the_event():
    model, rows = case("independent")
    pipeline = Pipeline(lambda _: LEXO(model), ("cpu", "disk"), joint=True)
    detection = pipeline.process(["k"] * LENGTH, list(rows.T)).detections[0]
    change = detection.changepoint
    assert (detection.field, change.index, change.parameter, change.moved) == (
        "cpu,disk",
        300,
        "mean[cpu]",
        ("cpu",),
    )


def test_a_forgotten_key_starts_afresh_and_leaves_the_others_alone():
    _, xs = case("normal")
    pipeline = Pipeline(lambda _: NORMAL)
    pipeline.process(["a", "b"] * 100, [np.repeat(xs[:100], 2)])
    pipeline.forget(["a", "unknown"])
    outcome = pipeline.process(["c", "a", "b"] * 300, [np.repeat(xs[100:400], 3)])
    assert {d.key: d.changepoint.index for d in outcome.detections} == {"a": 200, "b": 300, "c": 200}


def test_restoring_takes_new_thresholds_and_refuses_a_new_shape():
    _, xs = case("normal")
    old = Pipeline(lambda _: NORMAL)
    old.process(["k"] * 200, [xs[:200]])
    new = Pipeline(lambda _: NORMAL.clone({"direction": "down"}))
    new.restore("k", old.snapshot("k"))
    assert [d.changepoint.index for d in new.process(["k"] * 700, [xs[200:]]).detections] == [600]
    for name, value in {"lag": 3, "model": models.Normal(mu=1), "max_hypotheses": 99}.items():
        with pytest.raises(IncompatibleState, match=f"{name} was"):
            Pipeline({"k": NORMAL.clone({name: value})}.get).restore("k", old.snapshot("k"))


def test_ragged_columns_are_refused():
    with pytest.raises(ValueError, match="1 columns of 2 values"):
        Pipeline(lambda _: NORMAL).process(["a", "b"], [[1.0]])
    with pytest.raises(ValueError, match="2 times"):
        Pipeline(lambda _: NORMAL).process(["a", "b"], [[1.0, 2.0]], [0.0])


@pytest.mark.parametrize("options", [{}, {"lag": 0}, {"lag": 20}, {"lag": 39}])
@pytest.mark.parametrize("name", ["auto", "cycle"])
def test_the_small_way_to_keep_a_key_gives_the_same_events_and_snapshots(name, options):
    model, xs = case(name)
    detector = LEXO(model, **options)
    roomy, small = (Pipeline(lambda _: detector, roomy_keys=count) for count in (1, 0))
    found = []
    for chunk in np.array_split(xs, 37):
        outcome = roomy.process([0] * len(chunk), [chunk])
        assert small.process([0] * len(chunk), [chunk]) == outcome
        assert small.snapshot(0) == roomy.snapshot(0)
        small.restore(0, roomy.snapshot(0))
        found += outcome.detections
    assert len(found) == 2


def stepping_batch(keys, points=80):
    """Each key steps ten points before the end, which only a flush can decide, and also halfway."""
    levels = 9.0 * (np.arange(points) >= points // 2) + 20.0 * (np.arange(points) >= points - 10)
    values = np.random.default_rng(0).normal(levels[:, None], 1, (points, keys))
    return list(range(keys)) * points, [values.ravel()]


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "then",
    [
        lambda pipeline: pipeline.finish(),
        lambda pipeline: pipeline.flush(),
        lambda pipeline: pipeline.snapshot(99),
        lambda pipeline: pipeline.forget(range(100)),
        lambda pipeline: pipeline.process([99], [[1.0]]),
        lambda pipeline: pipeline.restore(99, snapshot_after_one_point()),
    ],
)
def test_a_batch_that_is_under_way_is_finished_before_its_states_are_touched(then, threads):
    waiting, hasty = (Pipeline(lambda _: LEXO(), threads=threads) for _ in range(2))
    expected, delivered = waiting.process(*stepping_batch(100)).detections, []
    assert hasty.begin(*stepping_batch(100), None, None, delivered.extend) == delivered == []
    assert then(hasty) == then(waiting)
    assert len(expected) >= 100 and delivered == expected
    assert {key: hasty.snapshot(key) for key in hasty} == {key: waiting.snapshot(key) for key in waiting}


def snapshot_after_one_point():
    pipeline = Pipeline(lambda _: LEXO())
    pipeline.process([0], [[1.0]])
    return pipeline.snapshot(0)


@pytest.mark.parametrize("model", [models.Auto(), models.Normal()])
@pytest.mark.parametrize("roomy_keys", [0, 100])
def test_a_restored_key_can_be_stored_or_flushed_before_its_next_point(model, roomy_keys):
    old, new = (Pipeline(lambda _: LEXO(model), roomy_keys=roomy_keys) for _ in range(2))
    old.process(*stepping_batch(20))
    for key in old:
        new.restore(key, old.snapshot(key))
        assert new.snapshot(key) == old.snapshot(key)
    flushed = old.flush()
    assert len(flushed) >= 20 and new.flush() == flushed


def test_a_snapshot_with_too_few_detectors_is_refused():
    stored = unseal(snapshot_after_one_point(), StoredKey)
    with pytest.raises(CorruptState):
        Pipeline(lambda _: LEXO()).restore(0, seal(msgspec.structs.replace(stored, series=[])))


def test_the_memory_of_forgotten_keys_is_used_again_or_freed():
    detector, zeros = LEXO(), [np.zeros(500)]
    pipeline = Pipeline(lambda _: detector, roomy_keys=0)
    pipeline.process(["kept"], [[0.0]])
    tracemalloc.start()
    try:
        pipeline.process(range(1000), [np.zeros(1000)])
        full = tracemalloc.get_traced_memory()[0]
        pipeline.forget(range(0, 1000, 2))
        pipeline.process(range(1000, 1500), zeros)
        assert tracemalloc.get_traced_memory()[0] < 1.05 * full
        pipeline.forget(range(1500))
        assert tracemalloc.get_traced_memory()[0] < 0.05 * full
    finally:
        tracemalloc.stop()


def test_a_new_key_inherits_nothing_from_the_one_whose_place_it_takes():
    detector = LEXO(models.Categorical())
    used, fresh = (Pipeline(lambda _: detector) for _ in range(2))
    used.process(["a", "b"] * 50, [["red", "green", "blue", "grey"] * 25])
    used.forget(["a"])
    for pipeline in (used, fresh):
        pipeline.process(["c"] * 3, [[None, "up", "down"]])
    assert used.snapshot("c") == fresh.snapshot("c")
