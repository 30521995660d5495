"""What each kind of receiver is sent."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import msgspec

from lexo_kafka.notify.messages import IncidentMessage
from lexo_kafka.settings.notify import NotifySettings
from lexo_stream.readings.timestamps import format_time

_ALERTS_PATH = "/api/v2/alerts"
# An alert that is not sent again lapses after this long, which outlasts a restart or a short outage.
_ALERT_LIFE = timedelta(minutes=15)
# Alertmanager's clock may be behind ours.
_SURELY_PAST = timedelta(seconds=5)

# Slack decodes only its three entities, and shows a backslash as it is. So the rest of what it or Mattermost
# would obey gets a look-alike, or a space of no width.
_CHAT_MARKUP = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", "@": "@\u200b", "]": "]\u200b"}
    | {"*": "\u2217", "`": "\u02cb", "~": "\u223c"}
)
_EMPHASIS = re.compile(r"(?<![^\W_])_|_(?![^\W_])")


class Receiver(NamedTuple):
    name: str
    """For logs and metrics, which must not show the URL."""
    url: str
    takes_alerts: bool

    @property
    def fingerprint(self) -> str:
        """What its progress is stored under."""
        return hashlib.sha256(self.url.encode()).hexdigest()[:16]


def receivers_of(settings: NotifySettings) -> list[Receiver]:
    """A URL that is given twice counts once."""
    hooks = dict.fromkeys(url.get_secret_value() for url in settings.webhook)
    managers = dict.fromkeys(_alerts_url(url.get_secret_value()) for url in settings.alertmanager)
    return [Receiver(f"webhook {n}", url, False) for n, url in enumerate(hooks, 1)] + [
        Receiver(f"alertmanager {n}", url, True) for n, url in enumerate(managers, 1)
    ]


def _alerts_url(url: str) -> str:
    parts = urlsplit(url)
    return parts._replace(path=parts.path.rstrip("/").removesuffix(_ALERTS_PATH) + _ALERTS_PATH).geturl()


def webhook_body(message: IncidentMessage) -> bytes:
    text = _EMPHASIS.sub("\u02cd", message.text).translate(_CHAT_MARKUP)
    return msgspec.json.encode(msgspec.structs.replace(message, text=text))


def alerts_body(messages: Iterable[IncidentMessage]) -> bytes:
    """An alert is known by its labels, so each message must have those that its incident opened with."""
    now = datetime.now(UTC)
    return msgspec.json.encode([_alert(message, now) for message in messages])


def _alert(message: IncidentMessage, now: datetime) -> dict[str, Any]:
    annotations = {"summary": message.text, "series": str(message.series), "began": message.time}
    return {
        "labels": _alert_labels({"alertname": "LexoIncident", "incident": message.id}, message.labels),
        "annotations": annotations | ({"reason": message.reason} if message.reason else {}),
        # It refuses an alert that ends before it starts, and the data's clock may be ahead.
        "startsAt": format_time(min(datetime.fromisoformat(message.time), now - 2 * _SURELY_PAST)),
        "endsAt": format_time(now - _SURELY_PAST if message.reason else now + _ALERT_LIFE),
    }


def _alert_labels(ours: dict[str, str], theirs: Mapping[str, str]) -> dict[str, str]:
    """Under names that every version takes. A user's label never replaces another."""
    labels = dict(ours)
    for name, value in theirs.items():
        name = re.sub(r"[^A-Za-z0-9_]", "_", name)
        while name in labels or not re.match(r"(?!__)[A-Za-z_]", name):
            name = f"exported_{name}"
        labels[name] = value
    return labels
