"""What a worker cannot put right, it says plainly and soon. It never starts afresh unasked."""

from itertools import islice

import pytest
from kafka import OffsetAndMetadata

from lexo_kafka.errors import WorkerError
from tests.kafka.harness import Stream, stepping_series, wait_until

PROMISED_SECONDS = 30


@pytest.fixture
def stream(bootstrap):
    with Stream(bootstrap, partitions=2) as stream:
        stream.series = stepping_series(keys=8)
        stream.send(islice(stream.series, 400))
        yield stream


def assert_fails(worker, message):
    with pytest.raises(WorkerError, match=message):
        worker.outcome.result(PROMISED_SECONDS)


def move_offsets(stream, by):
    offsets = stream.admin.list_group_offsets(stream.group)[stream.group]
    moved = {where: OffsetAndMetadata(at.offset + by, "", -1) for where, at in offsets.items()}
    stream.admin.alter_group_offsets(stream.group, moved)


def test_a_missing_input_topic(stream):
    assert_fails(stream.start(input_topic=f"{stream.group}-typo"), "typo does not exist")
    assert [name for name in stream.admin.list_topics() if stream.group in name] == [stream.input]


def test_a_changelog_that_is_not_compacted(stream):
    stream.create(stream.changelog, 2)
    assert_fails(stream.start(), "cleanup.policy=delete")
    stream.run(reset_state=True)
    stream.run()


def test_another_groups_changelog(stream):
    stream.run()
    worker = stream.start(group=f"{stream.group}-2", changelog_topic=stream.changelog, reset_state=True)
    assert_fails(worker, "belongs to the group")


def test_a_replication_factor_that_the_cluster_cannot_give(stream):
    assert_fails(stream.start(replication_factor=99), "Cannot create the topic.*99")


def test_a_transaction_timeout_over_the_brokers_limit(stream):
    worker = stream.start(client_options={"transaction_timeout_ms": 99_999_999})
    assert_fails(worker, "Keep transaction_timeout_ms within")


def test_a_compacted_output_topic_and_an_event_without_a_key(bootstrap):
    with Stream(bootstrap, partitions=1) as stream:
        stream.create(stream.output, 1, cleanup_policy="compact")
        stream.send((None, value) for _, value in islice(stepping_series(keys=1), 200))
        assert_fails(stream.start(), "compacted output")


def test_a_changelog_deleted_under_a_worker_and_then_before_one(stream):
    worker = stream.start()
    stream.wait_until_caught_up()
    stream.delete(stream.changelog)
    stream.send(islice(stream.series, 400))
    assert_fails(worker, "changelog .* was deleted")
    assert_fails(stream.start(), "changelog was deleted.*--reset-state")
    assert stream.run(reset_state=True).metric("records_total") == 400
    stream.run()


def test_a_partition_count_changed_under_a_worker_and_then_before_one(stream):
    worker = stream.start()
    stream.wait_until_caught_up()
    stream.admin.create_partitions({stream.input: 3})
    assert_fails(worker, "went from 2 to 3")
    assert_fails(stream.start(), "has 3 partitions .* has 2")
    assert stream.run(reset_state=True).metric("keys") == 0
    stream.run()


def test_an_input_topic_made_anew(stream):
    stream.run()
    stream.delete(stream.input)
    stream.create(stream.input, 2)
    stream.send(islice(stream.series, 800))
    assert_fails(stream.start(), "deleted and created again")
    assert stream.run(reset_state=True).metric("records_total") == 800


def test_offsets_that_are_no_longer_retained(stream):
    stream.run()
    kept = stream.read(stream.input)
    stream.send(islice(stream.series, 80))
    stream.admin.delete_records(stream.ends(stream.input))
    stream.send(islice(stream.series, 800))
    assert_fails(stream.start(), "no longer retained.*--skip-lost-input")
    stream.run(skip_lost_input=True)
    stream.assert_exactly_once(kept + stream.read(stream.input))


def test_offsets_that_go_under_a_running_worker(stream):
    worker = stream.start()
    stream.wait_until_caught_up()
    with stream.producer(transactional_id=stream.group) as producer:
        # An open transaction holds the worker back while later records come and are deleted.
        producer.init_transactions()
        producer.begin_transaction()
        producer.send(stream.input, b"1", partition=0).get(10)
        stream.send(islice(stream.series, 80))
        stream.admin.delete_records(stream.ends(stream.input))
        assert_fails(worker, "no longer retained")
        producer.abort_transaction()


def test_a_header_whose_name_is_not_utf_8_stops_nothing(stream):
    class NotUtf8(str):
        def encode(self, *_):
            return b"\xff\xfe"

    with stream.producer() as producer:
        producer.send(stream.input, b"{", b"key-0", headers=[(NotUtf8("ab"), b"kept")]).get(10)
    assert stream.run().metric("records_total") == 401
    (letter,) = stream.read(stream.dead_letters)
    assert letter.headers[0] == ("\\xff\\xfe", b"kept")


def test_a_batch_that_is_damaged_on_the_broker(start_broker):
    broker = start_broker()
    with Stream(broker.bootstrap, partitions=1) as stream:
        series = stepping_series(keys=8)
        stream.send(islice(series, 80))
        stream.send([(b"key-0", b"1234567890")])
        stream.send(islice(series, 80))
        (segment,) = broker.folder.glob(f"data/{stream.input}-0/*.log")
        with segment.open("r+b") as file:
            file.seek(segment.read_bytes().index(b"\x141234567890") + 1)
            file.write(b"9")
        assert_fails(stream.start(), "cannot unpack.*offset 80 of partition 0")
        assert stream.committed() == 80
        move_offsets(stream, 1)
        assert stream.run(skip_lost_input=True).metric("records_total") == 80


def test_offsets_moved_by_hand(stream):
    stream.run()
    stream.send(islice(stream.series, 400))
    move_offsets(stream, -10)
    assert_fails(stream.start(skip_lost_input=True), "would see records twice")
    move_offsets(stream, 20)
    assert_fails(stream.start(), "was moved.*--skip-lost-input")
    assert stream.run(skip_lost_input=True).metric("records_total") == 380


def test_a_group_whose_offsets_expired_goes_on_from_its_state(stream):
    stream.run()
    wait_until(lambda: stream.members() == 0)
    stream.admin.delete_groups([stream.group])
    assert stream.committed() == 0
    stream.send(islice(stream.series, 800))
    assert stream.run().metric("records_total") == 800
    stream.assert_exactly_once()


def test_another_lag_needs_a_reset_and_another_threshold_does_not(stream):
    stream.run(detector={"lag": 10})
    assert stream.run(detector={"lag": 10, "threshold": 0.99}).metric("keys") == 8
    assert_fails(stream.start(detector={"lag": 11}), "lag.*--reset-state")
    assert stream.run(detector={"lag": 11}, reset_state=True).metric("keys") == 0
