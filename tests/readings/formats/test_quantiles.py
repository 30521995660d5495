"""Quantiles of the histograms that OpenTelemetry's SDK makes of known samples, against numpy's."""

import json
import math
import re
from bisect import bisect_left

import numpy as np
import pytest
from google.protobuf import json_format
from opentelemetry.exporter.otlp.proto.common.metrics_encoder import encode_metrics
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceRequest
from opentelemetry.sdk.metrics import Histogram, MeterProvider
from opentelemetry.sdk.metrics.export import AggregationTemporality, InMemoryMetricReader
from opentelemetry.sdk.metrics.view import (
    ExplicitBucketHistogramAggregation,
    ExponentialBucketHistogramAggregation,
    View,
)
from opentelemetry.sdk.resources import Resource

from lexo_stream.readings.formats.catalog import make_parser
from lexo_stream.readings.series import Selection
from tests.readings.encoders import otlp_json
from tests.readings.formats.test_otlp import counted, request_of, results

SHARES = {"p50": 0.5, "p99": 0.99, "p99.9": 0.999}
BOUNDS = [0, 5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500, 5000, 7500, 10000]  # The SDK's default.
CUMULATIVE, DELTA = AggregationTemporality.CUMULATIVE, AggregationTemporality.DELTA
ENCODINGS = {
    "protobuf": ExportMetricsServiceRequest.SerializeToString,
    "json": otlp_json,
    "snake_case": lambda request: json_format.MessageToJson(
        request, preserving_proto_field_name=True
    ).encode(),
}


@pytest.fixture(params=ENCODINGS)
def parse(request):
    parser = make_parser("otlp", quantiles=list(SHARES.values()))
    return lambda message: parser.parse(ENCODINGS[request.param](message))


def exports(intervals, aggregation, temporality):
    reader = InMemoryMetricReader(preferred_temporality={Histogram: temporality})
    views = [View(instrument_name="*", aggregation=aggregation)]
    meter = MeterProvider([reader], Resource({}), shutdown_on_exit=False, views=views).get_meter("lib")
    histogram = meter.create_histogram("wait")
    for samples in intervals:
        for sample in samples.tolist():
            histogram.record(sample)
        yield encode_metrics(reader.get_metrics_data())


def tails(parse, requests):
    found = results([reading for request in requests for reading in parse(request).readings])
    return {name.split()[-1]: values for name, values in found.items() if re.search(r" p\d", name)}


def latencies():
    """They widen, so that an exponential histogram lowers its scale on the way. Some are zero."""
    rng = np.random.default_rng(0)
    return [
        rng.lognormal(3, spread, 1501) * (rng.random(1501) > 0.01) for spread in (0.1, 0.2, 0.6, 1.3, 0.3)
    ]


def true_quantile(samples, share):
    return np.quantile(samples, share, method="inverted_cdf")


@pytest.mark.parametrize("temporality", [CUMULATIVE, DELTA])
def test_an_explicit_histogram_gives_the_bucket_of_each_intervals_quantile(parse, temporality):
    intervals = latencies()
    found = tails(parse, exports(intervals, ExplicitBucketHistogramAggregation(), temporality))
    for field, share in SHARES.items():
        assert (found[field][0] is None) == (temporality == CUMULATIVE)
        expected = [bisect_left(BOUNDS, true_quantile(samples, share)) for samples in intervals[1:]]
        assert [bisect_left(BOUNDS, value) for value in found[field][1:]] == expected


@pytest.mark.parametrize("temporality", [CUMULATIVE, DELTA])
def test_an_exponential_histogram_is_within_a_buckets_width(parse, temporality):
    intervals = latencies()
    requests = list(exports(intervals, ExponentialBucketHistogramAggregation(), temporality))
    metrics = [request.resource_metrics[0].scope_metrics[0].metrics[0] for request in requests]
    scales = [metric.exponential_histogram.data_points[0].scale for metric in metrics]
    assert len(set(scales)) > 2
    found = tails(parse, requests)
    for field, share in SHARES.items():
        for samples, scale, value in list(zip(intervals, scales, found[field], strict=True))[1:]:
            assert abs(math.log2(value / true_quantile(samples, share))) <= 2.0**-scale


def test_evenly_spread_samples_give_their_exact_quantiles(parse):
    samples = np.arange(1, 2001) / 2
    found = tails(parse, exports([samples], ExplicitBucketHistogramAggregation(), DELTA))
    assert found == {field: [pytest.approx(1000 * share)] for field, share in SHARES.items()}


def cumulative(kind, *points):
    return request_of({"name": "m", kind: {"data_points": points, "aggregation_temporality": 2}})


def test_idleness_restarts_new_bounds_and_the_open_ends(parse):
    def point(start, time, counts, bounds=(10, 20)):
        return counted(start, time, count=sum(counts), bucket_counts=counts, explicit_bounds=bounds)

    points = [
        point(1, 10, [9, 0, 0]),
        point(1, 20, [9, 4, 0]),
        point(1, 30, [9, 4, 0]),  # Nothing came.
        point(1, 40, [9, 4, 3]),  # All are above the last bound.
        point(45, 50, [2, 0, 0]),  # A restart that is announced,
        point(45, 60, [0, 1, 0]),  # and one that is not.
        point(45, 70, [0, 5, 0], (0, 15)),
        point(45, 80, [3, 5, 0], (0, 15)),
    ]
    assert tails(parse, [cumulative("histogram", *points)])["p50"] == [None, 15, None, 20, 5, None, None, 0]


def test_negative_and_zero_observations(parse):
    sides = {"negative": {"offset": 1, "bucket_counts": [2, 4]}, "positive": {"bucket_counts": [1]}}
    later = counted(1, 20, count=8, scale=0, zero_count=1, **sides)
    last = later | counted(1, 30, count=11, zero_count=4)
    request = cumulative("exponential_histogram", counted(1, 10, count=0), later, last)
    found = tails(parse, [request])
    assert (found["p50"], found["p99"]) == ([None, -4, 0], [None, pytest.approx(1.92), 0])


def test_without_negative_buckets_no_quantile_is_negative(parse):
    point = counted(
        1, 20, count=10, zero_threshold=2, zero_count=8, positive={"offset": 3, "bucket_counts": [2]}
    )
    request = cumulative("exponential_histogram", counted(1, 10, count=0), point | {"zero_count": 800})
    assert tails(parse, [request])["p50"] == [None, pytest.approx(2 * 401 / 800)]


def test_a_reset_at_an_unknown_start_covers_no_interval(parse):
    def point(start, time, counts, total):
        return counted(
            start, time, count=sum(counts), sum=total, bucket_counts=counts, explicit_bounds=[10, 20]
        )

    points = [
        point(1, 10, [2, 0, 0], 10),
        point(20, 20, [2, 0, 900], 90_000),
        point(20, 30, [2, 4, 900], 90_060),
    ]
    found = results(parse(cumulative("histogram", *points)).readings)
    assert (found["m mean"], found["m p50"]) == ([None, None, 15], [None, None, 15])


def test_a_summary_gives_the_quantiles_that_it_carries(parse):
    carried = [{"quantile": 0, "value": 1}, {"quantile": 0.99, "value": 7}, {"quantile": 0.999}]
    points = [counted(1, 10, count=3, quantile_values=carried), counted(1, 20, count=4)]
    request = request_of({"name": "m", "summary": {"data_points": points}})
    assert tails(parse, [request]) == {"p99": [7], "p99.9": [0]}


@pytest.mark.parametrize(
    ("kind", "point"),
    [
        ("histogram", {"explicit_bounds": [1, 2], "bucket_counts": [1]}),
        ("histogram", {"explicit_bounds": [2, 1], "bucket_counts": [1, 1, 1]}),
        ("histogram", {"explicit_bounds": [math.nan], "bucket_counts": [1, 1]}),
        ("exponential_histogram", {"scale": -2000, "zero_count": 1}),
    ],
)
def test_damaged_buckets_cost_only_the_quantiles(parse, kind, point):
    parsed = parse(cumulative(kind, counted(1, 10, count=3, sum=4, **point)))
    assert [series for series, *_ in parsed.readings] == [b"m rate", b"m mean"]
    assert str(parsed.summary()).startswith("metric 1 ('m'), point 1: ")


def test_buckets_beyond_any_float_are_no_failure(parse):
    far = {"scale": -10, "positive": {"offset": 2**31 - 2, "bucket_counts": [1, 1]}}
    request = cumulative("exponential_histogram", counted(1, 5, count=0), counted(1, 10, count=2, **far))
    assert tails(parse, [request])["p50"] == [None, 2.0**1023]


def test_patterns_choose_quantiles_and_gauges():
    parser = make_parser("otlp", Selection(exclude=["h p50", "mean"], gauges=["*"]), quantiles=[0.5, 0.9])
    point = {"count": 2, "sum": 1, "explicitBounds": [1], "bucketCounts": [2, 0], "asInt": 5}
    metrics = [
        {"name": "h", "histogram": {"dataPoints": [point]}},
        {"name": "s", "sum": {"dataPoints": [point], "isMonotonic": True}},
    ]
    parsed = parser.parse(
        json.dumps({"resourceMetrics": [{"scopeMetrics": [{"metrics": metrics}]}]}).encode()
    )
    marked = {series: total is not None for series, _, _, total in parsed.readings}
    assert marked == {b"h rate": True, b"h p90": True, b"s value": False}
