"""Events on standard output: a table, JSON Lines or CSV."""

import csv
import io
import json
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal

from lexo_stream.reports.text import printable

OutputFormat = Literal["table", "jsonl", "csv"]
Writer = Callable[[Sequence[bytes]], None]

_CSV_COLUMNS = (
    *("id", "key", "field", "index", "time", "detected_index", "detected_time", "probability"),
    *("interval_first", "interval_last", "direction", "parameter", "effect", "before", "after", "moved"),
)
# What makes a spreadsheet take a cell for a formula, full-width forms included.
_FORMULA_START = re.compile(r"(^|;)(?=\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def open_writer(output_format: OutputFormat) -> Writer:
    """A function that prints encoded events at once."""
    if sys.stdout is None:
        raise OSError("standard output is closed")
    if output_format == "jsonl":
        return lambda events: _write("".join(_json_line(event.decode()) for event in events))
    if output_format == "csv":
        _write(",".join(_CSV_COLUMNS) + "\n")
        return lambda events: _write(_csv_rows(map(json.loads, events)))

    from lexo_stream.reports.table import EventTable

    table = EventTable()
    return lambda events: table.print(map(json.loads, events))


def _write(text: str) -> None:
    """Write UTF-8 whatever the locale, since programs read these formats."""
    sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()


def _json_line(event: str) -> str:
    # JSON need only escape the ASCII controls, but a terminal obeys others too.
    if not event.isprintable():
        event = "".join(char if char.isprintable() else json.dumps(char)[1:-1] for char in event)
    return event + "\n"


def _csv_rows(events: Iterable[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for event in events:
        event["interval_first"], event["interval_last"] = event["interval"]
        event["moved"] = ",".join(event["moved"])
        for side in ("before", "after"):
            event[side] = event[side].get(event["parameter"], {}).get("mean")
        writer.writerow(_as_text(event[column]) for column in _CSV_COLUMNS)
    return text.getvalue()


def _as_text(cell: Any) -> Any:
    # After a semicolon too, where a spreadsheet in much of Europe would start a new cell.
    return _FORMULA_START.sub(r"\1'", printable(cell)) if isinstance(cell, str) else cell
