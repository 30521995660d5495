"""Metrics in every format, written by the ecosystems' own encoders where Python has them.

Telegraf and prometheus-kafka-adapter are Go programs: their JSON is written here from their documentation.
"""

import json
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory, timestamp_pb2
from influxdb_client import Point
from opentelemetry.exporter.otlp.proto.common.metrics_encoder import encode_metrics
from opentelemetry.sdk.metrics import export as otel
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.util.instrumentation import InstrumentationScope

START = 1_700_000_040  # Seconds, on a whole minute.
METRIC_ENCODINGS = ["influx", "telegraf", "prometheus", "otlp", "otlp-json"]
"""The format of each is the part before any dash."""


class Sample(NamedTuple):
    name: str
    labels: dict
    seconds: float
    value: float


def fleet(series=200, changing=5, points=120, step=10, seed=0):
    """Samples of `load` on many hosts in order of time, and the hosts that step by 10 sd halfway."""
    random = np.random.default_rng(seed)
    # Bounded noise, so that no series holds a chance run that a detector could fairly report.
    values = (50 + 3**0.5 * random.uniform(-1, 1, (points, series))).round(3)
    changed = random.choice(series, changing, replace=False)
    values[points // 2 :, changed] += 10
    samples = [
        Sample("load", {"host": f"h{host:03}", "region": "eu"}, START + step * point, value)
        for point, row in enumerate(values.tolist())
        for host, value in enumerate(row)
    ]
    return samples, {f"h{host:03}" for host in changed}


def encode(encoding, samples, per_record=100):
    """Records of `per_record` samples. The Prometheus adapter sends one a record, so there pass 1."""
    return [_ENCODERS[encoding](samples[at : at + per_record]) for at in range(0, len(samples), per_record)]


def influx(samples):
    points = (
        Point.from_dict(
            {"measurement": name, "tags": labels, "fields": {"value": value}, "time": _ns(seconds)}
        )
        for name, labels, seconds, value in samples
    )
    return "\n".join(point.to_line_protocol() for point in points).encode()


def telegraf(samples):
    metrics = [
        {"fields": {"value": value}, "name": name, "tags": labels, "timestamp": int(seconds)}
        for name, labels, seconds, value in samples
    ]
    return _compact(metrics[0] if len(metrics) == 1 else {"metrics": metrics}) + b"\n"


def prometheus(samples):
    items = [
        {
            "labels": {"__name__": name, **labels},
            "name": name,
            "timestamp": datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
            "value": repr(value),
        }
        for name, labels, seconds, value in samples
    ]
    return _compact(items[0] if len(items) == 1 else items)


def otlp_request(samples, counters=False):
    """Gauges, or cumulative monotonic sums."""
    points = {}
    for name, labels, seconds, value in samples:
        points.setdefault(name, []).append(otel.NumberDataPoint(labels, _ns(START - 1), _ns(seconds), value))
    cumulative = otel.AggregationTemporality.CUMULATIVE
    metrics = [
        otel.Metric(name, "", "", otel.Sum(some, cumulative, True) if counters else otel.Gauge(some))
        for name, some in points.items()
    ]
    scope = otel.ScopeMetrics(InstrumentationScope(""), metrics, "")
    return encode_metrics(otel.MetricsData([otel.ResourceMetrics(Resource({}), [scope], "")]))


def otlp_json(request):
    return _compact(json_format.MessageToDict(request, use_integers_for_enums=True))


def json_array(samples):
    """Plain JSON with the fields `name`, `time`, `value` and one for each label."""
    items = [
        {"name": name, **labels, "time": seconds, "value": value} for name, labels, seconds, value in samples
    ]
    return _compact(items[0] if len(items) == 1 else items)


AVRO_SAMPLE = {
    "type": "record",
    "name": "Sample",
    "fields": [
        {"name": "name", "type": "string"},
        {"name": "host", "type": "string"},
        {"name": "time", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "value", "type": "double"},
    ],
}


def encode_registered(format, registry_url, samples, topic="metrics"):
    """A record a sample, in `avro` or `protobuf`, with the fields `name`, `host`, `time` and `value`."""
    documents = [
        {"name": name, "host": labels["host"], "time": datetime.fromtimestamp(seconds, UTC), "value": value}
        for name, labels, seconds, value in samples
    ]
    client, context = (
        SchemaRegistryClient({"url": registry_url}),
        SerializationContext(topic, MessageField.VALUE),
    )
    if format == "avro":
        serialize = AvroSerializer(client, json.dumps(AVRO_SAMPLE), conf=BY_TOPIC)
        return [serialize(document, context) for document in documents]
    message = _sample_message()
    serialize = ProtobufSerializer(message, client, BY_TOPIC)
    return [serialize(message(**document), context) for document in documents]


BY_TOPIC = {"subject.name.strategy.type": "TOPIC"}


def _sample_message():
    file = descriptor_pb2.FileDescriptorProto(
        name="sample.proto", syntax="proto3", dependency=[timestamp_pb2.DESCRIPTOR.name]
    )
    fields = file.message_type.add(name="Sample").field
    fields.add(name="name", number=1, type="TYPE_STRING")
    fields.add(name="host", number=2, type="TYPE_STRING")
    fields.add(name="time", number=3, type="TYPE_MESSAGE", type_name=".google.protobuf.Timestamp")
    fields.add(name="value", number=4, type="TYPE_DOUBLE")
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(timestamp_pb2.DESCRIPTOR.serialized_pb)
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Sample"))


def _ns(seconds):
    return round(seconds * 1000) * 10**6


def _compact(document):
    return json.dumps(document, separators=(",", ":")).encode()


_ENCODERS = {
    "influx": influx,
    "telegraf": telegraf,
    "prometheus": prometheus,
    "otlp": lambda samples: otlp_request(samples).SerializeToString(),
    "otlp-json": lambda samples: otlp_json(otlp_request(samples)),
    "json": json_array,
}
