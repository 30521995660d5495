"""The JSON of prometheus-kafka-adapter: `name`, `labels`, `timestamp`, and `value` as text.

`lexo-kafka pull` writes it too. It adds `"type": "gauge"`, and gives a null for a value that is missing.
"""

import math
from collections.abc import Mapping
from typing import Any

import msgspec
from msgspec import Raw

from lexo_stream.readings.documents import to_number
from lexo_stream.readings.formats.json_items import JsonItemParser, labels_from
from lexo_stream.readings.parsed import Parsed, Reading

# A count of things created would seldom be this large, and a time in seconds since 1970 is never less.
_EARLIEST_START_TIME = 1e9


def is_counter(name: str, labels: Mapping[str, str]) -> bool:
    """By Prometheus' naming rules. The parts of histograms and summaries only ever grow, too."""
    return name.endswith(("_total", "_sum", "_count")) or (name.endswith("_bucket") and "le" in labels)


def is_start_time(name: str, value: float) -> bool:
    """Clients export when each counter began. That is no measurement, and it steps at every restart."""
    return value >= _EARLIEST_START_TIME and name.endswith("_created")


class _Sample(msgspec.Struct, gc=False):
    value: str | float | None
    labels: Raw = Raw()
    name: str = ""
    timestamp: int | float | str | None = None
    type: Any = None


class PrometheusParser(JsonItemParser):
    _decode_item = msgspec.json.Decoder(_Sample).decode
    _expected = "a Prometheus sample"

    def _add(self, item: _Sample, time: float, parsed: Parsed[Reading]) -> None:
        value = to_number(item.value, "value")
        kind = "gauge" if item.type == "gauge" else ""
        named = self._names[(item.name, bytes(item.labels), kind), "value"]
        # A stale marker arrives as NaN. It says that there is no sample.
        if not named or (math.isnan(value) and item.value is not None):
            return
        series, total, is_named_gauge = named
        if value >= _EARLIEST_START_TIME and not (kind or is_named_gauge or total):
            name = item.name or labels_from(bytes(item.labels)).get("__name__", "")
            if is_start_time(name, value):
                return
        parsed.readings.append((series, time, value, total))

    def _describe(self, identity: tuple[str, bytes, str]) -> tuple[str, Mapping[str, str]]:
        labels = labels_from(identity[1])
        labelled_name = labels.pop("__name__", "")
        return identity[0] or labelled_name, labels

    def _counts(self, identity: tuple[str, bytes, str], name: str, labels: Mapping[str, str]) -> bool:
        return not identity[2] and is_counter(name, labels)
