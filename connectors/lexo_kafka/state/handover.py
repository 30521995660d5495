"""Hands a journal from one judge to another, so that no event is lost or sent twice.

A restore replays the journal under the present judge, which may raise an event sooner or later than the one
that first took those rows did. Only the output topic knows which events were sent.
"""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

import msgspec

from lexo_kafka.records import Key, Record
from lexo_kafka.state.changelog import Sent
from lexo_kafka.state.key_states import KeyStates
from lexo_kafka.state.sightings import Sightings
from lexo_stream.detectors.changepoint import Detection
from lexo_stream.readings.documents import unwrap_key
from lexo_stream.readings.series import make_series
from lexo_stream.readings.timestamps import to_microseconds

_NEAR = 3  # Two judges may place one change, or raise its event, this many points apart.
_RECENT = 86_400e6  # An older event is no news, and the output topic may no longer hold it.


class _Source(msgspec.Struct):
    topic: str
    partition: int


class _SentEvent(msgspec.Struct):
    """What matters here of an event, as every release has written it."""

    field: str
    index: int
    detected_index: int
    interval: tuple[int, int]
    source: _Source


class Settlement(NamedTuple):
    owed: list[Detection]
    """What the replay raised, and was never sent."""
    sent: Sent
    """What was sent, and the replay has yet to raise."""


class Handover:
    def __init__(self, topic: str, partition: int) -> None:
        self.knows_what_was_sent = True
        self._source = _Source(topic, partition)
        self._raised: dict[Key, list[Detection]] = {}
        self._last_sent: dict[tuple[Key, str], _SentEvent] = {}

    def note_raised(self, detection: Detection) -> None:
        assert detection.key is None or isinstance(detection.key, bytes)
        self._raised.setdefault(detection.key, []).append(detection)

    def forget(self, keys: Iterable[Key]) -> None:
        """These ended under the earlier judge, which had the last word on them."""
        for key in keys:
            self._raised.pop(key, None)

    def note_sent(self, records: Iterable[Record], states: KeyStates) -> None:
        """Takes the output's records in their order. Others may write to that topic too."""
        for record in records:
            try:
                event = _decode(record.value or b"")
            except (ValueError, RecursionError):
                continue
            if event.source != self._source:
                continue
            key, field = _present_key(record.key, states), event.field
            if states.key_rules.rules.metric_format:
                key, field = make_series((record.key or b"").decode(errors="replace"), field), "value"
            # A key that was forgotten has started again at index 0.
            if _is_judged(key, field, states) and event.detected_index < states.pipeline.count(key):
                self._last_sent[key, field] = event

    def settle(self, states: KeyStates, sightings: Sightings) -> Settlement:
        owed, level = [], set()
        for stored_key, detections in self._raised.items():
            key = _present_key(stored_key, states)
            for detection in detections if _is_judged(key, detections[0].field, states) else ():
                change, sent = detection.changepoint, self._last_sent.get((key, detection.field))
                if sent and (change.index <= _reach(sent) or change.interval[0] <= sent.index):
                    if change.index >= sent.interval[0] - _NEAR:
                        level.add((key, detection.field))
                elif change.detected_index >= states.pipeline.count(key) - _NEAR or (
                    self.knows_what_was_sent and _is_recent(change.detected_time, sightings.get(key)[0])
                ):
                    owed.append(detection._replace(key=key))
        ahead = [(*series, _reach(sent)) for series, sent in self._last_sent.items() if series not in level]
        return Settlement(owed, Sent(ahead))


_decode = msgspec.json.Decoder(_SentEvent).decode


def _present_key(key: Key, states: KeyStates) -> Key:
    """Version 1 left Kafka Connect's envelope on a record's key."""
    return key if key in states.pipeline else unwrap_key(key)


def _is_judged(key: Key, field: str, states: KeyStates) -> bool:
    """Other models are the same in every release."""
    is_watched = key in states.pipeline and field in states.key_rules.series_fields
    return is_watched and bool(states.key_rules.template_for(key).model.judge_name)


def _reach(sent: _SentEvent) -> int:
    """The last index at which the same change might be placed."""
    return min(sent.interval[1] + _NEAR, sent.detected_index)


def _is_recent(detected: datetime | None, newest: float) -> bool:
    return detected is not None and newest - to_microseconds(detected) < _RECENT
