"""The JSON records of a changepoint and of a notice: see event.schema.json and notice.schema.json."""

import base64
import hashlib
from collections.abc import Hashable, Mapping
from datetime import datetime
from typing import Any, NamedTuple

import msgspec

from lexo_stream.detectors.changepoint import Detection, Estimate
from lexo_stream.detectors.notice import Notice
from lexo_stream.readings.timestamps import format_time

SCHEMA_VERSION = 1


class Source(NamedTuple):
    """The Kafka partition that a series came from."""

    topic: str
    partition: int
    shared: bool = False
    """Whether the record that began the change holds several readings of one series with one time."""


def encode_event(
    detection: Detection, source: Source | None = None, labels: Mapping[str, str] | None = None
) -> bytes:
    """One line of strict JSON, without its newline. A number that is not finite becomes null."""
    change = detection.changepoint
    event: dict[str, Any] = {
        "schema": SCHEMA_VERSION,
        "id": None,
        **_key_fields(detection.key),
        "field": _valid_text(detection.field),
        "index": int(change.index),
        "time": _time(change.time),
        "detected_index": int(change.detected_index),
        "detected_time": _time(change.detected_time),
        "probability": min(float(change.probability), 1.0),
        "score": change.score,
        "interval": [int(end) for end in change.interval],
        "direction": change.direction,
        "parameter": _valid_text(change.parameter),
        "effect": float(change.effect),
        "relative_change": None if change.relative_change is None else float(change.relative_change),
        "before": _estimates(change.before),
        "after": _estimates(change.after),
        "moved": [_valid_text(name) for name in change.moved],
    }
    early = {"notice": change.notice, "surprise": change.surprise}
    event |= {name: value for name, value in early.items() if value is not None} | _label_fields(labels)
    if source is not None:
        offset = None if detection.offset is None else int(detection.offset)
        event["source"] = {"topic": source.topic, "partition": int(source.partition), "offset": offset}
    event["id"] = _identify(event, shared=source is not None and source.shared)
    return msgspec.json.encode(event)


def encode_notice(
    notice: Notice, source: Source | None = None, labels: Mapping[str, str] | None = None
) -> bytes:
    """As `encode_event`, for one state of a notice whose times are datetimes or None."""
    record: dict[str, Any] = {
        "schema": SCHEMA_VERSION,
        "id": notice.id,
        "kind": notice.kind,
        "status": notice.status,
        **_key_fields(notice.key),
        "field": _valid_text(notice.field or "value"),
        "index": notice.index,
        "time": _time(notice.time),
        "detected_index": notice.detected_index,
        "detected_time": _time(notice.detected_time),
        "closed_index": notice.closed_index,
        "closed_time": _time(notice.closed_time),
        "returned": notice.returned,
        "direction": notice.direction,
        "before": notice.before,
        "after": notice.after,
        "surprise": notice.surprise,
        **_label_fields(labels),
    }
    if source is not None:
        record["source"] = {"topic": source.topic, "partition": int(source.partition)}
    return msgspec.json.encode(record)


def _label_fields(labels: Mapping[str, str] | None) -> dict[str, dict[str, str]]:
    if labels is None:
        return {}
    return {"labels": {_valid_text(name): _valid_text(text) for name, text in labels.items()}}


def _identify(event: Mapping[str, Any], shared: bool) -> str:
    """Hash what places the change, and nothing that another processor could round differently."""
    identity = [event.get(name) for name in ("key", "key_base64", "field", "time", "parameter", "direction")]
    source = event.get("source")
    if source is not None and source["offset"] is not None:
        # The index starts again when a key is forgotten or a replay begins later. The offset does not.
        identity += [source["topic"], source["partition"], source["offset"]]
        identity += [event["index"]] if shared else []
    else:
        # The new level tells apart two files that change at the same row.
        level = event["after"].get(event["parameter"], {}).get("mean", 0.0)
        identity += [event["index"], f"{level:.5g}"]
    return hashlib.sha256(msgspec.json.encode(identity)).hexdigest()[:32]


def _key_fields(key: Hashable) -> dict[str, str | None]:
    if key is None:
        return {"key": None}
    raw = key if isinstance(key, bytes) else str(key).encode(errors="surrogatepass")
    try:
        return {"key": raw.decode()}
    except UnicodeDecodeError:
        return {"key": raw.decode(errors="backslashreplace"), "key_base64": base64.b64encode(raw).decode()}


def _valid_text(text: str) -> str:
    """Spell out lone surrogates, which UTF-8 cannot hold."""
    return str(text).encode(errors="backslashreplace").decode()


def _time(moment: datetime | None) -> str | None:
    return None if moment is None else format_time(moment)


def _estimates(estimates: Mapping[str, Estimate]) -> dict[str, dict[str, float]]:
    return {
        _valid_text(name): {"mean": float(mean), "variance": float(variance)}
        for name, (mean, variance) in estimates.items()
    }
