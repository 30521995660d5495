"""What the live changelog holds, and what a commit writes, as sweeps go round."""

import random
from collections import Counter

import pytest

from lexo_kafka.state import changelog, journal
from tests.kafka.harness import library_events, stepping_series
from tests.kafka.offline import Offline, numbered

KEYS = 60


@pytest.fixture(autouse=True)
def sweeps_back_to_back(monkeypatch):
    monkeypatch.setattr(journal, "MIN_BACKLOG", 100)


def records(count):
    pairs = zip(range(count), stepping_series(KEYS), strict=False)
    return numbered((key, value, 1000 * n) for n, (key, value) in pairs)


def live_steps(run):
    reader = changelog.EntryReader(run.partition.journal.head)
    return [step for record in run.changelog for step in reader.read(record)]


def of_kind(kind, steps):
    return [step for step in steps if isinstance(step, kind)]


@pytest.mark.parametrize("restarts", [0, 0.3])
def test_a_restore_finds_about_one_snapshot_of_each_key_at_any_moment(restarts):
    everything, run, rng = records(9000), Offline(), random.Random(0)
    for start in range(0, len(everything), 60):
        run.commit(everything[start : start + 60])
        run.compact()
        if rng.random() < restarts:
            run.restart()
        if start > 3000:
            steps = live_steps(run)
            snapshots = Counter(key for step in of_kind(changelog.Snapshots, steps) for key in step.keys)
            assert len(snapshots) == KEYS and snapshots.total() < 1.2 * KEYS
            assert sum(len(step.keys) for step in of_kind(changelog.Rows, steps)) < 15 * KEYS
    expected = [event for events in library_events(everything).values() for event in events]
    assert expected and sorted(run.events, key=str) == sorted(expected, key=str)


def test_a_key_that_falls_silent_outlives_the_rows_that_made_it():
    everything, run = records(6000), Offline()
    born_in_a_sweep = everything[1500] = everything[1500]._replace(key=b"once")
    for start in range(0, len(everything), 100):
        run.commit(everything[start : start + 100])
        before = {key: run.partition.snapshot_of(key) for key in run.partition.keys}
        run.compact()
        run.restart()
        assert {key: run.partition.snapshot_of(key) for key in run.partition.keys} == before
    assert born_in_a_sweep.key in before
    assert not any(b"once" in step.keys for step in of_kind(changelog.Rows, live_steps(run)))


def test_a_sweep_rests_on_a_quiet_topic(monkeypatch):
    monkeypatch.setattr(journal, "SWEEP_BYTES_A_ROW", 20)
    run = Offline()
    run.commit(records(300))
    assert run.partition.journal.head.sweep and not run.partition.journal.has_work


def test_earlier_settings_are_shed_on_a_quiet_topic_through_restarts(monkeypatch):
    monkeypatch.setattr(journal, "HURRIED_BYTES_A_COMMIT", 1000)
    run, commits = Offline(), 0
    run.commit(records(3000))
    run.restart(detector={"hazard": 0.02})
    while run.partition.journal.has_work:
        run.commit()
        run.restart(detector={"hazard": 0.02})
        commits += 1
    assert 5 < commits < KEYS
    assert set(of_kind(changelog.Rules, live_steps(run))) == {run.partition.rules}
    assert len(run.partition.keys) == KEYS


def test_snapshots_larger_than_a_commit_s_share_keep_to_the_pace(monkeypatch):
    monkeypatch.setattr(journal, "SWEEP_BYTES_A_ROW", 4)
    run, everything = Offline(), records(3200)
    run.commit(everything[:3000])
    before = len(of_kind(changelog.Snapshots, live_steps(run)))
    for record in everything[3000:]:
        run.commit([record])
    taken = len(of_kind(changelog.Snapshots, live_steps(run))) - before
    allowed = 200 * 4 * (1 + journal.ROWS_A_COMMIT) / run.partition.journal.head.snapshot_bytes
    assert taken == pytest.approx(allowed, rel=0.15)
