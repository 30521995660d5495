"""Events in, incidents out, on the real broker."""

import json
import random
import time

import pytest

from lexo_kafka.errors import WorkerError
from lexo_kafka.notify import input_topics
from tests.kafka.command import eventually, fetch, lexo_kafka, produce, total
from tests.kafka.notify.events_topic import EventsTopic
from tests.kafka.notify.made_up import DAY, HOUR, event, fortnight, notice, rack, told
from tests.kafka.notify.receivers import SECRET, Hook


def test_the_command_tells_each_incident_of_a_backlog_once(topic, hook, tmp_path):
    events, expected = fortnight()
    topic.add([(b"a", b"no JSON"), (b"b", None), (b"c", b'{"key": "c"}'), *events])
    (tmp_path / "lexo.toml").write_text('input_topic = "for-the-worker"\nlag = 5\nmin_series = 5')
    arguments = topic.notify_arguments("--exit-at-end", "--config", tmp_path / "lexo.toml")
    result = lexo_kafka(*arguments, LEXO_WEBHOOK=hook.url)
    assert result.returncode == 0, result.stderr
    assert "Skipped 3 records" in result.stderr
    assert sorted(told(hook.taken)) == sorted(expected) and told(hook.taken)[:4] == expected[:4]
    assert topic.incidents() == hook.taken

    opened, resolved = hook.taken[:2]
    assert {name: opened[name] for name in opened if name not in ("id", "changes")} == {
        "schema": 1,
        "status": "open",
        "severity": "warning",
        "revision": 1,
        "notices": [],
        "time": "2026-03-09T08:00:00Z",
        "series": 12,
        "labels": {"rack": "r1"},
        "text": "cpu and latency doubled on 6 hosts with rack=r1",
    }
    assert len(opened["changes"]) == 10
    assert all(change in [json.loads(value) for _, value in events] for change in opened["changes"])
    assert (resolved["id"], resolved["status"]) == (opened["id"], "resolved")
    assert resolved["text"] == f"Resolved, back to normal: {opened['text']}"

    topic.add(events)  # as after a worker's replay
    topic.notify(min_series=5, webhook=[hook.url])
    assert len(topic.incidents()) == len(hook.calls) == len(expected)


def test_a_backlog_gives_the_same_messages_however_it_is_partitioned_and_ordered(bootstrap):
    events, found = fortnight()[0], []
    for partitions in (1, 7):
        with EventsTopic(bootstrap, partitions) as topic:
            topic.add((None, value) for _, value in random.Random(partitions).sample(events, len(events)))
            topic.notify()
            found.append(topic.incidents())
    assert found[0] == found[1] and len(found[0]) > 50


def test_a_backlog_too_long_for_one_round_gives_the_same(topic, monkeypatch):
    topic.add(sorted(fortnight()[0], key=lambda pair: json.loads(pair[1])["time"]))
    topic.notify(min_series=5, group=f"{topic.group}-whole")
    whole = topic.incidents()
    monkeypatch.setattr(input_topics, "MOST_RECORDS_A_ROUND", 30)
    topic.notify(min_series=5)
    # An incident that is cut between two rounds may be told in two revisions.
    outcomes = [
        sorted((m["time"], m["text"]) for m in {m["id"]: m for m in messages}.values() if "reason" in m)
        for messages in (whole, topic.incidents()[len(whole) :])
    ]
    assert outcomes[0] == outcomes[1] and len(outcomes[0]) == 2


def test_it_waits_for_members_lets_later_ones_join_and_resolves_after_a_restart(topic, hook):
    copy = topic.start_notify(webhook=[hook.url], min_series=3, notify_within=4)
    eventually(lambda: copy.metric("active"))
    topic.add(rack(hosts=range(2)))
    eventually(lambda: copy.metric("events_total") == 4)
    topic.add(rack(hosts=range(2, 4), minute=0.05))
    assert not hook.calls
    assert hook.wait_for(1)[0]["series"] == 8
    topic.add(rack(hosts=range(4, 6), minute=1) + rack(hosts=range(3), minute=HOUR, back=True))
    eventually(lambda: copy.metric("events_total") == 18)
    copy.stop()
    assert len(topic.incidents()) == 1  # Half are still away.

    topic.start_notify(webhook=[hook.url], min_series=3)
    topic.add(rack(hosts=range(3, 6), minute=HOUR, back=True))
    opened, resolved = hook.wait_for(2)
    assert (resolved["id"], resolved["reason"], resolved["series"]) == (opened["id"], "returned", 12)


def test_an_incident_settles_though_no_further_event_comes(topic, hook):
    topic.add(rack())
    topic.start_notify(webhook=[hook.url], settle=2)
    assert told(hook.wait_for(2)) == [("r2", "open"), ("r2", "settled")]
    assert hook.calls[1][0] - hook.calls[0][0] > 1


def test_events_that_were_never_committed_are_not_read(topic):
    with topic.producer(transactional_id=topic.group) as producer:
        producer.init_transactions()
        for name, end in (("r1", producer.abort_transaction), ("r2", producer.commit_transaction)):
            producer.begin_transaction()
            for key, value in rack(name):
                producer.send(topic.output, value, key)
            producer.flush()
            end()
    eventually(lambda: len(topic.read(topic.output)) == 12)
    topic.notify()
    assert told(topic.incidents()) == [("r2", "open")]


def test_small_topics_take_a_large_incident(topic):
    topic.create(topic.state, 1, cleanup_policy="compact", max_message_bytes=8192)
    hosts = [{"host": f"{random.Random(n).getrandbits(900):x}", "rack": "r2"} for n in range(300)]
    for how in ({}, {"minute": HOUR, "before": 20.0, "after": 10.0}):
        topic.add(event(host, **how) for host in hosts)
        topic.notify()
    assert told(topic.incidents()) == [("r2", "open"), ("r2", "returned")]


def test_it_follows_a_topic_that_gains_partitions_or_is_made_again(topic, hook):
    copy = topic.start_notify(webhook=[hook.url])
    eventually(lambda: copy.metric("active"))
    topic.admin.create_partitions({topic.output: 12})
    eventually(lambda: len(topic.partitions(topic.output)) == 12)
    time.sleep(0.5)
    topic.add(rack("r1"))
    eventually(lambda: copy.metric("events_total") == 12)
    topic.delete(topic.output)
    topic.create(topic.output, 1)
    with pytest.raises(WorkerError, match="deleted and made again"):
        copy.outcome.result(30)
    topic.add(rack("r2", HOUR, hosts=range(2)))
    topic.notify()
    assert told(topic.incidents()) == [("r1", "open"), ("r2", "open")]


def test_notices_are_read_once_from_a_topic_that_comes_later_or_is_made_again(topic):
    def add(count):
        produce(topic.bootstrap, topic.notice_topic, [notice(f"host-{n}") for n in range(count)])

    copy = topic.start_notify()
    eventually(lambda: copy.metric("active"))
    assert topic.notice_topic not in topic.admin.list_topics()
    topic.create(topic.notice_topic, 2)
    add(5)
    eventually(lambda: copy.metric("notices_total") == 5)
    topic.delete(topic.notice_topic)
    topic.create(topic.notice_topic, 2)
    add(3)
    eventually(lambda: copy.metric("notices_total") == 8)
    copy.stop()
    add(2)
    assert topic.notify().metric("notices_total") == 2


def test_topics_that_will_not_do_are_named(topic):
    with pytest.raises(WorkerError, match=r"the topic nowhere does not exist.*--output-topic"):
        topic.notify(output_topic="nowhere", broker_timeout=2)
    topic.create(topic.state, 1)
    with pytest.raises(WorkerError, match=r"Set cleanup\.policy=compact"):
        topic.notify()


def test_it_serves_metrics_and_probes_keeps_urls_secret_and_stops_cleanly(topic, hook):
    topic.add([(b"a", b"[]"), *rack(), *rack("r3", 2 * DAY)])
    down = Hook()
    flags = ["--webhook", hook.url, "--webhook", down.url, "--notify-within", "0s", "--log-level", "debug"]
    copy = topic.spawn_notify(*flags)
    port = copy.metrics_port()
    copy.says("Cannot deliver to webhook 2: it takes no connection")
    hook.wait_for(3)
    expected = {"events_total": 24, "skipped_records_total": 1, "messages_total": 3, "open_incidents": 1}
    expected |= {"undelivered": 3, "active": 1, "ready": 1}
    eventually(lambda: {name: total(port, f"lexo_notify_{name}") for name in expected} == expected, 10)
    assert [fetch(port, route)[0] for route in ("/healthz", "/readyz")] == [200, 200]
    assert SECRET not in fetch(port, "/metrics")[1]
    assert copy.stop() == 0
    assert SECRET not in copy.output and "Traceback" not in copy.output
    assert not any(SECRET.encode() in (record.value or b"") for record in topic.read(topic.state))
