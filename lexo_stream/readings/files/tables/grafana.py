"""Grafana's data frames, from its query API or a panel's inspector, as the series of a Prometheus reply."""

import itertools
from collections.abc import Iterator
from typing import Any

from lexo_stream.readings.files.problems import InputError

_DEEPEST_FRAME = 6


def series_in_frames(documents: list[Any]) -> list[dict[str, Any]]:
    series: dict[tuple[Any, frozenset[Any]], list[Any]] = {}
    try:
        for query, fields in _frames(documents, _DEEPEST_FRAME):
            times = next((field["values"] for field in fields if field["type"] == "time"), ())
            numbers = [field for field in fields if field["type"] == "number"]
            words = [field for field in fields if field["type"] == "string"]
            for field, (row, time) in itertools.product(numbers, enumerate(times)):
                name, labels = field.get("name", "Value"), field.get("labels") or {}
                own = {"__name__": "" if name == "Value" else name, **labels}
                own |= {word["name"]: word["values"][row] or "" for word in words}
                if time is not None:
                    series.setdefault((query, frozenset(own.items())), []).append(
                        [time, field["values"][row]]
                    )
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"the input begins as Grafana's data frames, but is none: {error!r}") from None
    are_alike = len({labels for _, labels in series}) < len(series)
    return [
        {
            "metric": dict(labels) | ({"query": " ".join(filter(None, query))} if are_alike else {}),
            "values": points,
        }
        for (query, labels), points in series.items()
    ]


def _frames(node: Any, depth: int, query: Any = None) -> Iterator[tuple[Any, list[Any]]]:
    """Each frame's query and its fields, with their values."""
    match node:
        case {"schema": {"fields": [_, *_] as fields} as schema, "data": {"values": [_, *_] as columns}}:
            filled = [field | {"values": cells} for field, cells in zip(fields, columns, strict=True)]
            yield (schema.get("refId", query), schema.get("name")), filled
        case {"fields": [{"type": str(), "values": list()}, *_] as fields}:
            yield (node.get("refId"), node.get("name")), fields
        case dict() if depth:
            for name, child in node.items():
                yield from _frames(child, depth - 1, query if name == "frames" else name)
        case [{"schema": _} | {"fields": _} | {"results": _} | {"response": _} | list(), *_] | [_] if depth:
            for child in node:
                yield from _frames(child, depth - 1, query)
