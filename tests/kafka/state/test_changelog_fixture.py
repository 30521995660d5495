import base64
import gzip
import json

import pytest

from lexo_kafka.state import changelog, journal
from tests.kafka.make_changelog_fixture import (
    FIXTURES,
    NOTICE_SETTINGS,
    ROOM,
    SERIES_SETTINGS,
    SETTINGS,
    STEP_AT,
    STORED_POINTS,
    records,
    series_records,
)
from tests.kafka.offline import Offline, Record, numbered


def stored(name, version):
    rows = json.loads(gzip.decompress((FIXTURES / f"{name}-v{version}.json.gz").read_bytes()))
    return [
        Record(offset, 0, *(text and base64.b64decode(text) for text in texts)) for offset, *texts in rows
    ]


@pytest.mark.parametrize(
    ("name", "version"),
    [("changelog", version) for version in range(1, changelog.VERSION + 1)]
    + [("rolling-changelog", version) for version in range(2, changelog.VERSION + 1)],
)
def test_a_changelog_of_every_version_opens_and_goes_on(name, version):
    run, everything = Offline(ROOM, stored(name, version), **SETTINGS), records()
    assert everything[run.position].timestamp == 1000 * STORED_POINTS
    assert set(run.partition.keys) == {b"auto", b"normal", None}

    run.commit(everything[run.position :])
    found = {(event["key"], event["index"], event["source"]["offset"]) for event in run.events}
    first_after_step = [record for record in everything if record.timestamp == 1000 * STEP_AT]
    assert found == {
        (record.key and record.key.decode(), STEP_AT, record.offset) for record in first_after_step
    }


@pytest.mark.parametrize("version", range(2, changelog.VERSION + 1))
def test_counters_and_open_buckets_of_every_version_go_on(version):
    run = Offline(ROOM, stored("series-changelog", version), **SERIES_SETTINGS)
    run.commit(series_records()[run.position :])
    assert sorted((event["field"], event["index"]) for event in run.events) == [
        ("load", STEP_AT),
        ("sent", STEP_AT),
    ]
    assert run.late == 0


@pytest.mark.parametrize("version", range(4, changelog.VERSION + 1))
def test_the_open_notices_of_every_version_are_closed_under_their_ids(version):
    run = Offline(ROOM, stored("notices-changelog", version), **NOTICE_SETTINGS)
    run.commit(records()[run.position :])
    run.commit(numbered([(b"ended", b"1", 1000 * 200)], run.position))
    opened = json.loads((FIXTURES / f"notices-v{version}.json").read_text())
    closing = {"jump": "confirmed", "silence": "passed"}
    assert {each["kind"] for each in opened} == closing.keys()
    assert sorted((each["id"], each["status"]) for each in run.notices) == sorted(
        (each["id"], closing[each["kind"]]) for each in opened
    )


@pytest.mark.parametrize("swept", [False, True])
def test_every_restore_after_an_upgrade_gives_the_same_state(swept, monkeypatch):
    if not swept:
        monkeypatch.setattr(journal, "HURRIED_BYTES_A_COMMIT", 1)
        monkeypatch.setattr(journal, "SWEEP_BYTES_A_ROW", 0)
    run, everything = Offline(ROOM, stored("changelog", 1), **SETTINGS), records()
    for _ in range(8):
        run.commit(everything[run.position : run.position + 4])
        before = {key: run.partition.snapshot_of(key) for key in run.partition.keys}
        run.restart(**SETTINGS)
        assert {key: run.partition.snapshot_of(key) for key in run.partition.keys} == before
