"""OTLP in Protobuf."""

import base64
from collections.abc import Iterator
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError
from opentelemetry.proto.common.v1 import common_pb2
from opentelemetry.proto.metrics.v1 import metrics_pb2
from opentelemetry.proto.resource.v1 import resource_pb2

from lexo_stream.readings.formats.otlp_metrics import DELTA, Metric, Point
from lexo_stream.readings.histograms import Explicit, Exponential, Histogram
from lexo_stream.readings.payloads import BadRecord


def _lean_request() -> Any:
    """OpenTelemetry's own message, but with attributes left as bytes: those name a series in the cache."""
    pool = descriptor_pool.DescriptorPool()
    for module in (common_pb2, resource_pb2, metrics_pb2):
        file = descriptor_pb2.FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)
        for message in file.message_type:
            for field in message.field:
                if field.name == "attributes":
                    field.type = field.TYPE_BYTES
                    field.ClearField("type_name")
        pool.Add(file)
    # MetricsData has the same bytes as ExportMetricsServiceRequest.
    name = metrics_pb2.MetricsData.DESCRIPTOR.full_name
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(name))


_Request = _lean_request()


def metrics(data: bytes) -> Iterator[Metric | BadRecord]:
    try:
        resources = _Request.FromString(data).resource_metrics
    except (DecodeError, UnicodeDecodeError):
        resources = None
    if data and not resources:
        raise BadRecord("unparsable", "the value is not OTLP metrics, in Protobuf or in JSON")
    for resource in resources or ():
        shared = tuple(resource.resource.attributes[:])
        for scope in resource.scope_metrics:
            source = shared, scope.scope.name, tuple(scope.scope.attributes[:])
            for metric in scope.metrics[:]:
                if (kind := metric.WhichOneof("data")) is None:
                    continue
                body = getattr(metric, kind)
                delta = kind not in ("gauge", "summary") and body.aggregation_temporality == DELTA
                adds_up = kind != "gauge" and (kind != "sum" or delta or body.is_monotonic)
                points = _numbers(body, adds_up) if kind in ("gauge", "sum") else _counts(body, kind)
                yield source, metric.name, adds_up, delta, points


def attributes(undecoded: tuple[bytes, ...]) -> dict[str, Any]:
    try:
        return {pair.key: _plain(pair.value) for pair in map(common_pb2.KeyValue.FromString, undecoded)}
    except (DecodeError, UnicodeDecodeError):
        raise BadRecord("unparsable", "an attribute is damaged, or nested too deeply") from None


def distribution(point: Any) -> Histogram | dict[float, float]:
    if hasattr(point, "quantile_values"):
        return {each.quantile: each.value for each in point.quantile_values[:]}
    if hasattr(point, "explicit_bounds"):
        return Explicit(point.explicit_bounds[:], point.bucket_counts[:]) if point.explicit_bounds else {}
    above, below = point.positive, point.negative
    zero = point.zero_threshold, point.zero_count
    return Exponential(
        point.scale, *zero, above.offset, above.bucket_counts[:], below.offset, below.bucket_counts[:]
    )


def _numbers(body: Any, adds_up: bool) -> list[Point | BadRecord]:
    # Slicing is much faster than iterating, which ends by raising an IndexError.
    return [
        (
            tuple(point.attributes[:]),
            point.start_time_unix_nano if adds_up else 0,
            point.time_unix_nano,
            point.flags,
            point.as_double or point.as_int or (0.0 if point.WhichOneof("value") else None),
            None,
            None,
        )
        for point in body.data_points[:]
    ]


def _counts(body: Any, kind: str) -> list[Point | BadRecord]:
    return [
        (
            tuple(point.attributes[:]),
            point.start_time_unix_nano,
            point.time_unix_nano,
            point.flags,
            point.sum if kind == "summary" or point.HasField("sum") else None,
            point.count,
            point,
        )
        for point in body.data_points[:]
    ]


def _plain(value: Any) -> Any:
    match value.WhichOneof("value"):
        case None:
            return None
        case "array_value":
            return [_plain(item) for item in value.array_value.values]
        case "kvlist_value":
            return {pair.key: _plain(pair.value) for pair in value.kvlist_value.values}
        case "bytes_value":
            return base64.b64encode(value.bytes_value).decode()
        case kind:
            return getattr(value, kind)
