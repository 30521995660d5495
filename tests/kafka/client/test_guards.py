"""Holes in kafka-python. Each scenario runs with its guard, and without it to show the damage."""

import threading
import time
from contextlib import closing, suppress
from itertools import islice

import pytest
from kafka import KafkaProducer
from kafka.coordinator.assignors.cooperative_sticky import CooperativeStickyAssignor
from kafka.coordinator.consumer import ConsumerCoordinator
from kafka.errors import KafkaTimeoutError

from lexo_kafka.client import group, transactions
from lexo_kafka.client.group import Group
from lexo_kafka.client.patches import producer_network
from lexo_kafka.client.topic_setup import prepare_topics
from lexo_kafka.client.transactions import Transactions
from lexo_kafka.errors import Setback
from lexo_kafka.records import Committed, Message
from tests.kafka.harness import Stream, library_events, lost_and_doubled, stepping_series, wait_until

with_and_without = pytest.mark.parametrize("guarded", [True, False], ids=["guarded", "unguarded"])


@pytest.fixture
def stream(bootstrap):
    with Stream(bootstrap, partitions=2) as stream:
        yield stream


def member(stream, **client_options):
    settings = stream.settings(client_options=client_options)
    return stream.enter_context(closing(Group(settings, settings.group, settings.input_topic)))


def assignments(*members):
    """Poll until the members agree on a generation."""

    def settled():
        found = [(each.poll(0.05), each.assignment())[1] for each in members]
        return all(found) and len({each.membership.generation_id for each in found}) == 1 and found

    return wait_until(settled, seconds=20)


def writer(stream, **client_options):
    settings = stream.settings(client_options=client_options)
    opened = Transactions(settings, prepare_topics(settings).used)
    opened.open()
    stream.callback(opened.close)
    return opened


@with_and_without
def test_a_transaction_that_lost_a_record_does_not_commit(stream, monkeypatch, guarded):
    if not guarded:
        monkeypatch.setattr(transactions, "confirm_delivery", lambda sends: None)
    reader = member(stream)
    (assignment,) = assignments(reader)
    opened = writer(stream, delivery_timeout_ms=700, request_timeout_ms=600)
    offsets = reader.offsets({0: Committed(1, "stamp")})
    opened.commit([Message(stream.output, 0, b"k", b"first")], offsets, assignment.membership)
    send, stalled = KafkaProducer.send, threading.Event()

    def send_during_a_stall(producer, *arguments):
        """The client's thread stands still, as in a long pause, until the records' delivery time is up."""
        if not stalled.is_set():
            send(producer, stream.dead_letters, b"x").add_callback(lambda _: (stalled.set(), time.sleep(1)))
            stalled.wait(10)
        return send(producer, *arguments)

    monkeypatch.setattr(KafkaProducer, "send", send_during_a_stall)
    three_batches = [Message(stream.output, 0, b"k", bytes(200_000))] * 3
    try:
        opened.commit(three_batches, reader.offsets({0: Committed(2, "stamp")}), assignment.membership)
    except Setback:
        opened.discard()
        opened.open()
    visible, offset = len(stream.read(stream.output)), reader.committed(0).offset
    assert (visible, offset) == (1, 1) if guarded else (visible < 4 and offset == 2)


@with_and_without
def test_the_offsets_of_a_failed_transaction_are_never_committed(stream, monkeypatch, guarded):
    """The first commit is refused, and by the next the worker has only the other partition to commit."""
    producers, init = [], KafkaProducer.init_transactions
    monkeypatch.setattr(KafkaProducer, "init_transactions", lambda self: (producers.append(self), init(self)))
    reader, opened = member(stream), writer(stream)
    (assignment,) = assignments(reader)
    stale = assignment.membership._replace(generation_id=assignment.membership.generation_id + 1)
    with pytest.raises(Setback):
        opened.commit([Message(stream.output, 0, b"k", b"v")], reader.offsets({0: Committed(5, "a")}), stale)
    if guarded:
        opened.discard()
        opened.open()
    else:
        producers[0].abort_transaction()
    opened.commit([], reader.offsets({1: Committed(7, "b")}), assignment.membership)
    assert reader.committed(1).offset == 7
    assert (reader.committed(0) is None) == guarded


def test_an_offset_that_an_open_transaction_may_move_is_not_given(stream, monkeypatch):
    reader, opened = member(stream), writer(stream)
    (assignment,) = assignments(reader)
    monkeypatch.setattr(KafkaProducer, "commit_transaction", lambda _: None)
    opened.commit([], reader.offsets({0: Committed(5, "a")}), assignment.membership)
    with pytest.raises(TimeoutError):
        reader.committed(0)


@with_and_without
def test_an_offset_is_not_taken_from_the_answer_to_an_earlier_call(stream, monkeypatch, guarded):
    reader, opened = member(stream), writer(stream)
    (assignment,) = assignments(reader)

    def commit(offset):
        opened.commit([], reader.offsets({0: Committed(offset, "a")}), assignment.membership)
        wait_until(lambda: stream.committed() == offset)

    commit(5)
    with monkeypatch.context() as patch, pytest.raises(TimeoutError):
        handle = ConsumerCoordinator._send_offset_fetch_request

        async def answer_late(coordinator, partitions):
            answer = await handle(coordinator, partitions)
            await coordinator._net.sleep(1)
            return answer

        patch.setattr(ConsumerCoordinator, "_send_offset_fetch_request", answer_late)
        reader.committed(0)
    time.sleep(1)
    commit(9)
    if not guarded:
        reader._unanswered.clear()
    assert reader.committed(0).offset == (9 if guarded else 5)


@with_and_without
def test_a_worker_that_outstays_its_poll_interval_commits_nothing(stream, monkeypatch, guarded):
    stream.send(islice(stepping_series(keys=8), 2000))
    members, stalled, resume = [], threading.Event(), threading.Event()
    join, commit = group.batch_consumer, Transactions.commit
    monkeypatch.setattr(group, "batch_consumer", lambda **o: members.append(join(**o)) or members[-1])

    def stall_once(self, messages, offsets, membership):
        if any(message.topic == stream.output for message in messages) and not stalled.is_set():
            stalled.set()
            resume.wait(30)
            membership = membership if guarded else members[0].group_metadata()
        return commit(self, messages, offsets, membership)

    monkeypatch.setattr(Transactions, "commit", stall_once)
    slow = stream.start(client_options={"max_poll_interval_ms": 1000, "session_timeout_ms": 1000})
    assert stalled.wait(30)
    wait_until(lambda: members[0].group_metadata().generation_id == -1)
    assert len(members[0].assignment()) == 2
    stream.run()
    resume.set()
    wait_until(lambda: slow.metric("recoveries_total") + slow.metric("events_total"))
    slow.stopping.set()

    lost, doubled = lost_and_doubled(stream.events(), library_events(stream.read(stream.input)))
    assert (lost, doubled > 0) == (0, not guarded)


@with_and_without
def test_every_generation_tells_a_member_all_its_partitions(stream, monkeypatch, guarded):
    """A worker checks its state against the group's offsets on that call, so it must never be skipped."""
    if not guarded:
        monkeypatch.setattr(group, "ASSIGNOR", CooperativeStickyAssignor)
    first = member(stream)
    assignments(first)
    second = member(stream)
    done = threading.Event()

    def poll(each):
        while not done.is_set():
            each.poll(0.2)

    threads = [threading.Thread(target=poll, args=(each,)) for each in (first, second)]
    for thread in threads:
        thread.start()
    try:
        wait_until(lambda: (found := second.assignment()) and found.partitions, seconds=20)
        time.sleep(0.5)
        with_both = [first.assignment(), second.assignment()]
    finally:
        done.set()
        for thread in threads:
            thread.join()
    told = sorted(number for each in with_both if each for number in each.partitions)
    assert (told == [0, 1]) == guarded


@with_and_without
def test_a_rebalance_begun_by_new_metadata_is_finished(stream, monkeypatch, guarded):
    if not guarded:
        monkeypatch.setattr(Group, "_repair_join", lambda self: None)
    reader = member(stream, metadata_max_age_ms=100, session_timeout_ms=1000)
    assignments(reader)
    stream.admin.create_partitions({stream.input: 3})
    slow = group.ASSIGNOR.assign
    monkeypatch.setattr(group.ASSIGNOR, "assign", lambda *arguments: time.sleep(0.1) or slow(*arguments))
    while reader.assignment():
        reader.poll(0.001)
    time.sleep(0.5)
    deadline = time.monotonic() + (20 if guarded else 2.5)
    while not reader.assignment() and time.monotonic() < deadline:
        reader.poll(0.5)
    assert bool(reader.assignment()) == guarded


@with_and_without
def test_a_request_for_a_broker_that_is_down_is_not_dropped(start_broker, monkeypatch, guarded):
    monkeypatch.setattr(producer_network, "DROPS_REQUESTS", guarded)
    broker = start_broker()
    with Stream(broker.bootstrap, partitions=1) as stream:
        reader, opened = member(stream, session_timeout_ms=30_000), writer(stream)
        (assignment,) = assignments(reader)
        message = Message(stream.output, 0, b"k", b"v")
        opened.commit([message], reader.offsets({0: Committed(1, "a")}), assignment.membership)
        broker.kill()
        time.sleep(0.5)
        arguments = [message], reader.offsets({0: Committed(2, "b")}), assignment.membership
        ends = []

        def try_to_commit():
            with suppress(Setback):  # One that hangs times out long after this test.
                ends.append(opened.commit(*arguments))

        commit = threading.Thread(target=try_to_commit, daemon=True)
        commit.start()
        broker.restart()
        commit.join(40 if guarded else 5)
        assert (commit.is_alive(), bool(ends)) == (not guarded, guarded)


@pytest.mark.parametrize("went_through", [False, True])
def test_a_commit_whose_answer_is_lost_needs_no_restore(stream, monkeypatch, went_through):
    stream.send(islice(stepping_series(keys=8), 2000))
    commit, failures = KafkaProducer.commit_transaction, iter([True, True])

    def lose_the_answer(producer):
        fails = next(failures, False)
        if went_through or not fails:
            commit(producer)
        if fails:
            raise KafkaTimeoutError

    monkeypatch.setattr(KafkaProducer, "commit_transaction", lose_the_answer)
    worker = stream.run()
    assert worker.metric("recoveries_total") >= 1
    assert (worker.metric("restore_seconds_count"), worker.metric("records_total")) == (2, 2000)
    stream.send(islice(stepping_series(keys=8, seed=1), 800))
    stream.run()
    stream.assert_exactly_once()
