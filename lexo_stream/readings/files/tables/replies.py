"""Replies of Prometheus and CloudWatch, whole or as much of one as jq has left."""

import glob
import math
from collections.abc import Sequence
from typing import Any

from lexo_stream.readings.files.problems import InputError
from lexo_stream.readings.files.tables.in_memory import ColumnTable
from lexo_stream.readings.files.tables.json_paths import columns_of
from lexo_stream.readings.formats.prometheus import is_counter, is_start_time
from lexo_stream.readings.payloads import BadRecord
from lexo_stream.readings.series import make_key
from lexo_stream.readings.timestamps import parse_time


def reply_table(documents: Sequence[Any]) -> ColumnTable | None:
    try:
        for document in documents:
            if _has(document, "status", "errorType"):
                raise InputError(f"Prometheus answered with an error: {str(document.get('error'))[:300]}")
        items = [item for document in documents for item in _results(document)]
        if all(_has(item, "metric") and isinstance(item["metric"], dict) and _points(item) for item in items):
            return _prometheus(items)
        if all(_has(item, "Timestamps", "Values") and ("Id" in item or "Label" in item) for item in items):
            return _cloudwatch_data(items)
        if all(_has(document, "Datapoints") for document in documents):
            points = [point for document in documents for point in document["Datapoints"]]
            return ColumnTable(columns_of(sorted(points, key=lambda point: parse_time(point["Timestamp"]))))
    except (LookupError, TypeError, ValueError, AttributeError, BadRecord) as error:
        raise InputError(
            f"the input begins as a reply of Prometheus or CloudWatch, but is none: {error!r}"
        ) from None
    return None


def _has(document: Any, *names: str) -> bool:
    return isinstance(document, dict) and all(name in document for name in names)


def _results(document: Any) -> list[Any]:
    if _has(document, "data") and _has(document["data"], "result"):
        document = document["data"]
    if _has(document, "resultType") or (_has(document, "result") and document["result"]):
        document = document["result"]
    elif _has(document, "MetricDataResults"):
        document = document["MetricDataResults"]
    return document if isinstance(document, list) else [document]


def _points(series: dict[str, Any]) -> list[Any]:
    if "timestamps" in series:  # As VictoriaMetrics exports them.
        return list(zip(series["timestamps"], series["values"], strict=True))
    points = series.get("values") or [series.get("value")]
    return points if isinstance(points, list) and isinstance(points[0], list) else []


def _prometheus(results: Sequence[Any]) -> ColumnTable:
    rows: list[tuple[Any, ...]] = []
    start_times: list[tuple[Any, ...]] = []
    counters = []
    for series in results:
        labels = dict(series["metric"])
        name = labels.pop("__name__", None) or ""
        # An expression such as rate(...) has no name.
        key = make_key(name, labels) if name else make_key("_", labels)[2:] or None
        if key and is_counter(name, labels):
            counters.append(glob.escape(key))
        points = [(key, *point) for point in _points(series)]
        are_start_times = points and is_start_time(name, float(points[0][2] or 0))
        (start_times if are_start_times else rows).extend(points)
    # A reply that holds nothing else was asked for them.
    return _series_table(rows or start_times, counters)


def _cloudwatch_data(results: Sequence[Any]) -> ColumnTable:
    series = {(result.get("Id"), result.get("Label")) for result in results}
    labels_differ = len({label for _, label in series if label}) == len(series)
    rows = []
    for result in results:
        key = result["Label"] if labels_differ else f"{result.get('Id', '')} {result.get('Label', '')}"
        rows += [(key, *point) for point in zip(result["Timestamps"], result["Values"], strict=True)]
    return _series_table(rows)


def _series_table(rows: list[tuple[Any, ...]], counters: Sequence[str] = ()) -> ColumnTable:
    """Rows of key, time and value, which replies give in any order."""
    if not rows:
        raise InputError("the input holds no values")
    keys, times, values = zip(*sorted(rows, key=lambda row: parse_time(row[1])), strict=True)
    # A division by zero in a query gives an infinity, which is no reading.
    numbers = [
        float(value) if value is not None and math.isfinite(float(value)) else None for value in values
    ]
    return ColumnTable(({"key": keys} if any(keys) else {}) | {"time": times, "value": numbers}, counters)
