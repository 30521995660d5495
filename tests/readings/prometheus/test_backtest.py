"""`lexo-stream detect --prometheus`, against a real server."""

import json
import re

import pytest
from typer.testing import CliRunner

from lexo_stream import LEXO
from lexo_stream.cli.commands import app
from lexo_stream.readings.prometheus import backtest
from tests.cli.inputs import events
from tests.readings.prometheus.history import RISES, START, TIMES, iso, load
from tests.readings.prometheus.servers import free_port, proxy

SPAN = ["--since", iso(START), "--until", iso(TIMES[-1])]


def detect(*flags, **variables):
    return CliRunner().invoke(app, ["detect", *map(str, flags)], env=variables, catch_exceptions=False)


def found(url, *queries, flags=()):
    flags = [*flags, *(f"--query={query}" for query in queries)]
    return events(detect("--prometheus", url, *SPAN, "--format", "jsonl", *flags))


def test_it_finds_what_the_library_finds_in_the_same_values(server):
    by_key = {event["key"]: event for event in found(server.url, "busy=load")}
    assert set(by_key) == {"busy,host=a", "busy,host=b"}
    for host, rise in RISES.items():
        (expected,) = LEXO().update_many(load(host))
        event = by_key[f"busy,host={host}"]
        assert (event["index"], event["time"], event["labels"]) == (rise, iso(TIMES[rise]), {"host": host})
        assert event["after"]["mean"]["mean"] == pytest.approx(expected.after["mean"].mean)


def test_a_result_is_no_counter_whatever_its_name_unless_the_user_says_so(server):
    (event,) = found(server.url, "requests_total=irate(requests_total[2m])")
    assert (event["time"], round(event["after"]["mean"]["mean"])) == (iso(TIMES[300]), 30)
    (event,) = found(server.url, "sent=requests_total", flags=["--counter", "sent"])
    assert (event["time"], round(event["after"]["mean"]["mean"])) == (iso(TIMES[300]), 30)


def test_the_events_do_not_depend_on_the_size_of_the_pieces(server, monkeypatch):
    whole = found(server.url, "one=load", "two=2 * load")
    monkeypatch.setattr(backtest, "POINTS_A_PIECE", 200)
    assert sorted(map(json.dumps, found(server.url, "one=load", "two=2 * load"))) == sorted(
        map(json.dumps, whole)
    )
    assert len(whole) == 4


def test_patterns_choose_among_the_results(server):
    assert [event["key"] for event in found(server.url, "x=load", flags=["--exclude=*,host=a"])] == [
        "x,host=b"
    ]


def test_queries_come_from_a_settings_file_and_give_incidents_and_a_report(server, tmp_path):
    config, page = tmp_path / "lexo.toml", tmp_path / "out.html"
    config.write_text(
        f'prometheus = "{server.url}"\ngroup = "g"\n[query]\nbusy = "load"\nnone = "absent_metric"'
    )
    result = detect("--config", config, "--since", "8h", "--incidents", "--report", page, "--fail-on", "up")
    assert result.exit_code == 3
    assert "busy doubled on host=a" in result.stdout and "busy doubled on host=a" in page.read_text()
    assert "these queries give no series: none" in result.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--query", "x=rate(load)"], "the query x failed: .*expected type range vector"),
        (["--query", "x=load + on() load"], "the query x failed: .*duplicate series"),
        (["--query", 'x={__name__=~"load|requests_total"}'], "several metrics with the same labels"),
        (["--query", "x=absent_metric"], "no query gives any series"),
        (["--query", 'load{host="a"}'], "--query: expected NAME=PROMQL"),
        (["--query", "up == 0"], "--query: expected NAME=PROMQL"),
        (["--query", "x=load", "--query", "x=up"], "two queries are named x"),
        ([], "--query is required"),
        (["--query", "x=load", "--since", "30"], "--since: expected a duration"),
        (["--query", "x=load", "--since", "1h", "--until", "2h"], "there is no point from"),
        (["--query", "x=load", "--step", "0s"], "--step: expected"),
        (["--query", "x=load", "--key", "host"], "names its own series"),
        (["--query", "x=load", "*", "2"], "give no FILE"),
    ],
)
def test_a_mistake_ends_the_command_with_its_cause(server, flags, message):
    result = detect("--prometheus", server.url, *flags)
    assert result.exit_code == 1 and re.search(message, result.stderr), result.stderr


def test_a_server_that_fails_for_a_while_costs_nothing(server, monkeypatch):
    monkeypatch.setattr(backtest, "_LONGEST_PAUSE_SECONDS", 0)
    with proxy(server.url, lambda request: len(flaky.requests) % 2 and request.answer(503)) as flaky:
        assert found(flaky.url, "x=load") == found(server.url, "x=load")


def test_a_server_that_stays_down_ends_the_command(monkeypatch):
    monkeypatch.setattr(backtest, "PATIENCE_SECONDS", 0.1)
    result = detect("--prometheus", f"http://me:hunter22@127.0.0.1:{free_port()}", "--query", "x=up")
    assert result.exit_code == 1 and "cannot be reached" in result.stderr and "hunter22" not in result.stderr


def test_a_token_comes_from_its_variable(server):
    with proxy(server.url) as front:
        detect(
            "--prometheus", front.url, "--query", "x=load", "--since", "20m", LEXO_PROMETHEUS_TOKEN="t0ken\n"
        )
    assert {request.headers["Authorization"] for request in front.requests} == {"Bearer t0ken"}
