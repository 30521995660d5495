import json
import re
from contextlib import closing
from dataclasses import replace

from kafka import KafkaAdminClient, KafkaProducer

from lexo_stream import Notice
from lexo_stream.readings.timestamps import EPOCH
from lexo_stream.reports.json_event import encode_notice
from tests.kafka.command import Background, lexo_kafka, new_topic, produce


def event(key):
    sides = {"before": {"rate": {"mean": 3.0}}, "after": {"rate": {"mean": 1.0}}}
    place = {"index": 41, "detected_index": 66, "interval": [38, 44], "time": None}
    change = {"direction": "down", "parameter": "rate", "effect": 1.2, "probability": 0.99}
    return json.dumps({"schema": 1, "key": key, "field": "value"} | place | change | sides).encode()


def tail(bootstrap, topic):
    return ["tail", "--bootstrap-servers", bootstrap, "--output-topic", topic]


def test_only_committed_events_are_shown(bootstrap):
    topic = new_topic(bootstrap, partitions=2)
    with closing(KafkaProducer(bootstrap_servers=bootstrap, transactional_id=topic)) as producer:
        producer.init_transactions()
        for key, ending in (("kept", producer.commit_transaction), ("aborted", producer.abort_transaction)):
            producer.begin_transaction()
            producer.send(topic, event(key), partition=0).get(60)
            ending()
        producer.begin_transaction()
        producer.send(topic, event("undecided"), partition=1).get(60)
        result = lexo_kafka(*tail(bootstrap, topic), "--exit-at-end")
        producer.abort_transaction()
    assert (result.returncode, result.stderr) == (0, "")
    [row] = result.stdout.splitlines()[1:]
    assert re.match(r"kept +41 +down rate 3.00 -> 1.00", row)


def test_strange_records_are_skipped_and_keys_stay_text(bootstrap):
    topic = new_topic(bootstrap)
    values = [b"\xff\x00", b"[1]", b"[" * 100_000, b'{"key": 1}', None, event("\x1b[2Jx")]
    produce(bootstrap, topic, [(b"k", value) for value in values])
    result = lexo_kafka(*tail(bootstrap, topic), "--exit-at-end")
    assert re.findall(r"offset (\d) is not an event", result.stderr) == list("01234")
    assert result.stdout.splitlines()[1].startswith("\\x1b[2Jx ")


def test_notices_are_shown_on_request(bootstrap):
    topic = new_topic(bootstrap)
    with KafkaAdminClient(bootstrap_servers=bootstrap) as admin:
        admin.create_topics({f"{topic}.notices": {"num_partitions": 1}}, wait_for_metadata=True)
    jump = Notice("id", "jump", "open", "\x1bcpu", "user", 5, EPOCH, 6, EPOCH, "up", 3.0, 9.0)
    silence = replace(jump, kind="silence", status="passed", key="ram", field="value", returned=True)
    values = [encode_notice(jump), b"{}", encode_notice(silence)]
    produce(bootstrap, f"{topic}.notices", [(None, value) for value in values])
    result = lexo_kafka(*tail(bootstrap, topic), "--notices", "--exit-at-end")
    _, first, second = result.stdout.splitlines()
    assert re.match(r"\\x1bcpu +user .*3.00 -> 9.00.*open", first)
    assert re.match(r"ram .*silen.*passed", second)
    assert "offset 1 is not a notice" in result.stderr


def test_following_from_the_end(bootstrap):
    topic = new_topic(bootstrap)
    produce(bootstrap, topic, [(None, event("old"))])
    with Background(*tail(bootstrap, topic), "--from-end", "--json") as follower:
        follower.until(lambda: produce(bootstrap, topic, [(None, event("new"))]) or follower.output)
        follower.stop()
        assert {json.loads(line)["key"] for line in follower.output.splitlines()} == {"new"}


def test_a_missing_topic_is_named_and_not_created(bootstrap):
    result = lexo_kafka(*tail(bootstrap, "no-such-topic"))
    assert (result.returncode, result.stderr) == (1, "error: the topic no-such-topic does not exist\n")
    with KafkaAdminClient(bootstrap_servers=bootstrap) as admin:
        assert "no-such-topic" not in admin.list_topics()
