"""Every flag that a message suggests is run, and must find the change."""

import io
import json
import re
import shlex

import pandas as pd
import polars as pl
import pytest

import lexo_stream
from tests.cli.inputs import as_csv, events, minutes, step
from tests.cli.kinds import MONTHS, day, flat, hour, rise, table

_WORD = r"(?:'[^']*'|[\w.=/%-]*\w)"
_SUGGESTION = re.compile(rf"(?:--skip-bad-rows|--[a-z-]+[ =]{_WORD} ?)+")


def _sites(row):
    return f"{minutes(200)[row % 200]},h,{'ab'[row // 200]},{step(1, 60)[row % 200]}"


def _lines(record):
    return "".join(json.dumps(record(n)) + "\n" for n in range(120))


# The content, the flags that meet the message, and how many of its suggestions are true of this file.
STOPPED = {
    "a word for no value": (as_csv(value=[*step(1, 60), *["no data"] * 50]), "", 1),
    "one bad cell": (as_csv(value=[*step(1, 60), "1.2.3", 8]), "", 1),
    "thousands": (as_csv(value=[f"{900 + 30 * x:,.0f}" for x in step(1, 60)], note=[""] * 200), "", 1),
    "day or month": (
        as_csv(date=[f"{n % 12 + 1:02}/01/{2000 + n // 12}" for n in range(200)], x=step(1, 60)),
        "",
        2,
    ),
    "a key too few": ("\n".join(["time,host,site,value", *map(_sites, range(400))]), "--key host", 2),
    "a column in doubt": (as_csv(shop=["a"] * 199 + ["b"], value=step(1, 60)), "", 2),
    "a key of numbers that may be periods": (
        table("date,Shop No,x", lambda n: f"{day(n)},1,{rise(n)}\n{day(n)},2,{rise(n) + 0.01}"),
        "",
        1,
    ),
    "a key without a name": (table(",x", lambda n: f"{'ab'[n // 120]},{rise(n % 120)}", range(240)), "", 1),
    "times that run both ways": (table("sent,due,x", lambda n: f"{day(n)},{day(-n)},{rise(n)}"), "", 2),
    "a spreadsheet's days": (table("date,x", lambda n: f"{45000 + n},{rise(n)}"), "", 2),
    "seconds since the start": (table("s,x", lambda n: f"{n},{rise(n)}"), "--time s", 2),
    "another unit": (table("x,unit", lambda n: f"{rise(n)},{'CF'[n >= 120]}", range(200)), "", 1),
    "only words": (table("time,state", lambda n: f"{hour(n)},{'ok' if n < 60 else 'slow'}"), "", 1),
    "only lists": (_lines(lambda n: {"values": [rise(n), 3]}), "", 1),
    "several columns of labels": (
        table("a,b", lambda n: "ok,up" if n < 60 else "slow,down"),
        "--model categorical",
        2,
    ),
    "a second table": (
        table("day,a", lambda n: f"{day(n)},{flat(n)}", range(30))
        + table("when,b", lambda n: f"{day(n)},{rise(n)}"),
        "",
        1,
    ),
    "a second, wider table": (
        table("day,a", lambda n: f"{day(n)},{flat(n)}", range(300))
        + table("when,b,c", lambda n: f"{day(n)},{rise(n)},{flat(n)}"),
        "",
        1,
    ),
    "line protocol": ("".join(f"m,h=a x={x} {1700000000 + n}\n" for n, x in enumerate(step(1, 60))), "", 1),
}
# These run to the end, and the note that holds the words leads to a series that was not watched.
NOTED = {
    "To read that": table("day,a", lambda n: f"{day(n)},{flat(n)}", range(300))
    + table("\nwhen,b,c", lambda n: f"{day(n)},{rise(n)},{flat(n)}"),
    "to watch the lists": _lines(
        lambda n: {"took": flat(n), "spans": [{"name": "db", "ms": rise(n)}, {"name": "web", "ms": flat(n)}]}
    ),
    "If it is data": table("oops,5.5", lambda n: f"{flat(n)},{rise(n + 1)}").replace("oops", "off", 1),
    "spreadsheet's days": table("time,x", lambda n: f"{45000 + n / 24},{rise(n)}"),
    "To read down": table("run,2001,2002,2003", lambda n: f"r{n},{flat(n)},{rise(n)},{flat(n, 9)}"),
}


def suggestions(message):
    return [shlex.split(advice) for advice in _SUGGESTION.findall(message)]


@pytest.mark.parametrize("case", STOPPED)
def test_what_an_error_advises_finds_the_change(detect, case):
    content, flags, true = STOPPED[case]
    stopped = detect(content, *flags.split())
    advised = suggestions(stopped.stderr.splitlines()[-1])
    assert stopped.exit_code == 1 and len(advised) >= true
    kept = flags.split() if "--model" in flags else []
    kept += ["--time", "s"] if "--time s" in flags else []
    for number, advice in enumerate(advised):
        again = detect(content, *advice, *([] if advice[0] in kept else kept))
        indices = [event["index"] for event in events(again)]
        assert 60 in indices or number >= true, advice


@pytest.mark.parametrize("words", NOTED)
def test_what_a_note_advises_finds_the_change(detect, words):
    (note,) = [line for line in detect(NOTED[words]).stderr.splitlines() if words in line]
    (advice,) = suggestions(note)
    more = ["--value", "2"] if advice == ["--header-line", "0"] else []
    assert [event["index"] for event in events(detect(NOTED[words], *advice, *more))] == [60]


@pytest.mark.parametrize("case", ["a second table", "a second, wider table"])
def test_skipping_is_not_advised_for_a_header(detect, case):
    assert "--skip-bad-rows" not in detect(STOPPED[case][0]).stderr


def test_a_column_whose_numbers_begin_late_is_advised_as_a_value(detect):
    content = table("time,a,b", lambda n: f"{hour(n)},5,{'off' if n < 2100 else rise(n - 2100)}", range(2220))
    (advice,) = suggestions(detect(content).stderr)
    assert [event["index"] for event in events(detect(content, *advice))] == [2160]


@pytest.mark.parametrize(
    "name",
    [
        lambda n: f"{MONTHS[n % 12]}-{15 + n // 12}",
        lambda n: f"{2020 + n // 52}-W{n % 52 + 1:02}",
        lambda n: f"#{n}",
        lambda n: 1900 + n,
        lambda n: f"{10 + n // 60}:{n % 60:02}:00",
    ],
)
def test_rows_that_may_run_newest_first_are_pointed_out(detect, name):
    forwards, backwards = (
        table("Zeit,x", lambda n: f"{name(n)},{rise(n)}", rows) for rows in (range(120), range(119, -1, -1))
    )
    assert "runs down" not in detect(forwards).stderr
    (advice,) = suggestions(detect(backwards).stderr)
    assert [e["direction"] for e in events(detect(backwards, *advice)) if e["field"] == "x"] == ["up"]
    for frame in pd.read_csv(io.StringIO(backwards)), pl.read_csv(backwards.encode(), try_parse_dates=True):
        assert any(note.endswith("frame[::-1]") for note in lexo_stream.detect(frame).notes)
        assert [c.direction for c in lexo_stream.detect(frame[::-1]) if c.field == "x"] == ["up"]
