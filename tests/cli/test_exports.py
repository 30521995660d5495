"""Exports as other programs write them. Those in exports/ are made up, and each stands for a kind."""

import itertools
import json
import random
import re
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from google.protobuf import json_format
from influxdb_client import Point
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceRequest
from typer.testing import CliRunner

from lexo_stream import LEXO
from lexo_stream.cli.commands import app
from lexo_stream.cli.options import SHOWN_DEFAULTS
from lexo_stream.engine.plan import DEFAULT_SCORE
from tests.cli.inputs import as_csv, events, minutes, step

EXPORTS = Path(__file__).with_name("exports")


def run(line, *more):
    name, *flags = line.split()
    return CliRunner().invoke(app, ["detect", str(EXPORTS / name), *flags, *more], catch_exceptions=False)


@pytest.mark.parametrize(
    ("line", "series", "index", "before", "after"),
    [
        ("influx_long.csv.gz", ("box,b,temp", "value"), 500, 70, 80),
        ("influx_two_fields.csv", ("box,b,temp", "value"), 25, 70, 80),
        ("comment_header_shifted.txt --value 4", (None, "4"), 60, 20, 30),
        ("grafana_scaled_ms.csv", (None, "p95"), 60, 700, 1400),
        ("trends_less_than_one.csv", (None, "widget_anywhere"), 60, 0.5, 30),
        ("grafana_wide.csv", (None, "web-2"), 60, 20, 30),
        ("grafana_undefined.csv", (None, "rx"), 60, 20, 30),
        ("sentinel.csv --missing -999", (None, "temp"), 60, 20, 30),
        ("jmeter_threads.jtl --value elapsed", ("home", "elapsed"), 100, 200, 400),
        ("k6.jsonl --value data.value", ("http_req_duration", "data.value"), 60, 20, 30),
        ("prometheus_range.json", ("load,instance=a", "value"), 60, 20, 30),
        ("cloudwatch.json", ("load", "value"), 60, 20, 30),
        ("array.json", (None, "value"), 60, 20, 30),
        ("step.parquet", (None, "value"), 60, 20, 30),
        ("step.xlsx", (None, "value"), 60, 20, 30),
        ("yfinance.csv --value Close", (None, "Close"), 60, 20, 30),
        ("year_month_columns.csv --time year --time month", (None, "sales"), 60, 20, 30),
        ("us_dates_newest_first.csv", (None, "close"), 80, 20, 30),
        ("years_across.csv", ("South", "value"), 35, 12, 22),
        ("late_column.csv", (None, "web-2"), 2200, 20, 30),
        ("unit_column.csv", (None, "value"), 60, 700, 1400),
        ("three_decimals.csv", (None, "value"), 60, 2, 3),
        ("collectd.jsonl --value values.0", ("a", "values.0"), 60, 20, 30),
        ("connect_decimal.jsonl", (None, "payload.after.price"), 60, 20, 30),
        ("connect_decimal.jsonl --value payload.after.price", (None, "payload.after.price"), 60, 20, 30),
        ("connect_decimal.jsonl --value after.price", (None, "after.price"), 60, 20, 30),
    ],
)
def test_an_export_gives_its_one_change(line, series, index, before, after):
    (event,) = events(run(line, "--format", "jsonl"))
    assert (event["key"], event["field"], event["index"], event["direction"]) == (*series, index, "up")
    levels = [event[side]["mean"]["mean"] for side in ("before", "after")]
    assert levels == pytest.approx([before, after], rel=0.05)


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("offset_times.csv", r"2025-03-14 10:00\+09:00 .* \+\d\d%"),
        ("grafana_scaled_ms.csv", r"10:00  up +mean \d{3} ms -> 1\.\d\d s"),
        ("year_month_columns.csv", "2005-01-01  up"),
        ("bench_commits.csv --label commit", "60  17921e6  up"),
        ("bench_commits.csv --label commit --format csv", ",17921e6\n"),
        ("bench_commits.csv --label commit --format jsonl", '"labels":{"commit":"17921e6"}'),
        ("tensorboard.csv", r"60  2026-03-02 00:03:42\S+  step 30000  up"),
        ("tensorboard.csv --format jsonl", '"labels":{"step":"30000"}'),
        ("tensorboard.csv --format csv", "moved,score\n"),
        ("unit_column.csv", r"70\d ms -> 1\.\d\d s"),
        ("years_across.csv", r"(?s)across the top, from 1960 to 2023.*South +35  1995-01-01  up"),
        ("total_row.csv", r"totals and other summaries left out: 1 \(first on line 122\)"),
        ("start_end.csv", r"timed by start; not using end \(times\)"),
        ("vmstat.txt", r"us +60  up .*\nid +60  down.*\n.*2 changes in 120 rows"),
        ("sar.txt", r"%user +60  10:10:01 AM  up .*\n%idle +60 .* down.*\n.*2 changes in 120 rows"),
        ("step_in_last_5.txt", r"unconfirmed rise at index 95, 100 -> 1(49|50)"),
        ("influx_two_fields.csv --key host", "error: .* the time starts over"),
        ("comment_header_shifted.txt --value level", "error: .* no such column"),
    ],
)
def test_what_a_person_is_shown(line, shown):
    assert re.search(shown, run(line).output)


@pytest.mark.parametrize(
    ("heading", "pattern"),
    [("ifInOctets", "ifInOctets"), ("ifInOctets", "ifIn*"), ("Sent [B]", "Sent [B]"), ("Sent [B]", "sent_b")],
)
def test_a_pattern_matches_the_only_columns_heading(detect, heading, pattern):
    totals = itertools.accumulate(6000 + 60 * x for x in step(1, 60))
    content = as_csv(time=minutes(200), **{heading: list(totals)})
    (event,) = events(detect(content, "--counter", pattern, "--include", pattern))
    assert (event["index"], round(event["after"]["mean"]["mean"])) == (60, 108)
    assert "leave none" in detect(content, "--exclude", pattern).stderr


def test_the_largest_change_is_drawn_first(tmp_path):
    run("plot_ranking.csv", "--plot", str(tmp_path / "p.svg"))
    titles = re.findall(r"<!-- (\w)  \(\d+ change", (tmp_path / "p.svg").read_text())
    assert (titles[0], len(titles)) == ("g", 6)


def test_a_name_that_no_font_can_draw_gets_a_note(detect, tmp_path):
    result = detect(as_csv(key=["\U00018b00"] * 200, value=step(1, 60)), "--plot", tmp_path / "p.png")
    assert "no font" in result.stderr


def test_the_table_is_in_order_of_time_and_follows_summer_time(detect):
    times = [time.astimezone(ZoneInfo("Europe/Paris")) for time in minutes(200, every=24 * 60)]
    content = as_csv(time=times * 2, key=["late"] * 200 + ["early"] * 200, value=step(1, 150) + step(2, 50))
    rows = [row.split()[:4] for row in detect(content, output="table").stdout.splitlines()[1:]]
    assert rows == [
        ["early", "50", "2024-02-20", "01:00+01:00"],
        ["late", "150", "2024-05-30", "02:00+02:00"],
    ]


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ("", 0),
        ("--fail-on up", 3),
        ("--fail-on any", 3),
        ("--fail-on down", 0),
        ("--fail-on up --since 60", 3),
        ("--fail-on up --since 59", 0),
        ("--fail-on up --since 59m", 3),
        ("--fail-on up --since 58m", 0),
        ("--fail-on up --since 2025-03-14T10:00", 3),
        ("--fail-on up --since 2025-03-14T10:01", 0),
        ("--fail-on up --since 2025-03-14T01:00Z", 3),
        ("--fail-on up --since 2025-03-14T01:01Z", 0),
        ("--fail-on up --since soon", 1),
        ("--fail-on up --since 1h --time none", 1),
        ("--since 5", 1),
    ],
)
def test_a_change_can_fail_the_run(flags, status):
    assert run(f"offset_times.csv {flags}").exit_code == status


def test_skipping_is_not_advised_where_it_would_hide_a_change_and_is_warned_of(detect):
    content = as_csv(value=[f"{x} {'ms' if row < 100 else 'MiB'}" for row, x in enumerate(step(1, 100))])
    assert "--skip-bad-rows" not in detect(content).stderr
    assert "100 bad rows were skipped, so a change" in detect(content, "--skip-bad-rows").stderr


@pytest.mark.parametrize(("timed", "period"), [(True, 10), (False, 24)])
def test_the_advised_period_quiets_a_cycle(detect, timed, period):
    values = [x + 20 * (row % period >= period / 2) for row, x in enumerate(step(1, 0, count=720))]
    content = as_csv(**({"time": minutes(720, every=60)} if timed else {}), value=values)
    notes = detect(content).stderr
    assert notes.endswith(f"Try --period {period}\n") and ("a time for each row" in notes) != timed
    followed = detect(content, "--period", period)
    later = [event for event in events(followed) if event["index"] > period]
    moves = [event["after"]["mean"]["mean"] - event["before"]["mean"]["mean"] for event in later]
    assert max(map(abs, moves), default=0) < 5 and "Try" not in followed.stderr


def test_the_end_of_every_series_is_kept_however_long_the_file(detect, monkeypatch):
    monkeypatch.setattr("lexo_stream.cli.kept_rows._VALUES_KEPT", 100)
    values = step(1, 9997, 50, count=10_000) + step(2, 0, count=30_000)
    result = detect(as_csv(key=["a"] * 10_000 + ["b"] * 30_000, value=values))
    assert re.findall(r"(\w): an unconfirmed rise at index (\d+)", result.stderr) == [("a", "9997")]


def test_a_counter_is_watched_as_a_rate_through_a_reset(detect):
    rates = [60 * (100 + x) for x in step(1, 120, 20)]
    totals = [round(sum(rates[50 * (row >= 50) : row + 1])) for row in range(200)]
    (event,) = events(detect(as_csv(time=minutes(200), sent=totals), "--counter", "sent"))
    assert (event["index"], round(event["after"]["mean"]["mean"])) == (120, 120)


@pytest.mark.parametrize(("aggregate", "index", "level"), [("median", 60, 8), ("count", 120, 20)])
def test_requests_go_into_buckets(detect, aggregate, index, level):
    rng = random.Random(0)
    rows = [
        (time, rng.gauss(8 * (n >= 60), 1))
        for n, time in enumerate(minutes(180))
        for _ in range(5 + 15 * (n >= 120))
    ]
    content = as_csv(time=[time for time, _ in rows], ms=[value for _, value in rows])
    event = events(detect(content, "--every", "1m", "--aggregate", aggregate))[0]
    assert (event["index"], round(event["after"]["mean"]["mean"])) == (index, level)


def test_patterns_choose_columns_and_keys(detect):
    wide = as_csv(cpu_a=step(1, 60), cpu_b=step(2, 80), ram=[*step(3, 100)[:-1], "oops"])
    assert [e["field"] for e in events(detect(wide, "--include", "cpu*", "--exclude", "*_b"))] == ["cpu_a"]
    long = as_csv(key=["a"] * 200 + ["b"] * 200, value=step(1, 60) + step(2, 80))
    assert [event["key"] for event in events(detect(long, "--exclude", "a"))] == ["b"]
    assert "leave no series" in detect(long, "--include", "c").stderr


def _otlp(host, seconds, value):
    point = {"timeUnixNano": str(seconds * 10**9), "asDouble": value}
    point["attributes"] = [{"key": "host", "value": {"stringValue": host}}]
    return {
        "resourceMetrics": [
            {"scopeMetrics": [{"metrics": [{"name": "cpu", "gauge": {"dataPoints": [point]}}]}]}
        ]
    }


def _protobuf(*reading):
    return json_format.ParseDict(_otlp(*reading), ExportMetricsServiceRequest()).SerializeToString()


def _telegraf(host, seconds, value):
    return {"name": "cpu", "tags": {"host": host}, "fields": {"value": value}, "timestamp": seconds}


def _lines(write):
    return lambda readings: "".join(f"{write(*reading)}\n" for reading in readings).encode()


METRICS = {
    "influx": _lines(
        lambda h, t, x: Point("cpu").tag("host", h).field("value", x).field("a", "b\nc").time(t * 10**9)
    ),
    "telegraf": _lines(lambda *reading: json.dumps(_telegraf(*reading))),
    "telegraf batch": lambda readings: json.dumps(
        {"metrics": [_telegraf(*r) for r in readings]}, indent=1
    ).encode(),
    "prometheus": _lines(
        lambda h, t, x: json.dumps({"name": "cpu", "labels": {"host": h}, "value": str(x), "timestamp": t})
    ),
    "otlp json": _lines(lambda *reading: json.dumps(_otlp(*reading))),
    "otlp protobuf": lambda readings: b"".join(_protobuf(*reading) for reading in readings),
    "otlp with lengths": lambda readings: b"".join(len(m := _protobuf(*r)).to_bytes(4) + m for r in readings),
}


@pytest.mark.parametrize("form", METRICS)
def test_files_of_metrics(tmp_path, form):
    series = {"a": step(1, 60), "b": step(2, 0), "c": step(3, 90)}
    readings = [
        (host, 1_700_000_000 + 10 * n, values[n]) for n in range(200) for host, values in series.items()
    ]
    (tmp_path / "metrics").write_bytes(METRICS[form](readings))
    flags = ["--input-format", form.split()[0], "--exclude", "*host=c", "--format", "jsonl"]
    (event,) = events(run(str(tmp_path / "metrics"), *flags, "--report", str(tmp_path / "r.html")))
    assert (event["key"], event["field"], event["labels"]) == ("cpu,host=a", "value", {"host": "a"})
    assert (event["index"], event["time"]) == (60, "2023-11-14T22:23:20Z")
    assert "<h3>cpu,host=b</h3>" in (tmp_path / "r.html").read_text()


def test_a_bad_line_of_metrics_costs_only_itself(detect):
    lines = [f"m x={x} {1700000000 + n}" for n, x in enumerate(step(1, 60))]
    content = "\n".join([*lines[:30], "m x=oops 1700000030", *lines[30:]])
    assert "line 31: the field 'x' is 'oops'" in detect(content, "--input-format", "influx").stderr
    (event,) = events(detect(content, "--input-format", "influx", "--skip-bad-rows"))
    assert (event["field"], event["index"]) == ("x", 60)


def test_a_total_in_a_prometheus_reply_is_a_counter(detect):
    rates = [100 + x for x in step(1, 60, 20)]
    values = [[1_700_000_000 + n, str(sum(rates[: n + 1]))] for n in range(200)]
    result = [{"metric": {"__name__": "sent_total", "job": "[a]"}, "values": values}]
    (event,) = events(
        detect(json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}}))
    )
    assert (event["index"], round(event["after"]["mean"]["mean"])) == (60, 120)


@pytest.mark.parametrize("command", [[], ["detect"], ["demo"]])
def test_switches_take_no_value_in_the_help(command):
    assert "<bool>" not in CliRunner().invoke(app, [*command, "--help"]).stdout


def test_the_help_shows_examples_and_the_real_defaults():
    shown = CliRunner().invoke(app, ["detect", "--help"]).stdout
    assert "lexo-stream detect metrics.csv" in shown and f"({LEXO().lag})" in shown
    real = {name: getattr(LEXO(), name, None) for name in SHOWN_DEFAULTS}
    real |= {"model": "auto", "rhythm": "on" * LEXO().model.rhythm, "min_score": DEFAULT_SCORE}
    assert {name: x if isinstance(x, str) else f"{x:g}" for name, x in real.items()} == SHOWN_DEFAULTS
