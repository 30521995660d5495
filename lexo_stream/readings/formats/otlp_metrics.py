"""OTLP's metrics as both of its encodings give them."""

from collections.abc import Iterator
from typing import Any, Protocol

from lexo_stream.readings.histograms import Histogram
from lexo_stream.readings.payloads import BadRecord

DELTA = 1
"""AggregationTemporality's number for it."""

Point = tuple[Any, int, int, int, float | None, int | None, Any]
"""Undecoded attributes, start and time in nanoseconds, flags, the value or sum, and for a histogram or a
summary its count and what `Encoding.distribution` takes."""

Source = tuple[Any, str, Any]
"""The resource's undecoded attributes, and the scope's name and undecoded attributes."""

Metric = tuple[Source, str, bool, bool, list[Point | BadRecord]]
"""The source, the name, whether its values add up over time, whether they are deltas, and the points."""


class Encoding(Protocol):
    def metrics(self, data: bytes) -> Iterator[Metric | BadRecord]:
        """Raises BadRecord if nothing can be read."""

    def attributes(self, undecoded: Any) -> dict[str, Any]:
        """As plain values, lists and dictionaries."""

    def distribution(self, undecoded: Any) -> Histogram | dict[float, float]:
        """A histogram's buckets, or a summary's quantiles. Raises BadRecord."""
