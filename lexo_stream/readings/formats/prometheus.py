"""The JSON of prometheus-kafka-adapter: `name`, `labels`, `timestamp`, and `value` as text."""

import math
from collections.abc import Mapping

import msgspec
from msgspec import Raw

from lexo_stream.readings.documents import to_number
from lexo_stream.readings.formats.json_items import JsonItemParser, labels_from
from lexo_stream.readings.parsed import Parsed, Reading


class _Sample(msgspec.Struct, gc=False):
    value: str | float
    labels: Raw = Raw()
    name: str = ""
    timestamp: int | float | str | None = None


class PrometheusParser(JsonItemParser):
    _decode_item = msgspec.json.Decoder(_Sample).decode
    _expected = "a Prometheus sample"

    def _add(self, item: _Sample, time: float, parsed: Parsed[Reading]) -> None:
        value = to_number(item.value, "value")
        named = self._names[(item.name, bytes(item.labels)), "value"]
        # A stale marker arrives as NaN. It says that there is no sample.
        if named and not math.isnan(value):
            parsed.readings.append((named[0], time, value, named[1]))

    def _describe(self, identity: tuple[str, bytes]) -> tuple[str, Mapping[str, str]]:
        labels = labels_from(identity[1])
        labelled_name = labels.pop("__name__", "")
        return identity[0] or labelled_name, labels

    def _counts(self, name: str, labels: Mapping[str, str]) -> bool:
        # The parts of histograms and summaries only ever grow, too.
        return name.endswith(("_total", "_sum", "_count")) or (name.endswith("_bucket") and "le" in labels)
