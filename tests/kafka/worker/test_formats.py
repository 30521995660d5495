"""Metrics topics on a real broker, written by the ecosystems' own encoders."""

import json
import re
import signal

import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient, header_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from lexo_kafka.worker import stall_watch
from lexo_stream import LEXO
from tests.kafka.harness import Stream, wait_until
from tests.kafka.offline import uninterrupted
from tests.readings import encoders
from tests.readings.registry_server import RegistryServer

BY_FIELDS = {"key_field": ["name", "host"], "time_field": "time"}


@pytest.fixture
def stream(bootstrap):
    with Stream(bootstrap, partitions=2) as stream:
        yield stream


@pytest.fixture
def registry():
    with RegistryServer() as server:
        yield server


def all_events(stream):
    return [event for events in stream.events().values() for event in events]


@pytest.mark.parametrize("encoding", [*encoders.METRIC_ENCODINGS, "json", "avro", "protobuf"])
def test_of_200_series_the_5_that_change_are_reported(stream, registry, encoding):
    samples, changed = encoders.fleet(series=200, changing=5, points=100)
    settings = {"format": encoding.partition("-")[0]} | (
        {} if encoding in encoders.METRIC_ENCODINGS else BY_FIELDS
    )
    if encoding in ("avro", "protobuf"):
        records, settings["schema_registry"] = (
            encoders.encode_registered(encoding, registry.url, samples),
            registry.url,
        )
    else:
        records = encoders.encode(encoding, samples, per_record=1 if encoding == "prometheus" else 100)
    stream.send((b"fleet", record) for record in records)
    worker = stream.run(**settings)
    events = all_events(stream)
    found = sorted((event["labels"]["host"], event["index"]) for event in events)
    assert [place for place in found if place[0] in changed] == [(host, 50) for host in sorted(changed)]
    # The default model itself has one false alarm in these values. No format may add another.
    series = {each.labels["host"]: [s.value for s in samples[n::200]] for n, each in enumerate(samples[:200])}
    assert found == [(host, change.index) for host, xs in series.items() for change in LEXO().update_many(xs)]
    assert len(found) <= 6
    assert [worker.metric(name) for name in ("keys", "readings_total", "dead_letters_total")] == [
        200,
        20_000,
        0,
    ]


def test_a_schemas_id_in_a_header_is_read(stream, registry):
    schema = {
        "type": "record",
        "name": "R",
        "fields": [{"name": "zero", "type": "int"}, {"name": "value", "type": "double"}],
    }
    conf = encoders.BY_TOPIC | {"schema.id.serializer": header_schema_id_serializer}
    write = AvroSerializer(SchemaRegistryClient({"url": registry.url}), json.dumps(schema), conf=conf)
    with stream.producer() as producer:
        for sample in encoders.fleet(series=1, changing=1, points=100)[0]:
            context = SerializationContext(stream.input, MessageField.VALUE, [])
            data = write({"zero": 0, "value": sample.value}, context)
            producer.send(stream.input, data, b"a", headers=context.headers)
    registry.requests.clear()
    stream.run(format="avro", schema_registry=registry.url)
    assert [event["index"] for event in all_events(stream)] == [50] and len(registry.requests) == 1


def test_kill_9_within_buckets_and_between_a_counters_samples_changes_no_event(bootstrap):
    samples, changed = encoders.fleet(series=20, changing=5, points=600)
    totals = dict.fromkeys((sample.labels["host"] for sample in samples), 0.0)
    for place, sample in enumerate(samples):
        totals[sample.labels["host"]] += sample.value
        samples[place] = sample._replace(value=totals[sample.labels["host"]])
    records = [encoders.otlp_request(samples[at : at + 7], counters=True) for at in range(0, len(samples), 7)]
    records = [(b"fleet", record.SerializeToString()) for record in records]
    settings = {"format": "otlp", "every": 60, "aggregate": "median"}
    with Stream(bootstrap, partitions=1) as stream:
        for start, fault in ((0, "offsets-sent:2"), (570, "records-sent:2"), (1140, "commit-begins:2")):
            stream.send(records[start : start + 301])
            worker = stream.spawn(f"KILL:{fault}", **settings)
            wait_until(lambda worker=worker, start=start: worker.poll() or stream.committed() == start + 301)
            stream.send(records[start + 301 : start + 570])
            assert worker.wait(60) == -signal.SIGKILL
        stream.send(records[1710:])
        stream.run(**settings)
        events, calm = all_events(stream), uninterrupted(stream.read(stream.input), **settings).events
    assert sorted(event["labels"]["host"] for event in events) == sorted(changed)
    placed = [
        [each | {"id": None, "source": each["source"]["offset"]} for each in side] for side in (events, calm)
    ]
    assert sorted(placed[0], key=json.dumps) == sorted(placed[1], key=json.dumps)


def test_a_registry_that_is_down_is_waited_for(stream, registry, monkeypatch, caplog):
    monkeypatch.setattr(stall_watch, "UNREADY_AFTER_SECONDS", 2)
    samples, changed = encoders.fleet(series=10, changing=2, points=100)
    records = encoders.encode_registered("avro", registry.url, samples)
    stream.send(
        (sample.labels["host"].encode(), record) for sample, record in zip(samples, records, strict=True)
    )
    registry.failure = 503
    worker = stream.start(format="avro", schema_registry=registry.url)
    wait_until(lambda: worker.telemetry.report().error == "RegistryUnavailable")
    wait_until(lambda: worker.metric("consumer_lag") == 1000)
    assert f"the schema registry at {registry.url} answers HTTP 503" in caplog.text
    registry.failure = None
    stream.wait_until_caught_up()
    worker.stop()
    assert (worker.metric("readings_total"), worker.metric("dead_letters_total")) == (1000, 0)
    assert sorted(event["key"] for event in all_events(stream)) == sorted(changed)


@pytest.mark.parametrize("encoding", ["influx", "telegraf", "prometheus", "otlp"])
def test_the_log_names_the_flag_that_the_topic_needs(stream, caplog, encoding):
    samples, _ = encoders.fleet(series=10, changing=0, points=2)
    stream.send((b"fleet", record) for record in encoders.encode(encoding, samples, per_record=1))
    stream.run()
    assert f"use --format {encoding}." in caplog.text


@pytest.mark.parametrize("split", [False, True])
def test_series_in_several_partitions_show_in_the_metrics(stream, split):
    with stream.producer() as producer:
        for host in range(20):
            for partition in (0, 1) if split else (host % 2,):
                producer.send(stream.input, b'cpu,host=%d load=1,os="linux"' % host, partition=partition).get(
                    10
                )
    worker = stream.start(format="influx")
    stream.wait_until_caught_up()

    def fingerprints():
        [metric] = [each for each in worker.telemetry.report().metrics if each.name == "lexo_key_fingerprint"]
        return [sample.value for sample in metric.samples]

    wait_until(lambda: len(fingerprints()) == 2 and worker.metric("split_keys") == 20 * split)
    assert len(set(fingerprints())) == 2 - split
    assert worker.metric("text_fields_total") == 20 + 20 * split


def test_the_log_tells_once_of_an_unused_table_also_after_a_restore(stream, caplog):
    keys = [{"pattern": pattern, "lag": 9} for pattern in ("cpu user", "cpu usr", "mem")]
    stream.send([(b"a", b"cpu user=1,idle=2\nmem free=3")])
    for _ in range(2):
        caplog.clear()
        stream.run(format="influx", keys=keys)
        assert re.findall(r"table (.*) applies to no series", caplog.text) == ["'cpu usr'"]


def test_dropping_labels_splits_no_series_in_silence(stream, caplog):
    with stream.producer() as producer:
        for partition in (0, 1):
            producer.send(stream.input, b"mem,pod=%d free=1" % partition, partition=partition).get(10)
    stream.run(format="influx", drop_label=["pod"])
    assert "labels that --drop-label keeps" in caplog.text
