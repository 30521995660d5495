"""The worker, on a real broker, and `lexo-stream detect` find the same in the same records."""

import json
import re
import shlex
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from lexo_stream.cli.commands import app
from lexo_stream.readings.series import Selection, pattern_names
from tests.kafka.harness import Stream
from tests.readings.encoders import START

INPUTS = Path(__file__).parents[1] / "fixtures" / "inputs"
MANUAL = (Path(__file__).parents[3] / "docs" / "kafka.md").read_text()
RECIPE = shlex.split(re.search(r"Telegraf, in its default format \| `--format influx (.*?)`", MANUAL)[1])[
    1::2
]
FLAGS = {"format": "--input-format", "value_fields": "--value", "drop_label": "--drop-label"}


def detect(path, settings):
    flags = [
        word
        for name, given in settings.items()
        for value in (given if isinstance(given, list) else [given])
        for word in (FLAGS.get(name, f"--{name}"), str(value))
    ]
    return CliRunner().invoke(app, ["detect", str(path), "--format", "jsonl", *flags], catch_exceptions=False)


def both(bootstrap, path, settings):
    """The events of each, and what `detect` says."""
    result = detect(path, settings)
    assert result.exit_code == 0, result.stderr
    with Stream(bootstrap, partitions=1) as stream:
        stream.send((b"k", line) for line in path.read_bytes().splitlines())
        assert stream.run(**settings).metric("dead_letters_total") == 0
        by_worker = [event for events in stream.events().values() for event in events]
    return by_worker, [json.loads(line) for line in result.stdout.splitlines()], result.stderr


@pytest.mark.parametrize(
    ("name", "settings", "field", "before", "after"),
    [
        ("deploys.influx", {"format": "influx", "drop_label": ["pod"]}, "memory", 20, 30),
        ("gauge_named_count.jsonl", {"format": "prometheus", "gauge": ["open_*"]}, "value", 300, 600),
        ("ping.influx", {"format": "influx", "counter": RECIPE}, "packets_received", 5, 0),
        ("ping.influx", {"format": "influx", "counter": ["*"], "gauge": ["ping"]}, "packets_received", 5, 0),
        ("otlp_slow_tail.jsonl", {"format": "otlp", "quantile": [0.99]}, "p99", 205, 665),
        ("connect_decimal.jsonl", {"value_fields": ["payload.after.price"]}, "payload.after.price", 20, 30),
        ("collectd.jsonl", {"value_fields": ["values.0"]}, "values.0", 20, 30),
    ],
)
def test_a_change_at_60(bootstrap, caplog, name, settings, field, before, after):
    *findings, said = both(bootstrap, INPUTS / name, settings)
    for [event] in findings:
        assert (event["field"], event["index"]) == (field, 60)
        levels = [event[side]["mean"]["mean"] for side in ("before", "after")]
        assert levels == pytest.approx([before, after], rel=0.05, abs=0.01)
    assert not re.search("--every|--gauge", said + caplog.text)


def test_a_gauge_taken_for_a_counter_is_noted_once(bootstrap, caplog, tmp_path):
    lines = (INPUTS / "gauge_named_count.jsonl").read_text().splitlines()
    (path := tmp_path / "two").write_text("".join(f"{x}\n{x.replace('job', 'app')}\n" for x in lines))
    *_, said = both(bootstrap, path, {"format": "prometheus"})
    assert said.count("--gauge open_files_count") == caplog.text.count("--gauge open_files_count") == 1


@pytest.mark.parametrize("combining", [{}, {"every": "1m", "aggregate": "sum"}])
def test_pods_side_by_side_through_a_deploy(bootstrap, caplog, tmp_path, combining):
    """Three pods count 1, 2 and 3 a second. Those that replace them count twice that, from zero."""
    (path := tmp_path / "pods").write_text(
        "".join(
            f"app,pod={era}-{pod} calls={60 * n * pod * era} {START + 3600 * era + 60 * n + pod}\n"
            for era in (1, 2)
            for n in range(60)
            for pod in (1, 2, 3)
        )
    )
    settings = {"format": "influx", "drop_label": ["pod"], "counter": ["calls"]} | combining
    *findings, said = both(bootstrap, path, settings)
    assert said.count("add --every") == caplog.text.count("add --every") == (not combining)
    for events in findings if combining else ():
        assert [(event["key"], event["direction"]) for event in events] == [("app", "up")]
        assert events[0]["after"]["mean"]["mean"] == pytest.approx(12, rel=0.1)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("gauge_named_count.jsonl", {"drop_label": ["job"]}, "--drop-label needs --input-format"),
        ("ping.influx", {"format": "influx", "quantile": [0.9]}, "--input-format otlp"),
        ("otlp_slow_tail.jsonl", {"format": "otlp", "quantile": [99]}, "the 99th percentile is 0.99"),
        ("ping.influx", {"format": "influx", "drop_label": ["pod"]}, "--drop-label matches no label"),
    ],
)
def test_detect_says_when_a_flag_cannot_work(name, settings, message):
    assert message in detect(INPUTS / name, settings).stderr


def test_the_manuals_counters_are_those_of_telegrafs_plugins():
    counters = {
        "net": "bytes_sent bytes_recv packets_sent packets_recv err_in err_out drop_in drop_out",
        "diskio": "reads writes read_bytes write_bytes read_time write_time io_time weighted_io_time "
        "merged_reads merged_writes",
        "kernel": "context_switches interrupts processes_forked disk_pages_in disk_pages_out",
        "swap": "in out",
        "system": "uptime",
    }
    gauges = {
        "ping": "packets_transmitted packets_received percent_packet_loss average_response_ms",
        "diskio": "iops_in_progress io_await io_svctm io_util",
        "kernel": "boot_time entropy_avail",
        "swap": "free total used used_percent",
        "system": "load1 n_users n_cpus",
    }
    patterns = tomllib.loads(re.search(r"^counter = \[.*?^\]", MANUAL, re.DOTALL | re.MULTILINE)[0])[
        "counter"
    ]
    assert set(RECIPE) < set(patterns)
    for plugins, expected in ((counters, True), (gauges, None)):
        series = [f"{name},host=a {field}".encode() for name in plugins for field in plugins[name].split()]
        assert {Selection(counters=patterns).is_counter(*pattern_names(one)) for one in series} == {expected}
