"""`--incidents`: a run's incidents on standard output, for a person or a program."""

import json
import sys
from collections.abc import Callable, Sequence
from typing import Any

from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.readings.timestamps import format_time
from lexo_stream.reports.incidents.finished import Incident
from lexo_stream.reports.table import write_text
from lexo_stream.reports.text import time_texts
from lexo_stream.reports.writers import OutputFormat, write_csv, write_json_lines

_CSV_COLUMNS = ("time", "index", "series", "returned", "labels", "text")


def print_incidents(
    incidents: Sequence[Incident], output: OutputFormat, event_of: Callable[[Changepoint], bytes]
) -> None:
    if output == "table":
        write_text(sys.stdout, _table(incidents))
    elif output == "csv":
        rows = [_fields(one) | {"labels": ",".join(map("=".join, one.labels.items()))} for one in incidents]
        write_csv([_CSV_COLUMNS, *([row[column] for column in _CSV_COLUMNS] for row in rows)])
    else:
        documents = (
            {"schema": 1, **_fields(one), "changes": [json.loads(event_of(change)) for change in one.changes]}
            for one in incidents
        )
        write_json_lines(json.dumps(one, ensure_ascii=False, separators=(",", ":")) for one in documents)


def returned(incident: Incident) -> str:
    """How many of its series went back, and when the middle one did."""
    if not (returns := sorted(incident.returns, key=lambda change: change.index)):
        return ""
    middle = returns[len(returns) // 2]
    when = time_texts([middle.time])[0] or f"index {middle.index}"
    back, series = _series(returns), _series(incident.changes)
    return f"{'' if back == series else f'{back:,} of {series:,} '}returned at {when}"


def _series(changes: Sequence[Changepoint]) -> int:
    return len({(change.key, change.field) for change in changes})


def _fields(incident: Incident) -> dict[str, Any]:
    return {
        "time": incident.time and format_time(incident.time),
        "index": incident.index,
        "series": _series(incident.changes),
        "returned": _series(incident.returns),
        "labels": incident.labels,
        "text": incident.text,
    }


def _table(incidents: Sequence[Incident]) -> str:
    times = time_texts([incident.time for incident in incidents])
    rows = [("time" if any(times) else "index", "series", "incident")] + [
        (
            time or str(one.index),
            f"{_series(one.changes):,}",
            "; ".join(filter(None, [one.text, returned(one)])),
        )
        for one, time in zip(incidents, times, strict=True)
    ]
    width = max(len(when) for when, _, _ in rows)
    return "".join(f"{when:<{width}}  {series:>6}  {text}\n" for when, series, text in rows if incidents)
