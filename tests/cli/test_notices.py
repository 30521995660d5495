"""`lexo-stream detect --early`, compared with the library."""

import csv
import json
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from jsonschema import validate

import lexo_stream
from lexo_stream import LEXO

NOTICE, EVENT = (
    json.loads(files("lexo_stream").joinpath(f"{name}.schema.json").read_text())
    for name in ("notice", "event")
)


@pytest.fixture(scope="module")
def frame():
    """web-1 is out for four points at 100, and web-2 doubles for good at 150."""
    values = np.random.default_rng(0).normal(100, 2, (200, 2)).round(2)
    values[100:104, 0], values[150:, 1] = 0, 2 * values[150:, 1]
    times = pd.date_range("2026-03-02", periods=200, freq="min", tz="+02:00")
    return pd.DataFrame({"time": times.repeat(2), "host": ["web-1", "web-2"] * 200, "cpu": values.ravel()})


def test_json_lines_have_each_state_in_order_with_the_librarys_ids(detect, frame):
    result = detect(frame.to_csv(index=False), "--early")
    records = list(map(json.loads, result.stdout.splitlines()))
    assert [(one["key"], one["index"], one.get("status", "event")) for one in records] == [
        ("web-1", 100, "open"),
        ("web-1", 100, "passed"),
        ("web-2", 150, "open"),
        ("web-2", 150, "event"),
        ("web-2", 150, "confirmed"),
    ]
    for record in records:
        schema = NOTICE if "kind" in record else EVENT
        validate(record, schema | {"additionalProperties": False})
    assert records[3]["notice"] == records[2]["id"]
    assert (records[1]["returned"], records[1]["closed_time"]) == (True, "2026-03-01T23:45:00Z")
    expected = lexo_stream.detect(frame, LEXO(early=True)).notices
    assert [one["id"] for one in records[1::3]] == [one.id for one in expected]
    assert "1 change and 2 notices in 400 rows" in result.stderr


def test_the_table_has_each_notices_last_state_in_the_files_zone(detect, frame):
    _, outage, *step = detect(frame.to_csv(index=False), "--early", output="table").stdout.splitlines()
    assert all(part in outage for part in ("2026-03-02 01:40+02:00", "-> 0", "-100%", "passed, back"))
    assert [("jump" in line, "confirmed" in line) for line in step] == [(True, True), (False, False)]


def test_csv_gains_columns_only_with_the_flag(detect, frame):
    plain, early = (
        list(csv.DictReader(detect(frame.to_csv(index=False), *flags, output="csv").stdout.splitlines()))
        for flags in ((), ["--early"])
    )
    assert [row["kind"] for row in early] == ["jump", "jump", "jump", "change", "jump"]
    assert list(early[3].items())[: len(plain[0])] == list(plain[0].items()) and "kind" not in plain[0]
    assert (early[0]["after"], early[3]["notice"]) == ("0.0", early[4]["id"])


def test_only_changes_fail_a_run(detect, frame):
    codes = [
        detect(frame.to_csv(index=False), "--early", "--fail-on", way).exit_code for way in ("down", "up")
    ]
    assert codes == [0, 3]


def test_another_model_is_refused(detect, frame):
    result = detect(frame.to_csv(index=False), "--early", "--model", "normal")
    assert result.exit_code == 1 and "early needs the default model" in result.stderr
