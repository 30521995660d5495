"""The spellings of numbers and times."""

import random
from datetime import datetime, timedelta

import pytest

from lexo_stream.readings.files.problems import InputError


def column(name, cells, delimiter="\t"):
    other = "value" if name != "value" else "key"
    return f"{name}{delimiter}{other}\n" + "".join(f"{cell}{delimiter}7\n" for cell in cells)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "987"], [1234.5, 987]),
        (["1.234", "987", "1.234,5"], [1234, 987, 1234.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1.234", "120.500"], [1.234, 120.5]),
        (["1\u00a0234,5", "1 000"], [1234.5, 1000]),
        (["1'234.5", "12,34,567"], [1234.5, 1234567]),
        (["\u22121.5", "(2.5)", "3.5-", "+.5", "1.5e3"], [-1.5, -2.5, -3.5, 0.5, 1500]),
        (["1,234E+03", "2"], [1234, 2]),
        (["$1.50", "-$2.25"], [1.5, -2.25]),
        (["12 ms", "13ms"], [12, 13]),
        (["5%", "5.5 %"], [5, 5.5]),
        (
            ["900 ms", "1.5 s", "250 \u00b5s", "2 min", "1m30s", "1.5 hours"],
            [900, 1500, 0.25, 12e4, 9e4, 54e5],
        ),
        (["512 MiB", "1.5 GiB", "512 KiB"], [512, 1536, 0.5]),
        (["0", "900 B/s", "1.5 kB/s", "2 MB/s"], [0, 900, 1500, 2e6]),
        (["950", "1.5K", "2 Mil", "3M", "1.5B"], [950, 1500, 2e6, 3e6, 1.5e9]),
        (["950 req/s", "1.5K req/s"], [950, 1500]),
        (["$950", "$1.5K"], [950, 1500]),
        (["987 ms", "1.125 s"], [987, 1125]),
        (["800 W", "1.5 kW"], [800, 1500]),
        (["800 m", "1.5 km"], [800, 1500]),
        (["<1", "3", "< 0.5", ">100"], [0.5, 3, 0.25, 100]),
        (["<1 ms", "2 s"], [0.5, 2000]),
        (["1", "undefined", "Unavailable", "UNKNOWN", "#DIV/0!"], [1, None, None, None, None]),
        (["TRUE", "false"], [1, 0]),
        (["1", "", "NA", "n/a", "#N/A", "null", "NaN", "-"], [1, *[None] * 7]),
    ],
)
def test_numbers(read, cells, values):
    assert read(column("value", cells)).values == values


@pytest.mark.parametrize(
    ("cells", "delimiter", "message"),
    [
        (["987", "1,023"], "\t", "line 3: '1,023' .* --decimal"),
        (["987", "1.023"], ",", "line 3: '1.023' .* --decimal"),
        (["1.023", "1,100"], ";", "line 2: '1.023' .* --decimal"),
        (["1,023", "1,100"], "\t", "line 2: '1,023' .* --decimal"),
        (["1.5", "2,5"], "\t", "line 3: '2,5' .* decimal point"),
        (["900 ms", "1.2 MiB"], "\t", "line 3: '1.2 MiB' .* in ms"),
        (["900", "1.2m"], "\t", "line 3: '1.2m'"),
        (["900", "1.2B"], "\t", "line 3: '1.2B'"),
        (["1", "1_000"], "\t", "line 3: '1_000'"),
        (["1", "1.2.3"], "\t", "line 3: '1.2.3'"),
    ],
)
def test_doubtful_numbers_are_refused(read, cells, delimiter, message):
    with pytest.raises(InputError, match=message):
        read(column("value", cells, delimiter))


@pytest.mark.parametrize("mark", ".,")
def test_three_decimals_between_semicolons_are_read_with_a_note(read, mark):
    result = read(
        column("value", [f"\uff11\uff12{chr(ord(mark) + 0xFEE0)}\uff15\uff10\uff10", f"1{mark}023"], ";")
    )
    assert result.values == [12.5, 1.023]
    assert "--decimal" in result.notes


def test_more_values_can_be_called_missing(read):
    cells = ["1.5", "-999", "-999.0", "No Data", "ERR", "2.5"]
    assert read(column("value", cells), missing=["-999", "no data", "ERR"]).values == [1.5, *[None] * 4, 2.5]
    assert read('{"x": -999}\n{"x": 2}\n', missing=["-999"]).values == [None, 2]


def test_unknown_is_a_label_like_any_other(read):
    assert read("status\nok\nunknown\nNA\nok\n", labels=True).values == ["ok", "unknown", None, "ok"]


@pytest.mark.parametrize(
    ("header", "row", "names", "time"),
    [
        ("year,month", "2005,1", ["month", "year"], datetime(2005, 1, 1)),
        ("Year,Month", "2005,Mar", [], datetime(2005, 3, 1)),
        ("day,month,year", "2,3,2005", [], datetime(2005, 3, 2)),
        ("year,month,day,hour", "2005,3,2,7", [], datetime(2005, 3, 2, 7)),
        ("jahr,monat", "2005,11", ["jahr", "monat"], datetime(2005, 11, 1)),
        ("year,quarter", "2005,3", ["year", "quarter"], datetime(2005, 7, 1)),
        ("year,week", "2005,2", ["year", "week"], datetime(2005, 1, 10)),
        ("date,hour", "2005-03-02,7", ["date", "hour"], datetime(2005, 3, 2, 7)),
    ],
)
def test_a_time_in_several_columns(read, header, row, names, time):
    assert read(f"{header},value\n{row},1.5\n", times=names).times == [time]


def test_the_decimal_flag_settles_a_doubt(read):
    content = column("value", ["987", "1,023"])
    assert read(content, decimal="point").values == [987, 1023]
    assert read(content, decimal="comma").values == [987, 1.023]


def test_a_doubt_is_settled_by_a_row_far_below(read):
    result = read(column("value", ["1,250"] * 50_000 + ["1,5"]))
    assert (result.values[0], len(result.values)) == (1.25, 50_001)


def test_thousands_that_looked_like_decimals_are_noticed_far_below(read):
    with pytest.raises(InputError, match="--decimal"):
        read(column("value", ["1.023"] * 50_000 + ["987"]))
    assert read(column("value", ["NA"] * 50_000 + ["1.023"])).values[-1] == 1.023


def test_a_comma_in_each_line_is_a_number_or_two_columns(read):
    with pytest.raises(InputError, match=r"line 1: .*--delimiter none"):
        read("1,5\n2,25\n")
    assert read("1,5\n2,25\n", delimiter="none").values == [1.5, 2.25]
    assert read("1,5\n2,25\n", delimiter=",").values == [5, 25]
    assert read("load\n1,5\n2,25\n").values == [1.5, 2.25]
    assert read("1,5\n2\n3,5\n").values == [1.5, 2, 3.5]
    assert read("row,load\n1,5\n2,25\n").values == [5, 25]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-25T14:05:00Z",
        "2024-03-25 16:05:00+02:00",
        "2024-03-25 09:05:00 -0500",
        "2024-03-25 14:05:00,000 UTC",
        "Mon Mar 25 15:05:00 CET 2024",
        "2024/3/25 14:05",
        "25.03.2024 14:05",
        "25/03/24 14:05",
        "3/25/2024 2:05 PM",
        "25-Mar-2024 14:05:00",
        "March 25th, 2024 at 2:05 p.m.",
        "Mon, 25 Mar 2024 14:05:00 GMT",
        "Mon Mar 25 14:05:00 UTC 2024",
        "25/Mar/2024:15:05:00 +0100",
        "20240325T140500Z",
        "20240325140500",
        "1711375500",
        "1711375500000",
        "1711375500000000000",
    ],
)
def test_times(read, cell):
    assert read(column("time", [cell])).times == [datetime(2024, 3, 25, 14, 5)]


@pytest.mark.parametrize(
    ("name", "cell", "options", "time"),
    [
        ("year", "1851", {}, datetime(1851, 1, 1)),
        ("month", "1977-Feb", {}, datetime(1977, 2, 1)),
        ("quarter", "2024-Q3", {}, datetime(2024, 7, 1)),
        ("date", "20240325", {}, datetime(2024, 3, 25)),
        ("date", "3/25/2024 12:30 AM", {}, datetime(2024, 3, 25, 0, 30)),
        ("date", "45376.5", {"time_format": "excel"}, datetime(2024, 3, 25, 12)),
        ("date", "2024 day 085", {"time_format": "%Y day %j"}, datetime(2024, 3, 25)),
        ("date", "01/02/2024", {"date_order": "dmy"}, datetime(2024, 2, 1)),
        ("date", "01/02/2024", {"date_order": "mdy"}, datetime(2024, 1, 2)),
    ],
)
def test_other_kinds_of_time(read, name, cell, options, time):
    assert read(column(name, [cell]), **options).times == [time]


def test_a_later_date_shows_the_order(read):
    assert read(column("date", ["01/02/2024", "13/02/2024"])).times[0] == datetime(2024, 2, 1)
    assert read(column("date", ["01/02/2024", "01/13/2024"])).times[0] == datetime(2024, 1, 2)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/01/2024", "01/02/2024"], "line 3: .*--date-order dmy or --date-order mdy"),
        (["13/01/2024", "01/14/2024"], "line 3: .*--date-order"),
        (["2024-02-28", "2024-02-29", "2024-02-30"], "line 4: '2024-02-30'"),
        (["2024-02-27", "2024-02-28", "2024-02-29 10:00 CST"], "line 4: .*--time-format"),
        (["45376", "45377"], "--time-format excel"),
    ],
)
def test_doubtful_times_are_refused(read, cells, message):
    with pytest.raises(InputError, match=message):
        read(column("date", cells))


@pytest.mark.parametrize(
    "spell",
    [
        lambda x: f"{x:,.2f}",
        lambda x: f"{x:,.2f}".translate({44: ".", 46: ","}),
        lambda x: f"{x:,.2f} kWh ".replace(",", " "),
        lambda x: f"${x:.2f}",
    ],
)
def test_a_long_column_is_read_as_its_first_rows_are(read, spell):
    rng = random.Random(0)
    values = [None if rng.random() < 0.01 else round(rng.uniform(-2e6, 2e6), 2) for _ in range(40_000)]
    assert read(column("value", ["NA" if x is None else spell(x) for x in values])).values == values


@pytest.mark.parametrize("pattern", ["%m/%d/%Y %I:%M:%S %p", "%d %b %Y %H:%M:%S", "%a %b %d %H:%M:%S %Y"])
def test_what_strftime_writes_is_read_back(read, pattern):
    times = [datetime(1999, 12, 1) + timedelta(seconds=98_765 * step) for step in range(500)]
    assert read(column("time", [time.strftime(pattern) for time in times])).times == times
