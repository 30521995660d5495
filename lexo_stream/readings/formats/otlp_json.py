"""OTLP in JSON. Protobuf's own JSON parser is far slower, and refuses a record whole."""

import re
from collections.abc import Iterator
from typing import Annotated, Any

import msgspec
from msgspec import Raw

from lexo_stream.readings.formats.json_items import decoded
from lexo_stream.readings.formats.otlp_metrics import DELTA, Metric, Point
from lexo_stream.readings.histograms import Explicit, Exponential, Histogram
from lexo_stream.readings.payloads import BadRecord, check_depth

_Whole = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]
_Small = Annotated[int, msgspec.Meta(ge=-(2**31), lt=2**31)]

# Protobuf's JSON allows the names as in the .proto file too. Only a name has a colon after its closing quote.
_has_snake_case = re.compile(rb'_[a-z]++"\s*+:').search
_SNAKE_CASE = re.compile(rb'_([a-z])(?=[a-z_]{0,30}+"\s*+:)')


class _Message(msgspec.Struct, rename="camel", gc=False):
    pass


class _Point(_Message):
    attributes: Raw = Raw()
    start_time_unix_nano: _Whole = 0
    time_unix_nano: _Whole = 0
    flags: int = 0
    as_double: float | None = None
    as_int: float | None = None
    count: _Whole = 0
    sum: float | None = None


class _Side(_Message):
    offset: _Small = 0
    bucket_counts: list[_Whole] = []


class _Quantile(_Message):
    quantile: float = 0.0
    value: float = 0.0


class _Distribution(_Message):
    """The rest of a point, which is decoded only if quantiles are wanted."""

    explicit_bounds: list[float] = []
    bucket_counts: list[_Whole] = []
    scale: _Small = 0
    zero_threshold: float = 0.0
    zero_count: _Whole = 0
    positive: _Side | None = None
    negative: _Side | None = None
    quantile_values: list[_Quantile] = []


class _Body(_Message):
    data_points: list[Raw] = []
    aggregation_temporality: Any = 0
    is_monotonic: bool = False


class _Metric(_Message):
    name: str = ""
    gauge: _Body | None = None
    sum: _Body | None = None
    histogram: _Body | None = None
    exponential_histogram: _Body | None = None
    summary: _Body | None = None


class _Origin(_Message):
    name: str = ""
    attributes: Raw = Raw()


class _Scope(_Message):
    scope: _Origin | None = None
    metrics: list[Raw] = []


class _Resource(_Message):
    resource: _Origin | None = None
    scope_metrics: list[_Scope] = []
    instrumentation_library_metrics: list[Raw] = []


class _Request(_Message):
    resource_metrics: list[_Resource]


class _List(_Message):
    values: list["_Value"] = []


class _Pairs(_Message):
    values: list["_Pair"] = []


class _Value(_Message):
    string_value: str | None = None
    bool_value: bool | None = None
    int_value: int | None = None
    double_value: float | None = None
    bytes_value: str | None = None
    array_value: _List | None = None
    kvlist_value: _Pairs | None = None


class _Pair(_Message):
    key: str = ""
    value: _Value | None = None


# Not strict, since 64-bit numbers, NaN and Infinity are written as text.
_decode_request = msgspec.json.Decoder(_Request, strict=False).decode
_decode_metric = msgspec.json.Decoder(_Metric, strict=False).decode
_decode_point = msgspec.json.Decoder(_Point, strict=False).decode
_decode_distribution = msgspec.json.Decoder(_Distribution, strict=False).decode
_decode_pairs = msgspec.json.Decoder(list[_Pair] | None, strict=False).decode


def metrics(data: bytes) -> Iterator[Metric | BadRecord]:
    check_depth(data)
    if data.strip() == b"{}":  # An empty export.
        return
    if b"_" in data and _has_snake_case(data):
        data = _SNAKE_CASE.sub(lambda match: match[1].upper(), data)
    for resource in decoded(_decode_request, data, "OTLP metrics").resource_metrics:
        if resource.instrumentation_library_metrics and not resource.scope_metrics:
            yield BadRecord("unparsable", "instrumentationLibraryMetrics is from before OTLP 1.0")
        shared = bytes((resource.resource or _Origin()).attributes)
        for scope in resource.scope_metrics:
            origin = scope.scope or _Origin()
            source = shared, origin.name, bytes(origin.attributes)
            for raw in scope.metrics:
                try:
                    metric = _decode_metric(raw)
                except ValueError as error:
                    yield BadRecord("unparsable", f"not an OTLP metric: {error}")
                    continue
                number = metric.gauge or metric.sum
                if body := number or metric.histogram or metric.exponential_histogram or metric.summary:
                    delta = body.aggregation_temporality in (DELTA, "AGGREGATION_TEMPORALITY_DELTA")
                    adds_up = not number or delta or body.is_monotonic
                    yield source, metric.name, adds_up, delta, _points(metric, body, bool(number))
                elif b'"dataPoints"' in bytes(raw):  # As an SDK's console exporter prints them.
                    yield BadRecord("unparsable", "its points are not under gauge, sum, histogram or summary")


def attributes(undecoded: bytes) -> dict[str, Any]:
    pairs = decoded(_decode_pairs, undecoded, "OTLP attributes") if undecoded else None
    return {pair.key: _plain(pair.value) for pair in pairs or ()}


def distribution(undecoded: tuple[_Metric, Raw]) -> Histogram | dict[float, float]:
    metric, raw = undecoded
    point = decoded(_decode_distribution, raw, "an OTLP point")
    if metric.histogram:
        return Explicit(point.explicit_bounds, point.bucket_counts) if point.explicit_bounds else {}
    if metric.summary:
        return {each.quantile: each.value for each in point.quantile_values}
    above, below = point.positive or _Side(), point.negative or _Side()
    zero = point.zero_threshold, point.zero_count
    return Exponential(
        point.scale, *zero, above.offset, above.bucket_counts, below.offset, below.bucket_counts
    )


def _points(metric: _Metric, body: _Body, numbers: bool) -> list[Point | BadRecord]:
    absent_sum = 0.0 if metric.summary else None  # Only a summary's cannot be absent, so a zero is left out.
    points: list[Point | BadRecord] = []
    for raw in body.data_points:
        try:
            point = _decode_point(raw)
        except ValueError as error:
            points.append(BadRecord("unparsable", f"not an OTLP point: {error}"))
            continue
        if numbers:
            value, count, rest = point.as_int if point.as_double is None else point.as_double, None, None
        else:
            value, count, rest = absent_sum if point.sum is None else point.sum, point.count, (metric, raw)
        start, time = point.start_time_unix_nano, point.time_unix_nano
        points.append((bytes(point.attributes), start, time, point.flags, value, count, rest))
    return points


def _plain(value: _Value | None) -> Any:
    if value is None:
        return None
    if value.array_value:
        return [_plain(item) for item in value.array_value.values]
    if value.kvlist_value:
        return {pair.key: _plain(pair.value) for pair in value.kvlist_value.values}
    return next((item for item in msgspec.structs.astuple(value) if item is not None), None)
