"""OpenTelemetry's metrics, in Protobuf or JSON."""

import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import msgspec

from lexo_stream.readings.extras import require
from lexo_stream.readings.formats import otlp_json
from lexo_stream.readings.formats.base import Parser
from lexo_stream.readings.formats.otlp_metrics import Encoding, Metric, Source
from lexo_stream.readings.histograms import quantile_field
from lexo_stream.readings.name_cache import CACHE_BYTES
from lexo_stream.readings.parsed import Parsed, Reading, Total
from lexo_stream.readings.payloads import BadRecord, shown
from lexo_stream.readings.series import Selection

MAX_LABEL_LENGTH = 256

_NO_RECORDED_VALUE = 1
# Protobuf starts with a line feed and a length, which may be the code of a brace; never a quote after those.
_starts_as_json = re.compile(rb'(?!\n\{\n)\s*\{\s*["}]').match


class OtlpParser(Parser):
    def __init__(
        self,
        selection: Selection | None = None,
        cache_bytes: int = CACHE_BYTES,
        quantiles: Sequence[float] = (),
    ) -> None:
        require("otlp", "google.protobuf", "opentelemetry.proto")
        from lexo_stream.readings.formats import otlp_protobuf

        super().__init__(selection, cache_bytes)
        self._protobuf: Encoding = otlp_protobuf
        self._quantiles = {quantile_field(share): share for share in quantiles}
        self._last_source: tuple[Source | None, dict[str, str], dict[str, str]] = (None, {}, {})

    def _read(self, data: bytes, time: float, parsed: Parsed[Reading]) -> None:
        encoding: Encoding = otlp_json if _starts_as_json(data) else self._protobuf
        for number, metric in enumerate(encoding.metrics(data), 1):
            if isinstance(metric, BadRecord):
                self._refuse(parsed, metric, f"metric {number}")
            else:
                self._add(number, metric, time, parsed)

    def _add(self, place: int, metric: Metric, default_time: float, parsed: Parsed[Reading]) -> None:
        source, name, adds_up, delta, points = metric
        add, names = parsed.readings.append, self._names
        for number, point in enumerate(points, 1):
            try:
                if not isinstance(point, tuple):  # Quicker than to ask whether it is a BadRecord.
                    raise point
                attributes, start, nanoseconds, flags, value, count, rest = point
                if flags & _NO_RECORDED_VALUE:
                    continue
                identity = source, name, attributes
                time = float(nanoseconds // 1000) if nanoseconds else default_time
                began = float(start // 1000)
                if count is not None:
                    if named := names[identity, "rate"]:
                        add((named[0], time, float(count), Total(delta, began)))
                    if value is not None and (named := names[identity, "mean"]):
                        add((named[0], time, value, Total(delta, began, float(count))))
                    if self._quantiles:
                        parsed.readings += self._tails(identity, time, count, delta, began, rest)
                elif value is None:
                    raise BadRecord("not-a-number", "the point has no value")
                elif named := names[identity, "value"]:
                    total = Total(delta, began) if adds_up and not named[2] else named[1]
                    add((named[0], time, float(value), total))
            except BadRecord as bad:
                self._refuse(parsed, bad, f"metric {place} ({shown(name)}), point {number}")

    def _tails(
        self, identity: Any, time: float, count: int, delta: bool, began: float, undecoded: Any
    ) -> Iterator[Reading]:
        wanted = [(field, named[0]) for field in self._quantiles if (named := self._names[identity, field])]
        found = self._encoding(identity[2]).distribution(undecoded) if wanted else {}
        for field, series in wanted:
            if not isinstance(found, dict):
                yield series, time, float(count), Total(delta, began, None, (self._quantiles[field], found))
            else:  # A summary's quantiles cover a window of its own choosing, so they are taken as they are.
                carried = (value for share, value in found.items() if quantile_field(share) == field)
                yield from ((series, time, value, None) for value in carried)

    def _describe(self, identity: tuple[Source, str, Any]) -> tuple[str, Mapping[str, str]]:
        source, name, attributes = identity
        if source != self._last_source[0]:
            scope = self._labels(source[2]) | {"otel.scope.name": source[1]}
            self._last_source = source, self._labels(source[0]), scope
        _, resource, scope = self._last_source
        return name, _merged(resource, "resource.", _merged(scope, "scope.", self._labels(attributes)))

    def _labels(self, undecoded: Any) -> dict[str, str]:
        attributes = self._encoding(undecoded).attributes(undecoded)
        return {name: _label(value) for name, value in attributes.items()}

    def _encoding(self, attributes: Any) -> Encoding:
        return otlp_json if isinstance(attributes, bytes) else self._protobuf


def _merged(outer: dict[str, str], prefix: str, inner: dict[str, str]) -> dict[str, str]:
    """An outer label that an inner one would hide is renamed, or two series could get one key."""
    hidden = {prefix + name: outer[name] for name in outer.keys() & inner if outer[name] != inner[name]}
    return outer | hidden | inner


def _label(value: Any) -> str:
    if value is None:
        return ""
    text = value if isinstance(value, str) else msgspec.json.encode(value, order="sorted").decode()
    if len(text) <= MAX_LABEL_LENGTH:
        return text
    # Agents send a process's whole command line as an attribute.
    digest = hashlib.sha256(text.encode()).hexdigest()[:16]
    return f"{text[: MAX_LABEL_LENGTH - len(digest) - 3]}...{digest}"
