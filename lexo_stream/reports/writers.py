"""Events and notices on standard output for programs: JSON Lines or CSV."""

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

CSV_COLUMNS = (
    *("id", "key", "field", "index", "time", "detected_index", "detected_time", "probability"),
    *("interval_first", "interval_last", "direction", "parameter", "effect", "before", "after", "moved"),
    "score",
)
_NOTICE_COLUMNS = ("kind", "status", "closed_index", "closed_time", "returned", "surprise", "notice")
# What makes a spreadsheet take a cell for a formula, full-width forms included.
_FORMULA_START = re.compile(r"(^|;)(?=\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def open_writer(
    output_format: Literal["jsonl", "csv"], label: str | None = None, notices: bool = False
) -> Writer:
    """A function that prints encoded records at once. CSV gains columns for `notices`, and then `label`."""
    if output_format == "jsonl":
        return lambda events: write_json_lines(event.decode() for event in events)
    columns = [*CSV_COLUMNS, *(_NOTICE_COLUMNS if notices else ()), *(["label"] if label else [])]

    def cells(record: dict[str, Any]) -> Iterable[Any]:
        flat = record if "kind" in record else record | flattened(record) | {"kind": "change"}
        return map((flat | {"label": next(iter(record.get("labels", {}).values()), None)}).get, columns)

    write_csv([columns])
    return lambda records: write_csv(cells(json.loads(record)) for record in records)


def write_json_lines(documents: Iterable[str]) -> None:
    _write("".join(map(_json_line, documents)))


def write_csv(rows: Iterable[Iterable[Any]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in rows)
    _write(text.getvalue())


def _write(text: str) -> None:
    """Write UTF-8 whatever the locale, since programs read these formats."""
    sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()


def _json_line(event: str) -> str:
    # JSON need only escape the ASCII controls, but a terminal obeys others too.
    if not event.isprintable():
        event = "".join(char if char.isprintable() else json.dumps(char)[1:-1] for char in event)
    return event + "\n"


def flattened(event: dict[str, Any]) -> dict[str, Any]:
    """A decoded event's cells, by CSV column."""
    first, last = event["interval"]
    flat = event | {"interval_first": first, "interval_last": last, "moved": ",".join(event["moved"])}
    flat |= {side: event[side].get(event["parameter"], {}).get("mean") for side in ("before", "after")}
    return {column: flat.get(column) for column in CSV_COLUMNS}


def _as_text(cell: Any) -> Any:
    # After a semicolon too, where a spreadsheet in much of Europe would start a new cell.
    return _FORMULA_START.sub(r"\1'", printable(cell)) if isinstance(cell, str) else cell
