"""`--early` and `--silence` on a real broker."""

import json
import time
from collections import Counter

from lexo_kafka.state import silence_watch
from tests.kafka.harness import Stream, wait_until

BOTH = {"silence": True, "detector": {"early": True}, "format": "influx"}


def notices(stream):
    return [json.loads(record.value) for record in stream.read(f"{stream.output}.notices")]


def send(producer, stream, host, seconds):
    """Each host has a partition to itself."""
    line = f"node,host=h{host} cpu=1,ram=2 {round(seconds * 1000)}"
    producer.send(stream.input, line.encode(), partition=host)


def test_a_backlog_shows_the_dead_host_alone_and_needs_no_topic_without_the_flags(bootstrap):
    start = 1_700_000_000
    with Stream(bootstrap) as stream, stream.producer() as producer:
        stream.run(format="influx")
        assert f"{stream.output}.notices" not in stream.admin.list_topics()
        for host, minutes in enumerate((3000, 2990, 3000)):
            for minute in range(minutes):
                send(producer, stream, host, start + 60 * minute)
        producer.flush()
        assert stream.run(**BOTH).metric("notices_total") == 2
        stream.run(**BOTH)
        assert sorted((each["labels"], each["field"], each["status"]) for each in notices(stream)) == [
            ({"host": "h1"}, "cpu", "open"),
            ({"host": "h1"}, "ram", "open"),
        ]


def test_a_live_worker_misses_a_lone_host_and_then_the_whole_topic(bootstrap, monkeypatch):
    monkeypatch.setattr(silence_watch, "LEAST_PATIENCE", 3.0)

    def keep_sending(hosts):
        nonlocal due
        while due < time.time():
            due += 0.25
            for host in hosts:
                send(producer, stream, host, due)

    def told():
        return Counter((each["labels"]["host"], each["status"]) for each in notices(stream))

    with Stream(bootstrap, partitions=2) as stream, stream.producer() as producer:
        worker, due = stream.start(**BOTH), time.time() - 10
        wait_until(lambda: keep_sending([0, 1]) or worker.is_ready())
        known_at = time.monotonic() + 7
        wait_until(lambda: keep_sending([0, 1]) or time.monotonic() > known_at)
        wait_until(lambda: keep_sending([0]) or worker.metric("notices_total"))
        assert told() == {("h1", "open"): 2}
        wait_until(lambda: worker.metric("notices_total") == 4)
        due = time.time() - 0.1
        keep_sending([1])
        wait_until(lambda: worker.metric("notices_total") == 6)
        assert told() == {("h0", "open"): 2, ("h1", "open"): 2, ("h1", "passed"): 2}
