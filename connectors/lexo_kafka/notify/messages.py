"""An incident's message, as it goes to the topic and the receivers."""

from collections.abc import Sequence
from datetime import timedelta
from itertools import islice
from typing import Literal, NamedTuple

import msgspec

from lexo_kafka.notify.events import RecordMove
from lexo_kafka.notify.links import fill_link
from lexo_stream.readings.timestamps import EPOCH, format_time
from lexo_stream.reports.incidents.moves import Grade
from lexo_stream.reports.incidents.sentence import sentence, shortened
from lexo_stream.reports.incidents.tracked import TrackedIncident
from lexo_stream.reports.incidents.tracker import News

MOST_BYTES = 30_000
_MOST_SHOWN = 10
_MOST_LABELS = 32
_LONGEST_LABEL = 256
_LONGEST_TEXT = 1000
_OPENINGS = {
    "open": "",
    "returned": "Resolved, back to normal: ",
    "settled": "Resolved, staying at the new level: ",
}


class IncidentMessage(msgspec.Struct, kw_only=True, omit_defaults=True):
    """One that 0.3.0 stored has no `severity`, `revision` or `notices`, and is delivered as it is."""

    schema: int
    id: str
    status: Literal["open", "resolved"]
    reason: Literal["returned", "settled"] | None = None
    severity: Literal["info", "warning", "critical"] | None = None
    revision: int | None = None
    time: str
    series: int
    labels: dict[str, str]
    text: str
    link: str | None = None
    changes: list[msgspec.Raw]
    notices: list[msgspec.Raw] | None = None


class MessageForm(NamedTuple):
    most_bytes: int = MOST_BYTES
    link: str | None = None
    """A template."""
    first_labels: Sequence[str] = ()
    """These are the last to be left out."""


def message_of(news: News[bytes], form: MessageForm) -> IncidentMessage:
    labels, kind = news.extent.labels, news.kind
    notices: list[msgspec.Raw] = []
    opening = _OPENINGS[kind] or (f"Update ({news.extent.severity}): " if news.revision > 1 else "")
    message = IncidentMessage(
        schema=1,
        id=news.incident.id,
        status="open" if kind == "open" else "resolved",
        reason=None if kind == "open" else kind,
        severity=news.extent.severity,
        revision=news.revision,
        time=format_time(EPOCH + timedelta(seconds=news.start)),
        series=news.extent.series[Grade.MINOR],
        labels={},
        text=shortened(opening + sentence(news.moves, news.untold), _LONGEST_TEXT),
        changes=[],
        notices=notices,
    )
    room = form.most_bytes - len(msgspec.json.encode(message))
    for label in sorted(labels.items(), key=lambda label: label[0] not in form.first_labels)[:_MOST_LABELS]:
        name, value = (shortened(text, _LONGEST_LABEL) for text in label)
        if (needed := len(msgspec.json.encode([name, value]))) <= room:
            message.labels[name] = value
            room -= needed
    if form.link:
        link = fill_link(form.link, labels, news.start, news.time)
        if (needed := len(msgspec.json.encode({"link": link}))) <= room:
            message.link = link
            room -= needed
    for move in _shown(news.moves):
        if (needed := len(move.source) + 1) <= room:
            (message.changes if move.status == "event" else notices).append(msgspec.Raw(move.source))
            room -= needed
    return message


def drop_unshown_records(incident: TrackedIncident[bytes]) -> None:
    """They would be most of a storm's memory. One that has not been told may yet be split, and keeps all."""
    shown = set(_shown(incident.moves))
    for move in (*incident.moves, *incident.repeated):
        move.undone_by = move.undone_by and b""
        if incident.told and move not in shown:
            move.source = b""


def _shown(moves: Sequence[RecordMove]) -> list[RecordMove]:
    events = (move for move in moves if move.source and move.status == "event")
    notices = (move for move in moves if move.source and move.status != "event")
    return [*islice(events, _MOST_SHOWN), *islice(notices, _MOST_SHOWN)]
