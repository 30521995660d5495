import gzip

import msgspec
import numpy as np
import pytest

from lexo_stream import LEXO
from lexo_stream.detectors.pipeline import Pipeline
from lexo_stream.detectors.storage import FORMAT_VERSION, StoredDetector, seal, unseal
from lexo_stream.models.auto import network
from tests.detectors.migrations.upgrades import fixture_of, streams
from tests.detectors.streams import events

STREAMS = streams()
STATES = {
    version: msgspec.msgpack.decode(gzip.decompress(fixture_of(version).read_bytes()))
    for version in range(1, FORMAT_VERSION + 1)
}


@pytest.mark.parametrize(("version", "case"), [(one, case) for one in STATES for case in STATES[one]])
def test_across_an_upgrade_each_step_is_reported_once(version, case):
    (name, cut), (data, published) = case.rsplit(" ", 1), STATES[version][case]
    _, values, changes, _ = STREAMS[name]
    rest, times = values[int(cut) :], 60.0 * np.arange(int(cut), len(values))
    detector = LEXO.from_bytes(data)
    stored_again = LEXO.from_bytes(detector.to_bytes())
    found = events(detector, rest, times)
    assert published + [change.index for change in found] == pytest.approx(changes, abs=1)
    assert [change.time for change in found] == [60.0 * change.index for change in found]
    assert events(stored_again, rest, times) == found


@pytest.mark.parametrize(("cut", "expected"), [(205, [200, 350, 500]), (230, [350, 500])])
def test_closing_the_past_keeps_only_the_later_changes(cut, expected):
    # With this min_size the step is still undecided at both cuts.
    values, detector = STREAMS["noiseless"][1], LEXO(min_size=40)
    pipeline = Pipeline(lambda _: detector)
    assert pipeline.process([0] * cut, [values[:cut]]).detections == []
    pipeline.close_up_to(0, "value", cut - 16)
    pipeline.restore(0, pipeline.snapshot(0))
    found = pipeline.process([0] * (len(values) - cut), [values[cut:]]).detections
    assert [detection.changepoint.index for detection in found] == expected


def test_a_refit_is_an_ordinary_upgrade():
    _, values, changes, cuts = STREAMS["plain"]
    for cut in cuts:
        detector = LEXO()
        published = detector.update_many(values[:cut])
        stored = unseal(detector.to_bytes(), StoredDetector)
        assert stored.judge == network.shipped().name
        stored.judge = "another"
        found = events(LEXO.from_bytes(seal(stored)), values[cut:])
        assert [change.index for change in published + found] == changes
