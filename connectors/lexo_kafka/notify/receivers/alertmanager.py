"""Alertmanager knows an alert by its labels, and notifies only of new ones.

So an incident has an alert for each severity and set of labels that it has been told with. They all fire
until it resolves, since ending an earlier one would send an all-clear to whoever that one was routed to.
"""

import re
import time
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import msgspec

from lexo_kafka.notify.messages import IncidentMessage
from lexo_kafka.notify.receivers.base import Answer, Call, History, Receiver
from lexo_kafka.notify.receivers.http import Endpoint
from lexo_stream.readings.timestamps import EPOCH, format_time

# As Prometheus does, so that a resolution outlasts a restart of Alertmanager.
REPEAT_RESOLVED_SECONDS = 300.0

_ALERTS_PATH = "/api/v2/alerts"
_ALERTS_A_CALL = 200
# An alert that is not sent again lapses after this long, which outlasts a restart or a short outage.
_ALERT_LIFE_SECONDS = 900.0
# Its clock is known only to a second or two, and it ignores an end that is still to come.
_SURELY_PAST_SECONDS = 3.0


class _Alert(NamedTuple):
    labels: dict[str, str]
    message: IncidentMessage
    resolved_at: float | None
    """By the monotonic clock."""


class Alertmanager(Receiver):
    takes_alerts = True
    advice = "Check its URL, and whether it needs https."

    def __init__(self, name: str, url: str) -> None:
        super().__init__(name, url)
        self._endpoint = Endpoint(url)
        self._resolved: dict[str, tuple[float, list[_Alert]]] = {}

    def send(self, history: History) -> Answer:
        message, alerts = history[-1], _alerts(history)
        answer = self._post(alerts)
        if answer.outcome == "delivered":
            self._resolved.pop(message.id, None)  # After a fresh start, an incident is told again.
            if message.reason:
                self._resolved[message.id] = time.monotonic() + REPEAT_RESOLVED_SECONDS, alerts
        return answer

    def reminders(self, open_incidents: Iterable[History]) -> list[Call]:
        self._resolved = {id: each for id, each in self._resolved.items() if each[0] > time.monotonic()}
        alerts = [alert for history in open_incidents for alert in _alerts(history)]
        alerts += [alert for _, ended in self._resolved.values() for alert in ended]
        starts = range(0, len(alerts), _ALERTS_A_CALL)
        return [partial(self._post, alerts[first : first + _ALERTS_A_CALL]) for first in starts]

    def _post(self, alerts: Sequence[_Alert]) -> Answer:
        """Times are by its clock, which a call with no alerts finds out."""
        if self._endpoint.skew is None and (answer := self._endpoint.post(b"[]")).outcome != "delivered":
            return answer
        now = time.time() + (self._endpoint.skew or 0.0)
        return self._endpoint.post(msgspec.json.encode([_encoded(alert, now) for alert in alerts]))


def alerts_url(url: str) -> str:
    parts = urlsplit(url)
    return parts._replace(path=parts.path.rstrip("/").removesuffix(_ALERTS_PATH) + _ALERTS_PATH).geturl()


def _alerts(history: History) -> list[_Alert]:
    """While they fire, each has the text of the last message that had its labels."""
    last = history[-1]
    told = [message for message in history if not message.reason] or [last]
    latest = {frozenset(_labels(message).items()): message for message in told}
    if last.reason:
        return [_Alert(dict(labels), last, time.monotonic()) for labels in latest]
    return [_Alert(dict(labels), message, None) for labels, message in latest.items()]


def _encoded(alert: _Alert, now: float) -> dict[str, Any]:
    message = alert.message
    # An alert that starts in the past skips group_wait, so the change's own time is only an annotation.
    start, end = now, now + _ALERT_LIFE_SECONDS
    if alert.resolved_at is not None:
        start = end = now - (time.monotonic() - alert.resolved_at) - _SURELY_PAST_SECONDS
    annotations = {"summary": message.text, "series": message.series, "began": message.time}
    annotations |= {"revision": message.revision, "reason": message.reason}
    return {
        "labels": alert.labels,
        "annotations": {name: str(value) for name, value in annotations.items() if value is not None},
        "startsAt": format_time(EPOCH + timedelta(seconds=start)),
        "endsAt": format_time(EPOCH + timedelta(seconds=end)),
    } | ({"generatorURL": message.link} if message.link else {})


def _labels(message: IncidentMessage) -> dict[str, str]:
    """A message that 0.3.0 stored has no severity, so its alert keeps the labels that it fired with."""
    ours = {"alertname": "LexoIncident", "incident": message.id}
    return _merged(ours | ({"severity": message.severity} if message.severity else {}), message.labels)


def _merged(ours: dict[str, str], theirs: Mapping[str, str]) -> dict[str, str]:
    """Under names that every version takes. A user's label never replaces another."""
    labels = dict(ours)
    for name, value in theirs.items():
        name = re.sub(r"[^A-Za-z0-9_]", "_", name)
        while name in labels or not re.match(r"(?!__)[A-Za-z_]", name):
            name = f"exported_{name}"
        labels[name] = value
    return labels
