"""Which columns are taken for what, and the order of the rows."""

import csv
import json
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
        ("n load", lambda i: f"[{i}] {i % 7}", "load", {None}),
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
        ("time,shop,load", lambda i: f"{minute(i // 2)},{i % 2},{i % 7}", {}, "'shop' may be a key"),
        ("load,state", lambda i: f"{i % 7},{'ab'[i // 20]}", {}, "'state' may be a key. Give --key"),
        ("time,shop,value", lambda i: f"{minute(i // 2)},{i % 2},5", {}, "'shop' may be a key"),
        ("from,when,load", lambda i: f"{minute(i)},{minute(-i)},1", {}, "may be the time. Give --time from"),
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


def test_a_wide_file_has_all_its_numbers_watched(read):
    result = read(table(",time,web-1,Web 2,note", lambda i: f"{2 * i},{minute(i)},{i % 3},{i % 7},hello"))
    assert (result.fields, result.columns[1][:3]) == (["web-1", "Web 2"], [0, 1, 2])


def test_a_column_of_a_wide_file_may_begin_far_below(read):
    result = read(table("time,a,b,c", lambda i: f"{minute(i)},1.5,2.5,{'' if i < 2500 else 7}", rows=2600))
    assert (result.fields, result.columns[2][-1]) == (["a", "b", "c"], 7)


def test_several_columns_may_make_the_key(read):
    content = table("time,site,kind,value", lambda i: f"{minute(i // 4)},{'ab'[i % 2]},{'xy'[i // 2 % 2]},1")
    assert set(read(content).keys) == {"a,x", "a,y", "b,x", "b,y"}


FAR_BELOW = {
    "one after the other": lambda i: f"{minute(i % 3000)},{'ab'[i // 3000]},1",
    "newest first": lambda i: f"{minute(-(i % 3000))},{'ab'[i // 3000]},1",
    "overlapping a little": lambda i: f"{minute(i - 50 * (i >= 3000))},{'ab'[i // 3000]},1",
    "joining in": lambda i: f"{minute(i)},a,1" if i < 3000 else f"{minute(1500 + i // 2)},{'ab'[i % 2]},1",
}


@pytest.mark.parametrize("how", FAR_BELOW)
def test_a_second_series_far_below_gets_its_own_key(read, how):
    assert set(read(table("time,site,value", FAR_BELOW[how], rows=6000)).keys) == {"a", "b"}


def test_a_second_series_far_below_is_refused_if_the_given_key_merges_it(read):
    content = table("time,site,value,host", lambda i: FAR_BELOW["joining in"](i) + ",h", rows=6000)
    with pytest.raises(InputError, match=r"line 300\d: .* Give --key host --key site"):
        read(content, keys=["host"])
    assert set(read(content, keys=["host", "site"]).keys) == {"h,a", "h,b"}


@pytest.mark.parametrize("cells", [("", "x"), ("7", "8")])
def test_a_second_series_far_below_may_be_told_apart_by_a_number_or_a_filled_cell(read, cells):
    content = table("time,site,value", FAR_BELOW["joining in"], rows=4000)
    assert len(set(read(content.replace(",a,", f",{cells[0]},").replace(",b,", f",{cells[1]},")).keys)) == 2


def test_a_json_field_that_first_appears_far_below_is_pointed_out_and_can_be_named(read):
    content = '{"value": 1}\n' * 3000 + '{"value": 2, "disk": "b"}\n'
    assert "'disk' first appears on line 3001" in read(content).notes
    assert read(content, keys=["disk"]).keys[-2:] == [None, "b"]


def test_a_second_sensor_on_its_own_clock_gets_its_own_key(read):
    def row(i):
        return f"{minute(i)},h{i % 2},{'ab'[i > 3000 and i % 4 > 1]},1"

    content = table("time,key,sensor,value", row, rows=4000)
    assert set(read(content).keys) == {"h0,a", "h1,a", "h0,b", "h1,b"}


def test_a_status_and_a_few_late_rows_are_one_series(read):
    def row(i):
        return f"{minute(i - 5 * (i > 3000 and i % 500 == 0))},{'ab'[i > 2500 and i % 2]},1"

    assert set(read(table("time,status,value", row, rows=9000)).keys) == {None}


def test_a_version_that_follows_another_is_the_same_series(read):
    result = read(table("time,version,value", lambda i: f"{minute(i)},v{i // 3000},1", rows=6000))
    assert set(result.keys) == {None}
    assert "version changes from 'v0' to 'v1' on line 3002" in result.notes


@pytest.mark.parametrize("key", ["", "a,"])
def test_a_series_that_starts_over_with_nothing_to_tell_it_apart_is_refused(read, key):
    content = table("key," * bool(key) + "time,value", lambda i: f"{key}{minute(i % 3000)},1", rows=6000)
    with pytest.raises(InputError, match=r"line 3002: the time starts over.*--order file"):
        read(content)
    assert len(read(content, order="file").values) == 6000


@pytest.mark.parametrize(("a_second", "slowest"), [(2, 3), (50, 2), (1000, 1)])
def test_a_load_tests_rows_may_be_a_little_out_of_order(read, a_second, slowest):
    rng = random.Random(a_second)

    def row(i):  # Written when it ends, with the time at which it began.
        elapsed = rng.randrange(1000 * slowest)
        began = 1741942800000 + 1000 * i // a_second - elapsed
        return f"{began},{elapsed},home,T 1-{i % 9},{i < 2500 or i % 9 > 0}"

    content = table("timeStamp,elapsed,label,threadName,success", row, rows=20_000)
    assert read(content).keys == ["home"] * 20_000


@pytest.mark.parametrize(
    "comment", ["#  date level spread", "# the level is in metres of water", "#date level x"]
)
def test_a_comment_that_does_not_fit_the_columns_is_no_header(read, comment):
    content = table(comment, lambda i: f" {2000 + i // 12} {i % 12 + 1} {2000 + i / 12:.2f} {i % 7}.5")
    with pytest.raises(InputError, match="no header, so give a number"):
        read(content, values=["level"])
    assert read(content, values=["4"]).values[:2] == [0.5, 1.5]


@pytest.mark.parametrize("header", ["# depth level", "#depth level", "# level of it\ndepth level"])
def test_a_comment_that_fits_the_columns_may_name_them(read, header):
    assert read(table(header, lambda i: f"{i * 2.5} {i % 7}.5"), values=["level"]).values[:2] == [0.5, 1.5]


def test_a_header_in_several_rows_names_each_column(read):
    header = "Price,Close,Close,Volume,Volume\nTicker,A,B,A,B\nDate,,,,"
    result = read(table(header, lambda i: f"{minute(i)},1.5,2.5,10,20"))
    assert (result.fields, len(result.times)) == (["Close A", "Close B", "Volume A", "Volume B"], 40)


def test_a_later_header_may_put_the_columns_in_another_order(read):
    first = table("time,cpu,ram", lambda i: f"{minute(i)},1.5,2.5", rows=100)
    second = table("time,ram,disk,cpu", lambda i: f"{minute(100 + i)},2.5,9,1.5", rows=20)
    assert read(first + second, values=["cpu"]).values == [1.5] * 120


@pytest.mark.parametrize(
    "name", ["coal_disasters_yearly.csv", "dow_jones_1972_1975.csv", "well_log.csv", "seasonal/nyc_taxi.csv"]
)
def test_real_files_need_no_flags(read, name):
    text = data_path(name).read_text()
    assert read(text).values == [float(row[-1]) for row in list(csv.reader(text.splitlines()))[1:]]


def test_a_column_that_begins_far_below_and_holds_words_stops_nothing(read):
    result = read(
        table("time,Load,error", lambda i: f"{minute(i)},{i % 7},{'timeout' * (i == 2500)}", rows=2600)
    )
    assert (result.fields[0], result.values) == ("load", [i % 7 for i in range(2600)])
    assert "cells of error passed over, being no numbers: 1 (first on line 2502)" in result.notes


def test_the_only_column_may_begin_far_below(read):
    assert read(table("time,load", lambda i: f"{minute(i)},{'7' * (i > 2500)}", rows=2600)).values[-1] == 7


def test_every_json_field_that_first_appears_far_below_is_named(read):
    late = {f"disk{n}": 2 for n in range(9)}
    notes = read('{"m": {"cpu": 1}}\n' * 3000 + json.dumps({"m": {"cpu": 1, "ram": 2}, **late}) + "\n").notes
    assert all(f"'{name}'" in notes for name in ("m.ram", *late))


def test_a_wide_table_of_years_streams_and_finds_a_key_far_below(read):
    def row(i):
        return f"area{i % 2500},{'rye' if i < 2500 else 'oats'},{i},{i}.5,{i}.75"

    result = read(table("Area,Item,2001,2002,2003", row, rows=2600))
    assert len(set(result.keys)) == 2600 and result.values[-3:] == [2599, 2599.5, 2599.75]


@pytest.mark.parametrize("seed", range(20))
def test_no_first_row_of_plain_numbers_is_taken_for_a_header(read, seed):
    rng = random.Random(seed)
    (level, spread), width = rng.choice([(2, 2), (2000, 30), (50, 50)]), rng.randint(3, 6)
    rows = [[level + rng.randint(-spread, spread) for _ in range(width)] for _ in range(50)]
    content = "".join(";".join(map(str, row)) + "\n" for row in rows)
    assert read(content, values=[str(width)]).values == [row[-1] for row in rows]


@pytest.mark.parametrize("last", [40, 99, 400])
def test_a_last_row_that_is_no_sum_is_kept(read, last):
    assert read("value\n" + "5\n" * 40 + f"{last}\n").values[-1] == last


def test_series_that_blank_lines_and_headers_part_are_named(read):
    blocks = "avg-cpu: user idle\n 5.5 94.5\n\nDevice tps read wrote\nsda 1.5 2 3\nsdb 2.5 2 3\n\n" * 20
    result = read(blocks, keys=["device"])
    assert (result.keys, result.values) == (["sda", "sdb"] * 20, [1.5, 2.5] * 20)
    assert "line 1 begins another table, of user, idle. To read that: --header-line 1" in result.notes
    assert read(blocks, header_line=1).columns == [[5.5] * 20, [94.5] * 20]
