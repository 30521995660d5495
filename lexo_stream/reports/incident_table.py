"""`--incidents`: a run's incidents on standard output, for a person or a program."""

import json
import sys
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from lexo_stream.detectors.notice import Notice
from lexo_stream.readings.timestamps import format_time
from lexo_stream.reports.incidents.finished import Incident, Member
from lexo_stream.reports.table import write_text
from lexo_stream.reports.text import time_texts
from lexo_stream.reports.writers import OutputFormat, write_csv, write_json_lines

_CSV_COLUMNS = ("time", "index", "series", "returned", "labels", "text", "severity")


def print_incidents(
    incidents: Sequence[Incident], output: OutputFormat, record_of: Callable[[Any], bytes]
) -> None:
    """`record_of` gives the JSON of a Changepoint or a Notice."""
    if output == "table":
        write_text(sys.stdout, _table(incidents))
    elif output == "csv":
        rows = [_fields(one) | {"labels": ",".join(map("=".join, one.labels.items()))} for one in incidents]
        write_csv([_CSV_COLUMNS, *([row[column] for column in _CSV_COLUMNS] for row in rows)])
    else:
        documents = (
            {
                "schema": 1,
                **_fields(one),
                "changes": [json.loads(record_of(change)) for change in one.changes],
                "notices": [json.loads(record_of(notice)) for notice in one.notices],
            }
            for one in incidents
        )
        write_json_lines(json.dumps(one, ensure_ascii=False, separators=(",", ":")) for one in documents)


def returned(incident: Incident) -> str:
    """How many of its series went back, and when the middle one did."""
    if not (returns := sorted(_returns(incident).values(), key=lambda when: when[0])):
        return ""
    index, time = returns[len(returns) // 2]
    back, series = len(returns), _series(incident)
    when = time_texts([time])[0] or f"index {index}"
    return f"{'' if back == series else f'{back:,} of {series:,} '}returned at {when}"


def _returns(incident: Incident) -> dict[tuple[Hashable, str | None], tuple[int, Any]]:
    """The index and time at which each series went back. A lesser blip's return is none of its series'."""
    gravest = {(one.key, one.field): one for one in reversed(_members(incident))}
    back = {
        series: (one.closed_index or 0, one.closed_time)
        for series, one in gravest.items()
        if isinstance(one, Notice) and one.returned
    }
    for one in sorted(incident.returns, key=lambda change: change.index):
        back[one.key, one.field] = one.index, one.time
    for member in _members(incident):  # It may have left again.
        if (series := (member.key, member.field)) in back and member.index >= back[series][0]:
            del back[series]
    return back


def _members(incident: Incident) -> list[Member]:
    return [*incident.changes, *incident.notices]


def _series(incident: Incident) -> int:
    return len({(member.key, member.field) for member in _members(incident)})


def _fields(incident: Incident) -> dict[str, Any]:
    return {
        "time": incident.time and format_time(incident.time),
        "index": incident.index,
        "series": _series(incident),
        "returned": len(_returns(incident)),
        "labels": incident.labels,
        "text": incident.text,
        "severity": incident.severity,
    }


def _table(incidents: Sequence[Incident]) -> str:
    times = time_texts([incident.time for incident in incidents])
    rows = [("time" if any(times) else "index", "severity", "series", "incident")] + [
        (
            time or str(one.index),
            one.severity,
            f"{_series(one):,}",
            "; ".join(filter(None, [one.text, returned(one)])),
        )
        for one, time in zip(incidents, times, strict=True)
    ]
    width = max(len(when) for when, *_ in rows)
    lines = (
        f"{when:<{width}}  {severity:<8}  {series:>6}  {text}\n" for when, severity, series, text in rows
    )
    return "".join(lines) if incidents else ""
