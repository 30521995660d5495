"""Tables that are easily misread, through the command and as frames."""

import io
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

import lexo_stream
from tests.cli.inputs import events
from tests.cli.kinds import DAY, HOUR, KINDS, Kind

EXPORTS = Path(__file__).with_name("exports")
SAVED = {
    name: Kind((EXPORTS / name).read_text(), series, time, name.endswith(".csv") and "trailing" not in name)
    for name, series, time in [
        ("one_odd_cell.csv", "latency", HOUR),
        ("unit_column.csv", "value", HOUR),
        ("seconds_per_epoch.csv", "seconds_per_epoch", None),
        ("name_ends_in_epoch.csv", "val_loss_epoch", None),
        ("total_row.csv", "visits", DAY),
        ("prometheus_result_list.json", "host=b", "2026-03-02T01"),
        ("numeric_header.csv", "500", HOUR),
        ("trailing_comma.csv", "value", HOUR),
        ("three_decimals.csv", "value", HOUR),
        ("tensorboard.csv", "value", "2026-03-02T00:03:42"),
        ("start_end.csv", "kwh", HOUR),
        ("nested_benches.json", "render", HOUR),
    ]
}
ALL = KINDS | SAVED


@pytest.mark.parametrize("name", ALL)
def test_the_command_finds_the_one_rise(detect, name):
    kind = ALL[name]
    result = detect(kind.content)
    (event,) = events(result)
    assert (event["index"], event["direction"]) == (60, "up")
    assert (
        kind.series
        in (
            event["key"]
            if event["field"] == "value" and event["key"]
            else f"{event['key'] or ''} {event['field']}"
        ).lower()
    )
    assert (event["time"] or "").startswith(kind.time) if kind.time else event["time"] is None
    before, after = (event[side]["mean"]["mean"] for side in ("before", "after"))
    assert 1.3 < after / before < 5
    assert "unconfirmed" not in result.stderr


@pytest.mark.parametrize("library", ["pandas", "pandas, all text", "polars"])
@pytest.mark.parametrize("name", [name for name, kind in ALL.items() if kind.as_frame])
def test_a_frame_gives_what_the_command_gives(detect, name, library):
    content = ALL[name].content
    (event,) = events(detect(content))
    if library == "polars":
        frame = pl.read_csv(content.replace("\n\n", "\n").encode(), infer_schema_length=None)
    else:
        frame = pd.read_csv(io.StringIO(content), dtype=str if "text" in library else None)
    (change,) = changes = lexo_stream.detect(frame)
    key = ",".join(part or "" for part in change.key) if isinstance(change.key, tuple) else change.key
    assert (key, change.index, change.direction) == (event["key"], 60, "up")
    assert change.after["mean"].mean == pytest.approx(event["after"]["mean"]["mean"])
    assert "unconfirmed" not in repr(changes)
