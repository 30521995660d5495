import copy
import json
import pickle
import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from lexo_stream import EXO, LEXO, Keyed, models
from lexo_stream.detectors.pipeline import Pipeline
from lexo_stream.detectors.storage import FORMAT_VERSION
from lexo_stream.errors import CorruptState
from tests.detectors.make_stored import FIELDS, OUTAGE_CUT, summary, with_an_outage
from tests.detectors.streams import CASES, LENGTH, TIMES, case, events
from tests.models.families import Geometric

STORED = Path(__file__).parent / "stored"
VERSIONS = [f"v{number}" for number in range(1, FORMAT_VERSION + 1)]
COPIES = [
    lambda detector: detector,
    lambda detector: LEXO.from_bytes(detector.to_bytes()),
    lambda detector: pickle.loads(pickle.dumps(detector)),
    copy.deepcopy,
    lambda detector: detector.clone(include_attributes=True),
]
OPTIONS = [
    {},
    {"lag": 0},
    {"lag": 40, "min_size": 60},
    {"max_hypotheses": None, "prune": 1e-7},
    {"hazard": stats.nbinom(2, 0.005)},
]
CUTS = st.lists(st.integers(0, 40) | st.integers(290, 330) | st.integers(0, LENGTH), max_size=8).map(sorted)


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(CUTS, st.sampled_from(OPTIONS), st.randoms(use_true_random=False))
def test_any_chunking_and_any_round_trip_give_the_same_events(name, cuts, options, random):
    model, xs = case(name)
    whole, detector, found = LEXO(model, **options), LEXO(model, **options), []
    expected = events(whole, xs, TIMES)
    for start, stop in zip([0, *cuts], [*cuts, LENGTH], strict=True):
        if random.random() < 0.5:
            found += detector.update_many(xs[start:stop], TIMES[start:stop])
        else:
            for index in range(start, stop):
                detector.update(xs[index], TIMES[index])
                found += [detector.changepoint] * detector.drift_detected
        flags = detector.drift_detected, detector.warning_detected, detector.changepoint
        detector = random.choice(COPIES)(detector)
        assert (detector.drift_detected, detector.warning_detected, detector.changepoint) == flags
    assert found + detector.flush() == expected != []
    assert detector.parameters() == whole.parameters()


def test_an_exact_detector_grows_the_same_way_by_point_and_by_batch():
    model, xs = case("normal")
    batch, single = (LEXO(model, max_hypotheses=None) for _ in range(2))
    batch.update_many(xs)
    for x in xs.tolist():
        single.update(x)
    assert single.to_bytes() == batch.to_bytes()
    assert len(single.run_length_posterior(0)[0]) == LENGTH


def test_a_copy_shares_nothing():
    original = LEXO(models.Normal())
    original.update_many(range(20))
    state = original.to_bytes()
    copy.copy(original).update(1.0)
    assert original.to_bytes() == state


def test_arguments_survive():
    tabulated = stats.rv_discrete(values=([200, 300], [0.5, 0.5]))()
    detector = EXO(Geometric(2, 3), hazard=tabulated, direction="up", min_size=np.int64(3))
    twin = pickle.loads(pickle.dumps(detector))
    assert (type(twin), twin.model, twin.direction, twin.min_size) == (EXO, Geometric(2, 3), "up", 3)
    xs = [9, 12, 8] * 100 + [0] * 50
    assert events(twin, xs) == events(detector, xs) != []


def test_every_truncation_and_every_altered_byte_is_refused():
    detector = LEXO(models.Poisson(1, 1))
    detector.update_many([1, 2, 3])
    data = detector.to_bytes()
    for position in range(len(data)):
        for damaged in (
            data[:position],
            data[:position] + bytes([data[position] ^ 1]) + data[position + 1 :],
        ):
            with pytest.raises(CorruptState, match=r"truncated|altered"):
                LEXO.from_bytes(damaged)


def test_a_newer_version_is_refused():
    data = LEXO().to_bytes()
    with pytest.raises(ValueError, match=rf"version {FORMAT_VERSION + 1}.*newer"):
        LEXO.from_bytes(data[:4] + struct.pack("<H", FORMAT_VERSION + 1) + data[6:])


def test_one_version_is_never_read_as_another():
    data = LEXO().to_bytes()
    with pytest.raises(CorruptState, match="altered"):
        LEXO.from_bytes(data[:4] + struct.pack("<H", 1) + data[6:])


def assert_carried_on(found, stored, within=0.4):
    """Each judge takes the level before from a stretch of its own choice."""
    assert [event[:3] for event in summary(found)] == [event[:3] for event in stored["events"]] != []
    for ours, theirs in zip(summary(found), stored["events"], strict=True):
        assert float(ours[3]) == pytest.approx(float(theirs[3]), abs=within)


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("name", CASES)
def test_each_version_opens_and_carries_on(name, version):
    stored = json.loads((STORED / version / "streams.json").read_text())[name]
    times, rest = TIMES[stored["taken"] :], stored["rest"]
    detector = LEXO.from_bytes((STORED / version / f"{name}.bin").read_bytes())
    if (version, name) == ("v1", "clock-cycle"):
        # It kept no past but the cycle, so the judge is less sure of this step, which is not a plain one.
        detector.mutate({"min_score": 0.3})
    # On a cycle that swings by 10, it is the level at the change's own hours.
    within = 10 if "cycle" in name else 0.4 if detector.model.judge_name else 0
    assert_carried_on(events(detector, rest, times[: len(rest)]), stored, within)


@pytest.mark.parametrize("version", VERSIONS)
def test_each_versions_pickles_and_pipeline_snapshots_open(version):
    stored = json.loads((STORED / version / "streams.json").read_text())["auto"]
    detector = pickle.loads((STORED / version / "auto.pickle").read_bytes())
    assert_carried_on(events(detector, stored["rest"]), stored)

    pipeline = Pipeline(lambda _: detector, FIELDS)
    pipeline.restore("key", (STORED / version / "pipeline-key.bin").read_bytes())
    found = pipeline.process(["key"] * len(stored["rest"]), [stored["rest"]]).detections
    assert_carried_on([detection.changepoint for detection in found], stored)


class Named(LEXO):
    def __init__(self, name="unnamed"):
        super().__init__(models.Poisson())
        self.name, self.notes = name, []


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda detector: pickle.loads(pickle.dumps(detector))])
def test_a_subclass_keeps_its_attributes(duplicate):
    original = Named("cpu")
    original.update_many([1] * 50)
    original.update(1)
    twin = duplicate(original)
    original.notes.append("later")
    assert (twin.name, twin.notes, twin.to_bytes()) == ("cpu", [], original.to_bytes())


@pytest.mark.parametrize("version", VERSIONS[3:])  # Notices came with version 4.
@pytest.mark.parametrize("name", ["early", "early-keyed"])
def test_a_stored_notice_is_confirmed_and_the_stored_nights_stay_usual(version, name):
    data, rows = (STORED / version / f"{name}.bin").read_bytes(), with_an_outage(OUTAGE_CUT, 2000)
    stored = LEXO.from_bytes(data) if name == "early" else Keyed.from_bytes(data)
    change, *_ = stored.update_many(*[["a"] * len(rows[0])] * (name != "early"), *rows)
    notice, *later = stored.notices
    assert change.notice == notice.id == (STORED / version / f"{name}.id").read_text()
    assert (notice.status, notice.index, notice.time) == ("confirmed", 1400, 1.7e9 + 300 * 1400)
    assert all(one.index <= 1500 for one in later)
