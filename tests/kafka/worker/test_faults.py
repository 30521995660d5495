"""Exactly once, whatever is killed, frozen or deleted. Each is compared with the library's events."""

import random
import signal
import time
from itertools import islice

import pytest

from lexo_kafka.state import compaction, journal
from lexo_kafka.state.partition import Partition
from tests.kafka.harness import Stream, is_frozen, stepping_series, terminate, wait_until


@pytest.fixture
def stream(bootstrap):
    with Stream(bootstrap, partitions=4) as stream:
        yield stream


def test_kill_9_mid_commit_mid_restore_and_at_random(stream):
    end_load = stream.load(rate=1000)
    for fault in ("records-sent:8", "restoring:3", "offsets-sent:4", "sending:30"):
        assert stream.spawn(f"KILL:{fault}").wait(90) == -signal.SIGKILL
    worker = stream.spawn()
    stream.wait_for_progress(200)
    time.sleep(random.random())
    worker.kill()
    end_load()
    stream.run()
    stream.assert_exactly_once()
    assert len(stream.read(stream.changelog, "read_uncommitted")) > len(stream.read(stream.changelog))


def test_kill_9_while_a_backlog_is_worked_off_on_the_second_thread(bootstrap):
    with Stream(bootstrap, partitions=1) as stream:
        stream.send(islice(stepping_series(keys=300), 90_000))
        for fault in ("batch-goes-to-a-thread:3", "offsets-sent:2"):
            assert stream.spawn(f"KILL:{fault}", commit_interval=0.01).wait(90) == -signal.SIGKILL
        assert 0 < stream.committed() < 90_000
        stream.run()
        stream.assert_exactly_once()


def test_workers_join_and_leave_under_load(stream):
    end_load = stream.load(rate=1000)
    workers = []
    for count in (1, 2, 3):
        workers.append(stream.start())
        wait_until(workers[-1].is_ready)
        stream.wait_for_progress(300)
        assert stream.members() == count
    for worker in workers[:2]:
        worker.stop()
        stream.wait_for_progress(300)
    end_load()
    stream.wait_until_caught_up()
    workers[2].stop()

    stream.assert_exactly_once()
    assert all(worker.metric("records_total") for worker in workers)
    assert sum(worker.metric("records_total") for worker in workers) == stream.committed()
    # The first worker only ever gave partitions away, so it restored each just once.
    assert workers[0].metric("restore_seconds_count") == 4


@pytest.mark.parametrize("moment", ["commit-begins", "records-sent", "offsets-sent"])
def test_a_frozen_worker_commits_nothing_stale(stream, moment):
    end_load = stream.load(rate=1000)
    frozen = stream.spawn(f"STOP:{moment}:5", client_options={"max_poll_interval_ms": 2500})
    wait_until(lambda: is_frozen(frozen))
    successor = stream.start()
    wait_until(successor.is_ready)
    stream.wait_for_progress(1000)
    frozen.send_signal(signal.SIGCONT)
    wait_until(lambda: stream.members() == 2)
    successor.stop()
    end_load()
    stream.wait_until_caught_up()
    terminate(frozen)
    stream.assert_exactly_once()


def test_the_broker_is_killed_and_restarted_under_load(start_broker, caplog):
    broker = start_broker()
    with Stream(broker.bootstrap) as stream:
        end_load = stream.load(rate=500)
        workers = [stream.start(commit_interval=0.05) for _ in range(2)]
        stream.wait_for_progress(1000)
        broker.kill()
        wait_until(lambda: "has not answered" in caplog.text, seconds=30)
        wait_until(lambda: not any(worker.is_ready() for worker in workers), seconds=5)
        broker.restart()
        wait_until(lambda: all(worker.is_ready() for worker in workers))
        stream.wait_for_progress(500)
        end_load()
        stream.wait_until_caught_up()
        for worker in workers:
            worker.stop()
        stream.assert_exactly_once()


def test_recovery_after_compaction_with_the_consumed_input_deleted(stream, monkeypatch):
    monkeypatch.setattr(journal, "MIN_BACKLOG", 300)
    eager = {"segment_ms": 200, "min_cleanable_dirty_ratio": 0, "delete_retention_ms": 0}
    stream.create(stream.changelog, 4, cleanup_policy="compact", **eager)
    series, records, compacted_from = stepping_series(keys=12), [], 0

    def first_offsets_beyond(earlier):
        kept = stream.read(stream.changelog)
        firsts = sum(min(record.offset for record in kept if record.partition == n) for n in range(4))
        return firsts if firsts > earlier + 8 else None

    for _ in range(3):
        worker = stream.start()
        for _ in range(6):
            stream.send(islice(series, 400))
            stream.wait_until_caught_up()
        worker.stop()
        records += stream.read(stream.input)
        stream.admin.delete_records(stream.ends(stream.input))
        compacted_from = wait_until(lambda earlier=compacted_from: first_offsets_beyond(earlier), seconds=30)
    assert stream.read(stream.input) == []
    stream.assert_exactly_once(records)


def test_a_restore_that_outlasts_the_poll_interval(stream, monkeypatch):
    series = stepping_series(keys=12)
    worker = stream.start()
    for _ in range(5):
        stream.send(islice(series, 300))
        stream.wait_until_caught_up()
    worker.stop()
    stream.send(islice(series, 1500))

    replay = Partition.replay
    monkeypatch.setattr(compaction, "_JOINED_ROWS", 1)
    monkeypatch.setattr(Partition, "replay", lambda *arguments: time.sleep(0.2) or replay(*arguments))
    worker = stream.run(client_options={"max_poll_interval_ms": 1000, "session_timeout_ms": 1000})
    assert worker.metric("restore_seconds_sum") > 3
    assert worker.metric("restore_seconds_count") == 4
    stream.assert_exactly_once()
