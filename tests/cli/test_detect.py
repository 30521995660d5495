"""`lexo-stream detect` and `demo`, compared with the library."""

import csv
import json
import re

import pytest
from typer.testing import CliRunner

from lexo_stream import LEXO, __version__
from lexo_stream.cli.commands import app
from lexo_stream.readings.timestamps import format_time
from tests.cli.inputs import as_csv, events, minutes, step
from tests.shared_data import data_path


def test_each_key_gets_the_events_that_the_library_gives(detect):
    series = {"early": step(1, 60), "down": step(2, 120, -8), "at the very end": step(3, 190)}
    times = minutes(200)
    rows = [(times[row], key, values[row]) for row in range(200) for key, values in series.items()]
    found = events(
        detect(as_csv(**dict(zip(("time", "host", "load"), zip(*rows, strict=True), strict=True))))
    )
    expected = []
    for key, values in series.items():
        detector = LEXO()
        for change in detector.update_many(values, times) + detector.flush():
            expected.append((key, change.index, format_time(change.time), change.after["mean"].mean))
    assert [(e["key"], e["index"], e["time"], e["after"]["mean"]["mean"]) for e in found] == expected
    assert [event["index"] for event in found] == [60, 120, 190]


def test_the_coal_disasters_changed_once(detect):
    flags = ["--model=poisson", "--prior=alpha=1", "--prior=beta=1e-4", "--hazard=1/50", "--lag=25"]
    (event,) = events(detect(data_path("coal_disasters_yearly.csv").read_text(), *flags))
    assert (event["index"], event["time"], event["direction"]) == (41, "1892-01-01T00:00:00Z", "down")


def test_each_value_has_its_own_detector(detect):
    found = events(detect(as_csv(a=step(1, 60), b=step(2, 120)), "--value", "a", "--value", "b"))
    assert [(event["field"], event["index"], event["moved"]) for event in found] == [
        ("a", 60, []),
        ("b", 120, []),
    ]


def test_missing_values_keep_their_place(detect):
    values = ["NA" if row % 10 == 5 else value for row, value in enumerate(step(1, 60))]
    result = detect(as_csv(value=values))
    assert [event["index"] for event in events(result)] == [60]
    assert "missing values in value: 20 (first on line 7)" in result.stderr


@pytest.mark.parametrize("bad", ["oops", "inf", "1e300"])
def test_a_bad_row_stops_the_run_after_the_events_before_it(detect, bad):
    content = as_csv(value=[*step(1, 60), bad, *step(2, 0, 30)])
    stopped = detect(content)
    assert (stopped.exit_code, json.loads(stopped.stdout)["index"]) == (1, 60)
    assert "line 202" in stopped.stderr and "--skip-bad-rows" in stopped.stderr
    continued = detect(content, "--skip-bad-rows")
    assert [event["index"] for event in events(continued)] == [60, 200]
    assert "bad rows skipped: 1 (first on line 202)" in continued.stderr


@pytest.mark.parametrize(
    ("key", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("@x", "'@x"),
        ("-2", "'-2"),
        ("a;=1", "a;'=1"),
        ('a,"b"', 'a,"b"'),
        ("a\rb", r"a\nb"),
    ],
)
def test_a_key_stays_text_in_csv(detect, key, cell):
    (row,) = csv.DictReader(
        detect(as_csv(key=[key] * 200, value=step(1, 60, -8)), output="csv").stdout.splitlines()
    )
    assert (row["key"], row["index"], round(float(row["after"]))) == (cell, "60", -8)


@pytest.mark.parametrize("output", ["table", "jsonl", "csv"])
def test_control_characters_do_not_reach_the_terminal(detect, output):
    key = "a\x1b]0;x\x07\x9b\x7f\u202eb"
    result = detect(
        as_csv(key=[key] * 200, **{"v\x1b[2J": step(1, 60)}), "--value", "v\x1b[2J", output=output
    )
    assert "60" in result.stdout
    assert (result.stdout + result.stderr).replace("\n", "").isprintable()
    assert output != "jsonl" or events(result)[0]["key"] == key


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--model", "gauss"], "--model: 'gauss' is not one of auto"),
        (["--lag", "-1"], "lag"),
        (["--direction", "left"], "--direction"),
        (["--period", "1d"], "needs times"),
        (["--joint"], "--joint needs several columns"),
        (["--encoding", "klingon"], "--encoding klingon is unknown"),
        (["--max-keys", "2"], "line 4: more than 2 keys"),
        (["--plot", "out.gif"], "must end in .png"),
        (["--plot", "no/such/folder.png"], "cannot write there"),
    ],
)
def test_bad_flags_are_refused_by_name(detect, flags, message):
    result = detect(as_csv(key="abcabc", value=range(6)), *flags)
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr


def test_an_absent_file_is_named():
    result = CliRunner().invoke(app, ["detect", "absent.csv"])
    assert result.exit_code == 1 and "cannot open absent.csv" in result.stderr


def test_the_plot_shows_the_keys_that_changed(detect, tmp_path):
    keys = [f"quiet{number}" for number in range(7)] + ["$lo^ud_$"]
    values = [value for number in range(8) for value in step(number, 60, 8 * (number == 7), 100)]
    result = detect(
        as_csv(key=[key for key in keys for _ in range(100)], value=values), "--plot", tmp_path / "p.svg"
    )
    assert "6 of 8 series" in result.stderr
    assert "$lo^ud_$  (1 change)" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize("period", ["24", "1d"])
def test_a_daily_cycle_is_no_change_once_it_has_come_round(detect, period):
    values = [x + 20 * (row % 24 >= 12) for row, x in enumerate(step(1, 510, count=720))]
    found = events(detect(as_csv(time=minutes(720, every=60), value=values), "--period", period))
    assert [(event["index"], event["direction"]) for event in found if event["index"] > 24] == [(510, "up")]


@pytest.mark.parametrize("model", ["normal", "multivariate-normal"])
def test_a_joint_event_names_what_moved(detect, model, tmp_path):
    flags = ["--joint", "--value", "a", "--value", "b", "--model", model, "--plot", tmp_path / "p.png"]
    (event,) = events(detect(as_csv(a=step(1, 0), b=step(2, 120)), *flags))
    assert (event["field"], event["index"], event["moved"]) == ("a,b", 120, ["b"])
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_too_many_joint_columns_are_refused(detect):
    columns = {f"c{number}": [1.5, 2.5] for number in range(17)}
    flags = [f"--value={name}" for name in columns]
    result = detect(as_csv(**columns), "--joint", "--model=multivariate-normal", *flags)
    assert result.exit_code == 1 and "number of columns" in result.stderr


def test_labels_change_too(detect, tmp_path):
    labels = ["ok"] * 150 + ["$time^out_$"] * 50
    (event,) = events(detect(as_csv(status=labels), "--model", "categorical", "--plot", tmp_path / "p.svg"))
    assert (event["field"], event["index"]) == ("status", 150)
    assert "$time^out_$" in (tmp_path / "p.svg").read_text()


def test_a_gap_prior_rules_out_short_regimes(detect):
    content = as_csv(value=step(1, 60, 3))
    early, late = (
        events(detect(content, "--model=normal", f"--hazard=geom(0.01, loc={n})")) for n in (0, 70)
    )
    assert early[0]["index"] == 60
    assert late[0]["index"] > 70


def test_the_demo_finds_what_it_says_happened():
    result = CliRunner().invoke(app, ["demo"], catch_exceptions=False)
    events, notices = result.stdout.split("With --early")
    assert re.search(r"^orders +500 .* down jump \d+ -> 0 +passed, back +1$", notices, re.MULTILINE)
    assert "queue-depth" not in notices
    rows = [line.split() for line in events.splitlines() if " -> " in line]
    found = {key: [int(row[1]) for row in rows if row[0] == key] for key, *_ in rows}
    assert found["checkout-latency"] == pytest.approx([300], abs=2)
    assert found["pump-vibration"] == pytest.approx([400], abs=5)
    assert not {"queue-depth", "orders"} & set(found)
    assert {60, 96, 204, 240, 258, 317} <= {
        index + off for index in found["runner-pace"] for off in (-1, 0, 1)
    }


def test_version():
    assert CliRunner().invoke(app, ["--version"]).stdout == f"lexo-stream {__version__}\n"
