import json
import math
import re

import pytest
from google.protobuf import json_format
from opentelemetry.exporter.otlp.proto.common.metrics_encoder import encode_metrics
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceRequest
from opentelemetry.sdk.metrics import Counter, Histogram, MeterProvider
from opentelemetry.sdk.metrics.export import AggregationTemporality, InMemoryMetricReader
from opentelemetry.sdk.metrics.view import ExponentialBucketHistogramAggregation, View
from opentelemetry.sdk.resources import Resource

from lexo_stream.readings.formats.catalog import guess_format, make_parser
from lexo_stream.readings.series import split_key, split_series
from lexo_stream.readings.stages.chain import Stages
from tests.readings.encoders import otlp_json

SECOND = 10**9


@pytest.fixture(params=[ExportMetricsServiceRequest.SerializeToString, otlp_json], ids=["protobuf", "json"])
def parse(request):
    return lambda message: make_parser("otlp").parse(request.param(message), 5.0)


def request_of(*metrics, **resource):
    return ExportMetricsServiceRequest(
        resource_metrics=[{"scope_metrics": [{"metrics": metrics}], **resource}]
    )


def results(readings):
    """Each series' values after the counters, with None for missing."""
    keys, times, values, totals = zip(*readings, strict=True)
    (part,) = Stages().process(keys, [values], times, [totals])
    found = {}
    for key, value in zip(part.keys, part.columns[0], strict=True):
        found.setdefault(key.decode(), []).append(None if math.isnan(value) else value)
    return found


@pytest.mark.parametrize("temporality", [AggregationTemporality.CUMULATIVE, AggregationTemporality.DELTA])
def test_every_instrument_of_the_sdk(parse, temporality):
    reader = InMemoryMetricReader(preferred_temporality={Counter: temporality, Histogram: temporality})
    view = View(instrument_name="size", aggregation=ExponentialBucketHistogramAggregation())
    meter = MeterProvider([reader], Resource({}), shutdown_on_exit=False, views=[view]).get_meter("lib")
    calls, queue, heat = (
        meter.create_counter("calls"),
        meter.create_up_down_counter("queue"),
        meter.create_gauge("heat"),
    )
    histograms, readings = [meter.create_histogram("wait"), meter.create_histogram("size")], []
    for amounts in ([1, 1], [2, 4, 9]):
        for amount in amounts:
            calls.add(amount)
            queue.add(-amount)
            heat.set(amount - 1)
            for histogram in histograms:
                histogram.record(amount)
        readings += parse(encode_metrics(reader.get_metrics_data())).readings
    last = {
        name.replace(",otel.scope.name=lib", ""): values[-1] for name, values in results(readings).items()
    }
    seconds = (readings[-1][1] - readings[0][1]) / 1e6
    rates = {"calls value": 15 / seconds, "wait rate": 3 / seconds, "size rate": 3 / seconds}
    assert last == pytest.approx(
        {"queue value": -17, "heat value": 8, "wait mean": 5, "size mean": 5} | rates
    )


def counted(start, time, **rest):
    return {"start_time_unix_nano": start * SECOND, "time_unix_nano": time * SECOND, **rest}


def test_a_new_start_time_is_a_reset_even_if_the_total_is_higher(parse):
    samples = [(1, 10, 5), (1, 20, 25), (25, 30, 100), (40, 40, 7000), (40, 50, 7010), (0, 60, 7030)]
    points = [counted(start, time, as_int=value) for start, time, value in samples]
    metric = {"name": "m", "sum": {"data_points": points, "is_monotonic": True, "aggregation_temporality": 2}}
    assert results(parse(request_of(metric)).readings) == {"m value": [None, 2, 20, None, 1, 2]}


def test_deltas_with_gaps_or_without_a_start(parse):
    points = [
        counted(1, 11, as_int=20),
        counted(50, 60, as_double=-5),
        counted(0, 62, as_int=0),
        counted(0, 64, as_int=6),
    ]
    metric = {"name": "m", "sum": {"data_points": points, "aggregation_temporality": 1}}
    assert results(parse(request_of(metric)).readings) == {"m value": [2, -0.5, 0, 3]}


def test_summaries_and_histograms_without_a_sum(parse):
    points = [counted(1, 10, count=0), counted(1, 20, count=5, sum=10), counted(1, 30, count=5, sum=10)]
    bare = [counted(1, 10, count=0), counted(1, 20, count=30)]
    request = request_of(
        {"name": "s", "summary": {"data_points": points}},
        {"name": "h", "histogram": {"data_points": bare, "aggregation_temporality": 2}},
    )
    expected = {"s rate": [None, 0.5, 0], "s mean": [None, 2, None], "h rate": [None, 3]}
    assert results(parse(request).readings) == expected


def test_no_recorded_value_no_value_and_no_time(parse):
    points = [{"flags": 1, "as_double": 0}, {}, {"as_double": 0}]
    parsed = parse(request_of({"name": "empty"}, {"name": "m", "gauge": {"data_points": points}}))
    assert parsed.readings == [(b"m value", 5.0, 0, None)]
    assert str(parsed.summary()) == "metric 1 ('m'), point 2: the point has no value"


def test_attributes_of_every_kind_and_level(parse):
    reader = InMemoryMetricReader()
    resource = Resource({"service.name": "shop", "zone": "a", "args": ["x" * 300, "y"]})
    meter = MeterProvider([reader], resource, shutdown_on_exit=False).get_meter(
        "lib", "1.2", attributes={"s": 1}
    )
    meter.create_gauge("m").set(1, {"zone": "b", "ok": False, "code": 0, "share": 0.5, "list": [1, 2]})
    ((series, *_),) = parse(encode_metrics(reader.get_metrics_data())).readings
    labels = split_key(split_series(series)[0])[1]
    assert len(labels.pop("args")) == 256
    outer = {"service.name": "shop", "resource.zone": "a", "otel.scope.name": "lib", "s": "1"}
    assert labels == outer | {"zone": "b", "ok": "false", "code": "0", "share": "0.5", "list": "[1,2]"}


def test_protobuf_whose_length_is_a_brace_is_not_taken_for_json():
    requests = [
        request_of({"name": "m" * length, "gauge": {"data_points": [{"as_int": 1}]}}, resource={})
        for length in range(1, 140)
    ]
    records = [request.SerializeToString() for request in requests]
    assert any(record.startswith(b"\n{") for record in records)
    assert all(make_parser("otlp").parse(record).readings for record in records)


def test_json_as_the_specification_lets_it_be_written():
    points = [{"asInt": 3, "timeUnixNano": 2000}, {"asDouble": "many"}, {"asDouble": "Infinity", "new": 1}]
    scope = {"metrics": [7, {"name": "m", "gauge": {"dataPoints": points}}]}
    parsed = make_parser("otlp").parse(
        json.dumps({"resourceMetrics": [{"scopeMetrics": [scope]}]}, indent=1).encode(), 5
    )
    assert parsed.readings == [(b"m value", 2, 3, None), (b"m value", 5, math.inf, None)]
    assert [str(problem).split(":")[0] for problem in parsed.problems] == [
        "metric 1",
        "metric 2 ('m'), point 2",
    ]


def sdk_metrics():
    reader = InMemoryMetricReader()
    meter = MeterProvider([reader], Resource({"a_b": "c_d"}), shutdown_on_exit=False).get_meter("my_lib")
    meter.create_counter("all_calls").add(2, {"is_ok": True, "odd": 'x_y":', "codes": [1, 2]})
    meter.create_histogram("wait").record(0.5)
    return reader.get_metrics_data()


def test_any_name_in_json_may_be_in_snake_case():
    request, parser = encode_metrics(sdk_metrics()), make_parser("otlp")
    expected = parser.parse(request.SerializeToString())
    snake = json_format.MessageToJson(request, preserving_proto_field_name=True).encode()
    assert len(expected.readings) == 3 and parser.parse(snake) == expected and guess_format(snake) == "otlp"
    names = set(re.findall(rb'"([a-z]+_[a-z_]+)":', snake))
    assert {b"scope_metrics", b"is_monotonic", b"time_unix_nano", b"string_value"} < names
    for name in names:
        camel = re.sub(rb"_(.)", lambda letter: letter[1].upper(), name)
        assert parser.parse(otlp_json(request).replace(b'"%b"' % camel, b'"%b"' % name)) == expected


def test_points_that_cannot_be_found_are_never_passed_over():
    printed = sdk_metrics().to_json().encode()
    assert "not under gauge, sum" in str(make_parser("otlp").parse(printed).summary())
    old = otlp_json(encode_metrics(sdk_metrics())).replace(b"scopeMetrics", b"instrumentationLibraryMetrics")
    assert "before OTLP 1.0" in str(make_parser("otlp").parse(old).summary())
