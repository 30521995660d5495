"""Logs that the broker's cleaner has worked on, read by every reader. librdkafka says what they hold."""

import json
import signal
import struct
from itertools import islice

import confluent_kafka
import pytest
from kafka import TopicPartition
from kafka.record.default_records import DefaultRecordBatch
from kafka.record.memory_records import MemoryRecords

from lexo_kafka.client.patches.whole_batches import _FetchedBatches
from lexo_kafka.client.topic_reader import read_committed
from lexo_kafka.worker import stall_watch
from tests.kafka.cli.test_tail import event
from tests.kafka.command import lexo_kafka
from tests.kafka.harness import EAGER_CLEANING, Stream, stepping_series, wait_until


def transact(stream, name, pairs, commits):
    """It is aborted as a killed producer's is, by a successor. Only such a marker is emptied."""
    options = {"transactional.id": f"{stream.group}-{name}", "compression.type": "lz4", "linger.ms": 50}
    options["bootstrap.servers"] = stream.bootstrap[0]
    producer = confluent_kafka.Producer(options)
    producer.init_transactions(30)
    producer.begin_transaction()
    for key, value in pairs:
        producer.produce(stream.input, value, key)
    producer.flush(30)
    if commits:
        producer.commit_transaction(30)
    else:
        confluent_kafka.Producer(options).init_transactions(30)


def by_librdkafka(stream):
    options = {"group.id": f"{stream.group}-peer", "enable.partition.eof": True}
    consumer, found = confluent_kafka.Consumer({"bootstrap.servers": stream.bootstrap[0], **options}), []
    consumer.assign([confluent_kafka.TopicPartition(stream.input, 0, confluent_kafka.OFFSET_BEGINNING)])
    while not (message := consumer.poll(30)).error():
        found.append((message.offset(), message.key(), message.value()))
    consumer.close()
    return found


def value(key):
    """Both an event and a reading."""
    return json.dumps(json.loads(event(key)) | {"value": 1}).encode()


def keyed(*keys):
    return [(key.encode(), value(key)) for key in keys]


@pytest.fixture(scope="module")
def cleaned(bootstrap):
    """It begins with an emptied marker, has empty batches and gaps, and ends in an abort."""
    with Stream(bootstrap, partitions=1, **EAGER_CLEANING) as stream:
        transact(stream, "aborts", keyed("aborted"), commits=False)
        transact(stream, "commits", keyed("filler"), commits=True)
        transact(stream, "thinned", keyed("filler", "first", "filler", "second", "filler"), commits=True)
        with stream.producer() as producer:

            def is_cleaned():
                producer.send(stream.input, value("filler"), b"filler").get(30)
                return stream.emptied_markers(stream.input) and (4, False, 2) in stream.batches(stream.input)

            wait_until(is_cleaned, 120)
        stream.configure(stream.input, min_compaction_lag_ms=3_600_000)
        transact(stream, "last", keyed("aborted"), commits=False)
        wait_until(lambda: stream.batches(stream.input)[-1][1])
        yield stream


def test_it_reads_as_with_librdkafka_from_every_offset(cleaned):
    assert cleaned.batches(cleaned.input)[:4] == [(1, True, 0), (2, False, 0), (3, True, 1), (4, False, 2)]
    expected = by_librdkafka(cleaned)
    assert [(offset, key) for offset, key, _ in expected[:2]] == [(5, b"first"), (7, b"second")]
    (end,) = cleaned.ends(cleaned.input).values()
    for start in [*range(10), end - 2, end - 1, end]:
        fetched = read_committed(cleaned.settings(), cleaned.input, offsets={0: start})
        found = [(r.offset, r.key, r.value) for each in fetched for _, r in each if r.key != b"filler"]
        assert found == [each for each in expected[:2] if each[0] >= start]


def test_the_worker_reads_it_to_the_end(cleaned):
    assert cleaned.run().metric("records_total") == len(by_librdkafka(cleaned))
    assert cleaned.offsets() == cleaned.ends(cleaned.input)


def test_tail_and_check_read_it(cleaned):
    servers = ["--bootstrap-servers", cleaned.bootstrap[0]]
    tail = lexo_kafka("tail", *servers, "--output-topic", cleaned.input, "--exit-at-end", "--json")
    assert (tail.returncode, tail.stderr) == (0, "")
    assert {json.loads(line)["key"] for line in tail.stdout.splitlines()} == {"first", "second", "filler"}
    topics = ["--input-topic", cleaned.input, "--output-topic", cleaned.output, "--group", "unused"]
    check = lexo_kafka("check", *servers, *topics)
    assert check.returncode == 0 and "readings in 3 series" in check.stdout, check


def test_a_worker_restores_past_the_emptied_marker_of_a_killed_one(bootstrap):
    with Stream(bootstrap, partitions=1) as stream:
        stream.create(stream.changelog, 1, **EAGER_CLEANING)
        series = stepping_series(5)
        stream.send(islice(series, 600))
        stream.run()
        stream.send(islice(series, 100))
        assert stream.spawn("KILL:offsets-sent:1").wait(120) == -signal.SIGKILL
        worker = stream.start()

        def is_cleaned():
            stream.send(islice(series, 5))
            return stream.emptied_markers(stream.changelog)

        wait_until(is_cleaned, 120)
        worker.stop()
        stream.send(islice(series, 600))
        stream.run()
        stream.assert_exactly_once()


def test_a_log_of_nothing_but_aborted_records_is_progress(bootstrap, monkeypatch):
    turns = []
    monkeypatch.setattr(stall_watch.StallWatch, "held_up", lambda _, why: turns.append(str(why)))
    monkeypatch.setattr(stall_watch.StallWatch, "progress", lambda _: turns.append("progress"))
    with Stream(bootstrap, partitions=1) as stream:
        with stream.producer(transactional_id=stream.group, batch_size=1) as producer:
            producer.init_transactions()
            producer.begin_transaction()
            for send in [producer.send(stream.input, b"1") for _ in range(1500)]:
                send.get(60)
            producer.abort_transaction()
        wait_until(lambda: sum(stream.ends(stream.input).values()) == 1501)
        worker = stream.run(client_options={"max_partition_fetch_bytes": 1})  # One batch a fetch.
        assert worker.metric("records_total") == 0
        assert stream.offsets() == stream.ends(stream.input)
    assert turns.count("the input's records do not arrive") < turns.count("progress")


@pytest.mark.parametrize("codec", range(5))
@pytest.mark.parametrize("kind", [0, 0x10, 0x30])  # plain, transactional, and a marker
def test_an_empty_batch_is_passed_whatever_its_header_says(codec, kind):
    header = DefaultRecordBatch.HEADER_STRUCT
    length = header.size - struct.calcsize(">qi")
    batch = header.pack(4, length, 0, 2, 0, kind | codec, 2, -1, -1, 7, 0, -1, 0)
    options = {"check_crcs": False, "isolation_level": 1}
    fetched = _FetchedBatches(5, TopicPartition("in", 0), MemoryRecords(batch), **options)
    assert (fetched.take(10), fetched.next_fetch_offset) == ([], 7)
