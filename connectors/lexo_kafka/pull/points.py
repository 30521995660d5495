"""Points as the records that `--format prometheus` reads."""

import math

import msgspec

from lexo_kafka.records import Message
from lexo_stream.readings.prometheus.pieces import Piece
from lexo_stream.readings.prometheus.server import format_point
from lexo_stream.readings.series import split_series


class _Point(msgspec.Struct, gc=False):
    name: str
    labels: dict[str, str]
    timestamp: str
    value: str | None
    type: str = "gauge"
    """So that a query named `errors_total` is not taken for a counter."""


def point_messages(topic: str, piece: Piece) -> list[Message]:
    """In order of time. The key is the series', so that each series stays in one partition."""
    keys = [split_series(series.id)[0].encode() for series in piece.series]
    times = piece.times.tolist()
    stamps = {time: format_point(time) for time in set(times)}
    messages = []
    for index, time, value in zip(piece.which.tolist(), times, piece.values.tolist(), strict=True):
        _, name, labels = piece.series[index]
        point = _Point(name, labels, stamps[time], None if math.isnan(value) else repr(value))
        messages.append(Message(topic, None, keys[index], msgspec.json.encode(point)))
    return messages
