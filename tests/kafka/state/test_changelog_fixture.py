import base64
import gzip
import json

import pytest

from tests.kafka.make_changelog_fixture import FIXTURES, ROOM, SETTINGS, STEP_AT, STORED_POINTS, records
from tests.kafka.offline import Offline, Record


@pytest.mark.parametrize("version", [1])
def test_a_changelog_of_every_version_opens_and_goes_on(version):
    rows = json.loads(gzip.decompress((FIXTURES / f"changelog-v{version}.json.gz").read_bytes()))
    log = [Record(offset, 0, *(text and base64.b64decode(text) for text in texts)) for offset, *texts in rows]
    run, everything = Offline(ROOM, log, **SETTINGS), records()
    assert everything[run.position].timestamp == 1000 * STORED_POINTS
    assert set(run.partition.keys) == {b"auto", b"normal", None}

    run.commit(everything[run.position :])
    found = {(event["key"], event["index"], event["source"]["offset"]) for event in run.events}
    first_after_step = [record for record in everything if record.timestamp == 1000 * STEP_AT]
    assert found == {
        (record.key and record.key.decode(), STEP_AT, record.offset) for record in first_after_step
    }
