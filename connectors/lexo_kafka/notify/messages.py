"""An incident's message, as it goes to the topic and the receivers."""

from datetime import timedelta
from typing import Literal

import msgspec

from lexo_kafka.notify.incident import MOST_CHANGES_SHOWN, Incident
from lexo_stream.readings.timestamps import EPOCH, format_time
from lexo_stream.reports.incidents.labels import shared_labels
from lexo_stream.reports.incidents.sentence import sentence, shortened

MOST_BYTES = 30_000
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


def message_of(
    incident: Incident, kind: Literal["open", "returned", "settled"], most_bytes: int = MOST_BYTES
) -> IncidentMessage:
    moves = incident.moves
    labels = shared_labels(moves)
    message = IncidentMessage(
        schema=1,
        id=incident.id,
        status="open" if kind == "open" else "resolved",
        reason=None if kind == "open" else kind,
        time=format_time(EPOCH + timedelta(seconds=incident.start)),
        series=len(incident.arrivals),
        labels={},
        text=shortened(_OPENINGS[kind] + sentence(moves, labels), _LONGEST_TEXT),
        changes=[],
    )
    room = most_bytes - len(msgspec.json.encode(message))
    for label in list(labels.items())[:_MOST_LABELS]:
        name, value = (shortened(text, _LONGEST_LABEL) for text in label)
        if (needed := len(msgspec.json.encode([name, value]))) <= room:
            message.labels[name] = value
            room -= needed
    for move in moves[:MOST_CHANGES_SHOWN]:
        if (needed := len(move.source.event) + 1) <= room:
            message.changes.append(msgspec.Raw(move.source.event))
            room -= needed
    return message
