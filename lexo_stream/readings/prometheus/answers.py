"""The JSON that answers a range query, as arrays."""

import math
import struct
from functools import lru_cache
from typing import Literal, NamedTuple

import msgspec
import numpy as np
from msgspec import Raw
from numpy.typing import NDArray

from lexo_stream.readings.formats.prometheus import is_counter
from lexo_stream.readings.payloads import BadRecord
from lexo_stream.readings.prometheus.errors import QueryError
from lexo_stream.readings.series import make_key, make_series

_SERIES_CACHED = 20_000


class Series(NamedTuple):
    id: bytes
    """As `make_series` gives it."""
    name: str
    """That of its query."""
    labels: dict[str, str]


class Answer(NamedTuple):
    series: list[Series]
    lengths: list[int]
    """How many points each series has."""
    points: NDArray[np.float64]
    """Rows of a time in seconds and a value, one series after another. A missing value is NaN."""
    warnings: list[str]
    size: int
    """In bytes."""


class _Result(msgspec.Struct, gc=False):
    metric: Raw = Raw(b"{}")
    values: Raw = Raw(b"[]")
    histograms: Raw = Raw()


class _Matrix(msgspec.Struct):
    kind: Literal["matrix"] = msgspec.field(name="resultType")
    result: list[_Result] | None = None


class _Reply(msgspec.Struct):
    status: Literal["success"]
    data: _Matrix
    warnings: list[str] | None = None


_decode_reply = msgspec.json.Decoder(_Reply).decode
_decode_labels = msgspec.json.Decoder(dict[str, str]).decode
_decode_numbers = msgspec.json.Decoder(list[float | None]).decode


def read_answer(name: str, body: bytes | bytearray) -> Answer:
    """Raises a ValueError if it is not such an answer."""
    reply = _decode_reply(body)
    series, arrays, warnings = [], [], dict.fromkeys(reply.warnings or ())
    for result in reply.data.result or ():
        if len(result.histograms):
            raise QueryError(
                f"the query {name} gives histograms, and not numbers: use histogram_quantile or the like"
            )
        one, counter = _named(name, bytes(result.metric))
        if counter:
            warnings[f"{counter} has a counter's name, but is watched as it is. Is rate() missing?"] = None
        series.append(one)
        arrays.append(_points(bytes(result.values)))
    _check_distinct(series, arrays)
    points = np.concatenate(arrays) if arrays else np.empty((0, 2))
    return Answer(series, list(map(len, arrays)), points, list(warnings), len(body))


@lru_cache(_SERIES_CACHED)
def _named(name: str, metric: bytes) -> tuple[Series, str | None]:
    """The series, and its metric's own name if that is a counter's. Every piece repeats its series."""
    labels = _decode_labels(metric)
    own_name = labels.pop("__name__", "")
    try:
        series = Series(make_series(make_key(name, labels), "value"), name, labels)
    except BadRecord as bad:
        raise QueryError(f"the query {name} gives a series whose labels are too long: {bad}") from None
    return series, own_name if is_counter(own_name, labels) else None


def _points(pairs: bytes) -> NDArray[np.float64]:
    """From `[[time, "value"], ...]`. As one flat list of numbers, it is read several times as fast."""
    text = pairs.translate(None, b'[]"')
    if b"N" in text or b"I" in text:  # A division by zero gives either, and neither is a reading.
        for word in (b"NaN", b"+Inf", b"-Inf", b"Inf"):
            text = text.replace(word, b"null")
    numbers = _decode_numbers(b"[%b]" % text)
    if b"n" in text:
        numbers = [math.nan if number is None else number for number in numbers]
    # Twice as fast as numpy's own ways to take a list.
    return np.frombuffer(struct.pack(f"{len(numbers)}d", *numbers)).reshape(-1, 2)


def _check_distinct(series: list[Series], arrays: list[NDArray[np.float64]]) -> None:
    """The query's name replaces the metrics' own, which may have been all that told two series apart."""
    times: dict[bytes, NDArray[np.float64]] = {}
    for one, points in zip(series, arrays, strict=True):
        if (earlier := times.get(one.id)) is None:
            times[one.id] = points[:, 0]
        elif np.isin(points[:, 0], earlier).any():
            raise QueryError(
                f"the query {one.name} gives several metrics with the same labels. Make a query of each, or "
                'keep their names in a label: label_replace(QUERY, "metric", "$1", "__name__", "(.*)")'
            )
        else:
            times[one.id] = np.append(earlier, points[:, 0])
