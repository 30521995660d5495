"""The titles of an incident's charts."""

from collections.abc import Sequence

from lexo_stream.detectors.many.history import History, series_name
from lexo_stream.readings.series import split_key
from lexo_stream.reports.incidents.moves import labels_in


def titles(histories: Sequence[History]) -> list[str]:
    """Each series' name, with only the labels that differ among them. The incident's heading has the rest."""
    parts = [split_key(key) if labels_in(key := str(one.key)) else ("", {}) for one in histories]
    shared = set.intersection(*(set(labels.items()) for _, labels in parts))
    result = []
    for history, (name, labels) in zip(histories, parts, strict=True):
        own = [f"{label}={value}" for label, value in labels.items() if (label, value) not in shared]
        short = " ".join([series_name(name or None, history.field), *own])
        result.append(short if labels else history.name)
    return result
