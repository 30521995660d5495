"""The metric formats by name, and which format some bytes are in."""

import contextlib
import re
from collections.abc import Sequence
from typing import Literal

from lexo_stream.readings.extras import MissingExtra
from lexo_stream.readings.formats.base import Parser
from lexo_stream.readings.formats.influx import InfluxParser
from lexo_stream.readings.formats.otlp import OtlpParser
from lexo_stream.readings.formats.prometheus import PrometheusParser
from lexo_stream.readings.formats.telegraf import TelegrafParser
from lexo_stream.readings.name_cache import CACHE_BYTES
from lexo_stream.readings.payloads import BadRecord, PlainText, parse_json
from lexo_stream.readings.series import Selection

MetricFormat = Literal["influx", "telegraf", "prometheus", "otlp"]

METRIC_FORMATS: dict[str, type[Parser]] = {
    "influx": InfluxParser,
    "telegraf": TelegrafParser,
    "prometheus": PrometheusParser,
    "otlp": OtlpParser,
}

_SAMPLE_BYTES = 1 << 16
_DOUBLE_BYTES = 8
_JSON_START = re.compile(rb"(\xef\xbb\xbf)?\s*[\[{]\s*[\"{]")
_JSON_NAME = re.compile(rb'"(\w+)"\s*:')
_JSON_MARKS = {
    "otlp": {b"resourceMetrics"},
    "telegraf": {b"fields", b"name", b"tags"},
    "prometheus": {b"labels", b"__name__"},
}
# Field 1 with a length, and in it field 1 or 2 with a length.
_OTLP_START = re.compile(rb"\n[\x80-\xff]{0,3}[\x00-\x7f][\n\x12]")
# A schema id, the index of the first message, and the tag of one of its first fields.
_PROTOBUF_START = re.compile(rb"\x00.{4}\x00[\x08-\x0a\x0d\x10-\x12\x15\x18-\x1a\x1d]", re.DOTALL)


def make_parser(
    name: str,
    selection: Selection | None = None,
    cache_bytes: int = CACHE_BYTES,
    quantiles: Sequence[float] = (),
) -> Parser:
    """Raises MissingExtra if the format's libraries are not installed.

    A series whose name is not in the cache takes several times as long to read. Only `otlp` has
    quantiles.
    """
    if name == "otlp":
        return OtlpParser(selection, cache_bytes, quantiles)
    return METRIC_FORMATS[name](selection, cache_bytes)


def guess_format(data: bytes) -> str | None:
    """A metric format, `avro`, `protobuf`, `json`, `double` or None. It is for advice, and may be wrong.

    Only the registry can tell Avro from Protobuf for certain.
    """
    sample = data[:_SAMPLE_BYTES]
    if _JSON_START.match(sample):
        names = set(_JSON_NAME.findall(sample.replace(b'"resource_metrics"', b'"resourceMetrics"')))
        return next((name for name, marks in _JSON_MARKS.items() if marks <= names), "json")
    if len(data) > 5 and data[0] == 0 and any(data[1:5]):
        if _JSON_START.match(sample, 5):
            return "json"
        return "protobuf" if _PROTOBUF_START.match(sample) else "avro"
    if _OTLP_START.match(sample) and _may_be_otlp(data):
        return "otlp"
    lines = InfluxParser().parse(sample)
    if len(lines.readings) + lines.texts >= max(lines.bad, 1):
        return "influx"
    with contextlib.suppress(BadRecord):
        if not isinstance(parse_json(sample), PlainText):
            return "json"
    return "double" if len(data) == _DOUBLE_BYTES and not data.isascii() else None


def _may_be_otlp(data: bytes) -> bool:
    try:
        return len(data) > _SAMPLE_BYTES or bool(OtlpParser().parse(data).readings)
    except MissingExtra:
        return True
