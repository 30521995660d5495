"""Which column is the key: the same for a short file, a long one and a frame."""

import io
import random
import re
from datetime import datetime, timedelta

import pandas as pd
import pytest

import lexo_stream
from lexo_stream import LEXO, models
from lexo_stream.readings.files.problems import InputError

START = datetime(2025, 3, 14)
WEEK = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


def at(seconds):
    return (START + timedelta(seconds=seconds)).isoformat(timespec="milliseconds")


def near(rng, level):
    return round(rng.gauss(level, 1), 2)


def rounds(series, apart, levels=0, name="{}", period=60, jitter=0.0):
    """Each series in turn, `apart` seconds after the one before."""

    def row(n, rng):
        time = period * (n // series) + apart * (n % series) + rng.uniform(0, jitter)
        return at(time), name.format(n % series), near(rng, 50 + levels * (n % series))

    return row


def log(cells, levels=0):
    """Rows that come at random times."""

    def row(n, rng):
        cell = rng.randrange(len(cells))
        return (
            at(10 * n + 10 * rng.random() - 9 * (n % 3 == 1) * rng.random()),
            cells[cell],
            near(rng, 50 + levels * cell),
        )

    return row


def steady(cell, period=60, level=lambda n: 50):
    return lambda n, rng: (at(period * n), cell(n, rng), near(rng, level(n)))


def weekday(n, rng):
    day = START + timedelta(days=n // 5 * 7 + n % 5 + 3)
    return day.date(), WEEK[day.weekday()], near(rng, 50 + 9 * day.weekday())


def process(n, rng):
    """Two of one name that stay, and a third that lives for ten seconds."""
    pid, command = [(7, "web"), (9, "web"), (100 + n // 30, "cron")][n % 3]
    return at(n // 3), pid, command, near(rng, pid % 10)


# The header, a row, and the key.
TABLES = {
    "cards 3 ms apart": ("time,index,load", rounds(2, 0.003, 60), "index"),
    "cards that are alike": ("time,gpu,load", rounds(8, 0.003), "gpu"),
    "cards at the same time": ("time,gpu,load", rounds(4, 0), "gpu"),
    "many cards, with jitter": ("time,slot,load", rounds(24, 0.01, jitter=0.009), "slot"),
    "sites polled in turn": ("time,site,load", rounds(3, 2, name="s{}", jitter=1), "site"),
    "sites evenly staggered": ("time,site,load", rounds(2, 30, 9, "s{}"), "site"),
    "numbers evenly staggered": ("time,probe,load", rounds(3, 20, 9), "probe"),
    "like hosts evenly staggered": ("time,host,load", rounds(3, 20, name="h{}"), "host"),
    "a nightly job's tests": ("time,test,load", rounds(4, 40, name="t{}", period=86400), "test"),
    "two parts, neither enough": (
        "time,site,kind,load",
        lambda n, rng: (at(n // 6 * 60 + n % 6 / 100), f"s{n % 6 // 3}", f"k{n % 3}", near(rng, 50)),
        "site and kind",
    ),
    "a site's cores": (
        "time,site,core,load",
        lambda n, rng: (at(n // 6 * 60 + n % 6 // 3), f"s{n % 6 // 3}", n % 3, near(rng, 50 + n % 3 * 9)),
        "site and core",
    ),
    "shops and their departments": (
        "date,shop,dept,load",
        lambda n, rng: (at(n // 6 * 7 * 86400), n % 6 // 3, n % 3, near(rng, 50 + n % 6 * 9)),
        "shop and dept",
    ),
    "a card and its state": (
        "time,index,pstate,name,fan,load",
        lambda n, rng: (
            at(n // 2 + n % 2 / 300),
            n % 2,
            f"P{rng.randrange(3)}",
            "X",
            rng.randint(30, 33),
            near(rng, 9),
        ),
        "index",
    ),
    "processes that come and go": ("time,pid,command,load", process, "pid and command"),
    "cards without times": ("index,load", lambda n, rng: (n % 2, near(rng, 30 + n % 2 * 60)), "index"),
    "a log of hosts": ("time,host,load", log(["a", "b", "c"]), "host"),
    "a log of unlike routes": ("time,route,load", log(["/a", "/b", "/c"], 30), "route"),
    "a log of like methods": ("time,method,load", log(["GET", "PUT"]), None),
    "one container": ("time,name,load", steady(lambda n, rng: "web"), "name"),
    "a server picked at random": (
        "time,server_id,load",
        steady(lambda n, rng: 100 + 37 * rng.randrange(12)),
        None,
    ),
    "a server with its distance": (
        "time,server_id,km,ping,load",
        lambda n, rng: (
            at(60 * n),
            (at_random := rng.randrange(6)),
            7.5 * at_random,
            near(rng, 9 * at_random),
            near(rng, 50),
        ),
        None,
    ),
    "cards at irregular times": (
        "time,gpu,load",
        lambda n, rng: (
            at(n // 2 * 60 + 59 * random.Random(n // 2).random() + n % 2 / 300),
            n % 2,
            near(rng, n % 2 * 60),
        ),
        "gpu",
    ),
    "sites one below the other": (
        "time,site,load",
        lambda n, rng: (at(n % 60 * 600 + n // 60 * 300), f"s{n // 60}", near(rng, 50)),
        "site",
    ),
    "one of two servers": ("time,server,load", steady(lambda n, rng: rng.choice("ab")), None),
    "one run after another": (
        "time,run_id,load",
        steady(lambda n, rng: f"r{n // 40}", level=lambda n: n // 40),
        None,
    ),
    "an entry's number": ("time,entry_id,load", steady(lambda n, rng: n + 1), None),
    "a request's id": ("time,request_id,load", steady(lambda n, rng: f"r{rng.getrandbits(60):x}"), None),
    "a key for each row": ("time,key,load", steady(lambda n, rng: f"k{n}"), None),
    "an epoch called key": ("time,key,load", steady(lambda n, rng: 1741900020000 + 60000 * n), None),
    "a state that follows the level": (
        "time,state,load",
        steady(lambda n, rng: "high" if n // 30 % 2 else "low", level=lambda n: 50 + n // 30 % 2 * 40),
        None,
    ),
    "days of the week": (
        "time,tag,load",
        steady(lambda n, rng: WEEK[n % 7], 86400, lambda n: 9 * (n % 7)),
        None,
    ),
    "working days": ("date,tag,load", weekday, None),
    "day and night": (
        "time,shift,load",
        steady(lambda n, rng: "DN"[n % 2], 43200, lambda n: 30 * (n % 2)),
        None,
    ),
    "a state without times": (
        "result,load",
        lambda n, rng: (rng.choice(["ok", "slow", "odd"]), near(rng, 50)),
        None,
    ),
    "a version without times": ("version,load", lambda n, rng: ("v1", near(rng, 50)), None),
}


def content_of(name, rows, seed=0):
    header, row, _ = TABLES[name]
    rng = random.Random(seed)
    return "\n".join([header, *(",".join(map(str, row(n, rng))) for n in range(rows))])


def key_of_frame(content):
    summary = lexo_stream.detect(pd.read_csv(io.StringIO(content)), LEXO(models.Normal())).notes[0]
    return (found := re.search("for each ([^,;]+)", summary)) and found[1]


@pytest.mark.parametrize("name", TABLES)
def test_the_rows_decide_whatever_their_number(read, name):
    for seed, rows in enumerate((120, 240, 2600)):
        content = content_of(name, rows, seed)
        result = read(content, order="file")
        assert (" and ".join(result.key_names) or None, result.fields[-1]) == (TABLES[name][2], "load")
        assert key_of_frame(content) == TABLES[name][2]


def test_more_hosts_than_the_first_lines_hold_are_found(read):
    row, rng = rounds(2500, 0.01, name="c{}"), random.Random(0)
    content = "time,customer_id,load\n" + "\n".join(",".join(map(str, row(n, rng))) for n in range(10_000))
    assert len(set(read(content).keys)) == 2500 and key_of_frame(content) == "customer_id"


def test_times_that_cannot_be_read_are_named_before_any_key(read):
    with pytest.raises(InputError, match="'0 s' in t is not a time"):
        read(
            "t,site,load\n" + "".join(f"{n} s,s{n % 2},5.5\n" for n in range(40)),
            times=["t"],
            time_format="epoch",
        )


def test_a_long_first_run_is_no_key_either(read):
    content = "time,run_id,load\n" + "\n".join(f"{at(n)},r{n // 2100},{n % 7}" for n in range(4200))
    assert read(content).key_names == [] and key_of_frame(content) is None


def test_a_likely_key_that_is_not_taken_is_pointed_out(read):
    assert (
        "server (if it tells series apart: --key server)"
        in read(content_of("one of two servers", 99)).summary
    )
