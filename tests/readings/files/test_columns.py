"""Which columns are taken for what, and the order of the rows."""

import csv
import random
from datetime import datetime, timedelta

import pytest

from lexo_stream.readings.files.problems import InputError
from tests.shared_data import data_path


def table(header, make_row, rows=40):
    return header + "\n" + "".join(make_row(row) + "\n" for row in range(rows))


def minute(row):
    return datetime(2024, 1, 1) + timedelta(minutes=row)


@pytest.mark.parametrize(
    ("header", "make_row", "field", "keys"),
    [
        ("index,load", lambda i: f"{i},{i % 7}", "load", {None}),
        (",load", lambda i: f"{i},{i % 7}", "load", {None}),
        ("t,load", lambda i: f"{i / 2},{i % 7}", "load", {None}),
        ("low,value,high", lambda i: f"0,{i % 7},9", "value", {None}),
        ("sensor_id,load", lambda i: f"{i % 2},{i % 7}", "load", {"0", "1"}),
        ("id,load", lambda i: f"{i},{i % 7}", "load", {None}),
        ("time,shop,load", lambda i: f"{minute(i // 2)},{'ab'[i % 2]},{i % 7}", "load", {"a", "b"}),
        ("time,load,note", lambda i: f"{minute(i)},{i % 7},{'ab'[i % 2]}", "load", {None}),
        ("time,load,site", lambda i: f"{minute(i)},{i % 7},north", "load", {None}),
        ("#,load", lambda i: f"{i},{i % 7}", "load", {None}),
        ("time,5xx", lambda i: f"{minute(i)},{i % 7}", "5xx", {None}),
        ("year,month,load", lambda i: f"{2020 + i // 4},{'abcd'[i % 4]},{i % 7}", "load", {None}),
        ("", lambda i: f"{1700000000 + 60 * i} {i % 7}", "2", {None}),
        ("key,load", lambda i: f"NA,{i % 7}", "load", {"NA"}),
        ("date  Load", lambda i: f"{minute(i).isoformat()}   {i % 7}", "load", {None}),
    ],
)
def test_columns_are_inferred(read, header, make_row, field, keys):
    result = read(table(header, make_row))
    assert (result.fields, set(result.keys), result.values) == ([field], keys, [i % 7 for i in range(40)])


@pytest.mark.parametrize(
    ("header", "make_row", "options", "message"),
    [
        ("cpu,ram", lambda i: f"{i % 3},{i % 7}", {}, "'cpu', 'ram' may be the value. Give --value"),
        ("load,state", lambda i: f"{i % 7},{'ab'[i // 20]}", {}, "'state' may be a key. Give --key"),
        ("time,shop,value", lambda i: f"{minute(i // 2)},{i % 2},5", {}, "'shop' may be a key"),
        ("from,to,load", lambda i: f"{minute(i)},{minute(i + 1)},1", {}, "may be the time. Give --time"),
        ("value,value", lambda i: "1.5,2.5", {"values": ["value"]}, "Give its number: 1 or 2"),
        ("cpu,ram", lambda i: "1.5,2.5", {"values": ["disk"]}, "no such column among 'cpu', 'ram'"),
        ("cpu,ram", lambda i: "1.5,2.5", {"values": ["cpu", "CPU"]}, "named twice"),
        ("index,load", lambda i: f"{i},high", {}, "no column of numbers"),
    ],
)
def test_a_doubt_names_its_flag(read, header, make_row, options, message):
    with pytest.raises(InputError, match=message):
        read(table(header, make_row), **options)


def test_flags_choose_columns_by_name_or_number(read):
    content = table("Data Centre,rack,CPU,ram", lambda i: f"x,{i % 2},{i % 3},{i % 7}")
    result = read(content, values=["4"], keys=["data centre", "RACK"])
    assert (result.fields, result.keys[:2], result.values[5]) == (["ram"], ["x,0", "x,1"], 5)
    assert set(read(content, values=["cpu"], keys=["none"]).keys) == {None}


def test_a_file_without_a_header_keeps_its_first_row(read):
    assert read("NA\n2\n3\n").values == [None, 2, 3]
    assert read("2024-01-01,5\n2024-01-02,9\n").values == [5, 9]


def test_a_header_of_numbers_can_be_pointed_out(read):
    assert read("2023;2024\n5;7\n6;9\n", header_line=1, values=["2024"]).values == [7, 9]


@pytest.mark.parametrize("header", ["", "status\n"])
@pytest.mark.parametrize("labels", [["ok", "ok", "slow", "ok"], ["slow", "200", "200", "slow", "404", "200"]])
def test_labels_stay_text(read, header, labels):
    assert read(header + "\n".join(labels), labels=True).values == labels


def test_a_long_file_that_runs_newest_first_is_turned_round(read):
    content = table("time,value", lambda i: f"{minute(-i)},{i}", rows=30_000)
    assert read(content).values == list(range(29_999, -1, -1))
    assert read(content, order="file").values == list(range(30_000))


def test_a_late_row_is_kept_in_place_and_counted(read):
    result = read(table("time,value", lambda i: f"{minute(i - 3 * (i == 30))},{i}"))
    assert result.values == list(range(40))
    assert "earlier than the row before, taken as they come: 1 (first on line 32)" in result.notes


def test_one_late_row_does_not_turn_a_file_round(read):
    assert read(table("time,key,value", lambda i: f"{minute(int(i == 0))},k{i},{i}")).values == list(
        range(40)
    )


def test_shuffled_rows_are_refused(read):
    minutes = random.Random(0).sample(range(200), 200)
    with pytest.raises(InputError, match="--order file"):
        read(table("time,key,value", lambda i: f"{minute(minutes[i])},a,1", rows=200))


def test_a_second_series_far_below_is_not_taken_for_a_change(read):
    content = table("time,site,value", lambda i: f"{minute(i % 3000)},{'ab'[i // 3000]},1", rows=6000)
    with pytest.raises(InputError, match=r"line 3002: the time starts over.*--key"):
        read(content)
    assert set(read(content, keys=["site"]).keys) == {"a", "b"}


@pytest.mark.parametrize(
    "name", ["coal_disasters_yearly.csv", "dow_jones_1972_1975.csv", "well_log.csv", "seasonal/nyc_taxi.csv"]
)
def test_real_files_need_no_flags(read, name):
    text = data_path(name).read_text()
    assert read(text).values == [float(row[-1]) for row in list(csv.reader(text.splitlines()))[1:]]
