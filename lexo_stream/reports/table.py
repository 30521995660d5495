"""Events and notices as a table for a person, printed as they come."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any, TextIO

from rich.cells import cell_len

from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.notice import Notice
from lexo_stream.reports.text import movement, percent, printable, rounded, units_of

_HEADINGS = (
    *("key", "field", "index", "time", "label", "change", "percent", "notice"),
    *("effect", "score", "probability", "interval", "delay", "moved"),
)
_RIGHT_ALIGNED = {"index", "percent", "effect", "score", "probability", "delay"}
# Room for later rows, which a live stream has not shown yet.
_MINIMUM_WIDTHS = {"index": 6, "change": 26, "interval": 10, "notice": 12}
_WIDEST_PADDING = 48


class EventTable:
    """Prints decoded events in aligned columns. A column appears once an event has something for it."""

    def __init__(self, file: TextIO | None = None) -> None:
        self._file = file or sys.stdout
        self._widths: dict[str, int] = {}

    def print(self, events: Iterable[Mapping[str, Any]]) -> None:
        """Print some more events. A document that is no event raises a ValueError before any is printed."""
        try:
            rows = [_cells(event) for event in events]
        except (LookupError, TypeError, AttributeError, ValueError, ArithmeticError) as error:
            raise ValueError("not a changepoint event") from error
        if not rows:
            return
        columns_before = len(self._widths)
        for row in rows:
            for name, cell in row.items():
                if cell:
                    width = self._widths.get(name, max(len(name), _MINIMUM_WIDTHS.get(name, 0)))
                    self._widths[name] = max(width, min(cell_len(cell), _WIDEST_PADDING))
        if len(self._widths) > columns_before:
            rows.insert(0, {name: name for name in _HEADINGS})
        write_text(self._file, "".join(self._line(row) for row in rows))

    def _line(self, row: Mapping[str, str]) -> str:
        cells = []
        for name in _HEADINGS:
            if name in self._widths:
                padding = " " * (self._widths[name] - cell_len(row[name]))
                cells.append(padding + row[name] if name in _RIGHT_ALIGNED else row[name] + padding)
        return "  ".join(cells).rstrip() + "\n"


def write_text(file: TextIO, text: str) -> None:
    """Letters that the terminal's encoding lacks are spelt out."""
    encoding = file.encoding or "utf-8"
    file.write(text.encode(encoding, "backslashreplace").decode(encoding))
    file.flush()


def for_people(
    event: Mapping[str, Any],
    change: Changepoint | Notice,
    time: str,
    units: Mapping[str, float] | None = None,
    label: str | None = None,
) -> dict[str, Any]:
    """An event with what only its input knew, for the table to show."""
    shown = {"time": time, "label": label or "", "percent": percent(change)}
    parameter = "mean" if isinstance(change, Notice) else change.parameter
    return {**event, "shown": shown, "units": units_of(parameter, units or {})}


def filled_columns(events: Iterable[Mapping[str, Any]]) -> dict[str, list[str]]:
    """The table's cells by heading, without the columns that would be empty."""
    rows = [_cells(event) for event in events]
    return {name: [row[name] for row in rows] for name in _HEADINGS if any(row[name] for row in rows)}


def _cells(event: Mapping[str, Any]) -> dict[str, str]:
    cells = dict.fromkeys(_HEADINGS, "") | {
        "key": "" if event["key"] is None else str(event["key"]),
        "field": "" if event["field"] == "value" else str(event["field"]),
        "index": str(event["index"]),
        "time": (event["time"] or "").replace("T", " ").removesuffix("Z"),
        "delay": str(event["detected_index"] - event["index"]),
    }
    cells |= _notice_cells(event) if "kind" in event else _change_cells(event)
    return {name: printable(cell) for name, cell in (cells | event.get("shown", {})).items()}


def _notice_cells(notice: Mapping[str, Any]) -> dict[str, str]:
    status = "passed, back" if notice["returned"] else str(notice["status"])
    if notice["kind"] == "silence":
        return {"change": "silence", "notice": status, "delay": ""}
    moved = movement(notice["before"], notice["after"], units=notice.get("units"))
    return {"change": f"{notice['direction']:<4} jump {moved}", "notice": status}


def _change_cells(event: Mapping[str, Any]) -> dict[str, str]:
    parameter = event["parameter"]
    before, after = (event[side].get(parameter, {}).get("mean") for side in ("before", "after"))
    (first, last), score = event["interval"], event.get("score")
    moved = movement(before, after, units=event.get("units"))
    return {
        "change": f"{event['direction']:<4} {parameter} {moved}",
        "effect": "inf" if event["effect"] is None else rounded(event["effect"], 2),
        # A score says more, since nearly every change that is reported has a probability of about 1.
        "score": "" if score is None else f"{score:.2f}",
        "probability": f"{event['probability']:.3f}" if score is None else "",
        "interval": f"{first}..{last}",
        "moved": ", ".join(event.get("moved", ())),
    }
