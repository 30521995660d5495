"""What goes in and what comes out, on the real broker."""

import csv
import gzip
import json
import logging
import random
import struct
from itertools import islice

import pytest

from lexo_stream import LEXO, models
from tests.kafka.harness import Stream, stepping_series
from tests.shared_data import data_path


@pytest.fixture
def stream(bootstrap):
    with Stream(bootstrap) as stream:
        yield stream


def step(key, wrap=lambda value: b"%r" % value, points=160, at=80):
    rng = random.Random(7)
    return [(key, wrap(rng.gauss(12 * (n >= at), 1))) for n in range(points)]


def summary(events):
    return {key: [(event["field"], event["index"]) for event in each] for key, each in events.items()}


def test_the_coal_series_among_other_keys_gives_its_one_change(stream):
    with data_path("coal_disasters_yearly.csv").open() as file:
        counts = [int(row[1]) for row in list(csv.reader(file))[1:]]
    rng = random.Random(0)
    others = [b"pit-%d" % n for n in range(5)]
    stream.send(
        pair
        for count in counts
        for pair in [(b"coal", b"%d" % count), *((key, b"%d" % rng.randrange(4)) for key in others)]
    )
    stream.run(
        detector={"model": "poisson", "prior": {"alpha": 1, "beta": 1e-4}, "hazard": "1/50", "lag": 25}
    )

    assert [(event["index"], event["direction"]) for event in stream.events()[b"coal"]] == [(41, "down")]
    stream.assert_exactly_once(
        detector=lambda: LEXO(models.Poisson(alpha=1, beta=1e-4), hazard=1 / 50, lag=25),
        value_of=lambda record: int(record.value),
    )


def test_runs_that_stop_inside_the_lag_window_add_up_to_one_run(stream):
    series = stepping_series(keys=30)
    for records in (2400, 30, 3000):
        stream.send(islice(series, records))
        assert stream.run().metric("records_total") == records
    stream.assert_exactly_once()


def test_every_codec_and_transactional_input(stream):
    series = stepping_series(keys=6)
    for codec in ("gzip", "snappy", "lz4", "zstd"):
        stream.send(islice(series, 240), compression_type=codec)
    with stream.producer(transactional_id=stream.group) as producer:
        producer.init_transactions()
        for pairs, end in [
            (islice(series, 600), producer.commit_transaction),
            ([(b"key-0", b'{"value": 1e6}')] * 50, producer.abort_transaction),
        ]:
            producer.begin_transaction()
            for key, value in pairs:
                producer.send(stream.input, value, key)
            producer.flush()
            end()
    records = stream.read(stream.input)
    assert stream.run().metric("records_total") == len(records) == 1560
    assert stream.committed() == sum(stream.ends(stream.input).values())
    stream.assert_exactly_once(records)


def test_bad_records_change_no_event_and_arrive_intact(bootstrap):
    bad = {
        b'{"value": ': "unparsable",
        b'{"other": 1}': "field-absent",
        b'{"value": Infinity}': "ruled-out",
        b"\x00\x00\x00\x00\x01\x0csensor\x02": "binary",
        b"[" * 200: "too-deep",
        b" " * 3_000_000 + b"1": "too-large",
    }
    assert len(gzip.compress(max(bad, key=len))) < 100_000
    pairs = list(islice(stepping_series(keys=6), 1500))
    for n, value in enumerate(bad):
        pairs.insert(200 * (n + 1), (b"key-%d" % n, value))
    with Stream(bootstrap) as stream:
        stream.send(pairs, compression_type="gzip")
        assert stream.run().metric("dead_letters_total") == len(bad)

        records = {(record.partition, record.offset): record for record in stream.read(stream.input)}
        stream.assert_exactly_once([record for record in records.values() if record.value not in bad])
        letters = stream.read(stream.dead_letters)
        assert len(letters) == len(bad)
        for letter in letters:
            headers = {name: value.decode() for name, value in letter.headers}
            original = records[int(headers["lexo.partition"]), int(headers["lexo.offset"])]
            assert (letter.key, letter.value) == (original.key, original.value)
            assert (headers["lexo.cause"], headers["lexo.topic"]) == (bad[letter.value], stream.input)


def test_when_nearly_all_records_are_bad_the_log_says_why(stream, caplog):
    stream.send(step(b"a", lambda value: b'{"latency\\u001b": %r}' % value))
    stream.run()
    ours = [record for record in caplog.records if record.name.startswith("lexo_kafka")]
    (error,) = [record.message for record in ours if record.levelno == logging.ERROR]
    assert "Nearly all" in error and "--value-field" in error and "latency" in error and "\x1b" not in error


def test_fields_for_values_key_and_time(bootstrap):
    rng = random.Random(3)

    def document(n):
        metrics = {"cpu": rng.gauss(12 * (n >= 50), 1), "ram": str(rng.gauss(12 * (n >= 100), 1))}
        return json.dumps(
            {"host": {"name": "web"}, "at": 1_700_000_000 + 60 * n, "metrics": metrics}
        ).encode()

    with Stream(bootstrap, partitions=1) as stream:
        stream.send((None, document(n)) for n in range(160))
        stream.run(value_fields=["metrics.cpu", "metrics.ram"], key_field="host.name", time_field="at")
        events = stream.events()
    assert summary(events) == {b"web": [("metrics.cpu", 50), ("metrics.ram", 100)]}
    assert events[b"web"][0]["time"] == "2023-11-14T23:03:20Z"


def test_a_series_spread_over_partitions_is_pointed_out(stream, caplog):
    stream.send((b"request-%d" % n, b'{"host": "web", "value": 1}') for n in range(30))
    stream.run(key_field="host")
    assert "The key 'web' is in several partitions" in caplog.text


def test_doubles_odd_keys_and_a_tombstone(bootstrap):
    def double(value):
        return struct.pack(">d", value)

    with Stream(bootstrap, partitions=1) as stream:
        ended = [*step(b"ended", double, points=90), (b"ended", None)]
        stream.send(
            [*step(None, double), *step(b"\xff\x00", double), *ended, *step(b"open", double, points=90)]
        )
        worker = stream.run(format="double", detector={"lag": 20})
        assert summary(stream.events()) == {key: [("value", 80)] for key in (None, b"\xff\x00", b"ended")}
        assert worker.metric("keys") == 3


def test_idle_keys_make_room_and_the_key_limit_is_loud(bootstrap, caplog):
    hour = 3_600_000
    with Stream(bootstrap, partitions=1, retention_ms=-1) as stream:
        stream.send([(b"a", b"1", hour), (b"b", b"1", hour), (b"c", b"1", hour), (b"a", b"1", hour - 1)])
        stream.send([(b"d", b"1", 3 * hour)])
        worker = stream.run(max_keys=2, key_ttl="1h")
        assert [letter.key for letter in stream.read(stream.dead_letters)] == [b"c"]
    assert (worker.metric("keys"), worker.metric("late_records_total")) == (1, 1)
    assert "--max-keys is reached" in caplog.text


def test_snapshots_larger_than_the_message_limit(stream):
    stream.create(stream.changelog, 3, cleanup_policy="compact", max_message_bytes=10_000)
    series, settings = stepping_series(keys=3), {"model": "normal", "lag": 40, "max_hypotheses": 800}
    stream.send(islice(series, 2100))
    stream.run(detector=settings)
    stream.run(detector=settings | {"min_effect": 0.01})  # New settings bring a sweep.
    stream.send(islice(series, 900))
    stream.run(detector=settings | {"min_effect": 0.01})

    def detector():
        return LEXO(models.Normal(), lag=40, max_hypotheses=800, min_effect=0.01)

    grown = detector()
    grown.update_many([0.1 * (n % 7) for n in range(700)])
    assert len(grown.to_bytes()) > 10_000
    stream.assert_exactly_once(detector=detector)


def test_sigterm_commits_and_leaves_the_group(stream):
    stream.send(islice(stepping_series(keys=20), 3000))
    patient = {"commit_interval": 30, "client_options": {"session_timeout_ms": 30_000}}
    assert stream.spawn("TERM:consuming:1", **patient).wait(60) == 0
    assert stream.members() == 0
    assert stream.committed() > 0
    stream.run()
    stream.assert_exactly_once()


def test_an_empty_topic_ends_at_once(stream):
    assert stream.run().metric("records_total") == 0
    assert stream.events() == {}
