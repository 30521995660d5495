import pytest
from influxdb_client import Point, WritePrecision

from lexo_stream.readings.formats.catalog import make_parser
from lexo_stream.readings.series import split_key, split_series

NOW = 1_700_000_000e6


def parse(text):
    return make_parser("influx").parse(text if isinstance(text, bytes) else text.encode(), NOW)


@pytest.mark.parametrize("ending", ["", " 1700000000", " 1700000000\r\n"])
@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1", 1),
        ("1.", 1),
        ("-.5", -0.5),
        ("-1.234456e+78", -1.234456e78),
        ("-9223372036854775808i", -(2.0**63)),
        ("18446744073709551615u", 2.0**64),
        *[(word, 1) for word in ("t", "T", "true", "True", "TRUE")],
        *[(word, 0) for word in ("f", "F", "false", "False", "FALSE")],
    ],
)
def test_values(text, value, ending):
    assert parse(f"m v={text}{ending}").readings == [(b"m v", NOW, value, None)]


BAD_VALUES = [
    "",
    "1.5i",
    "-1u",
    "9223372036854775808i",
    "nan",
    "inf",
    "1e999",
    "1_0",
    "tRUE",
    "i",
    "0x1",
    '"open',
]
BAD_LINES = ["m", "m 1 2", "m,a v=1 1", "m,a= v=1 1", "m,=b v=1 1", "m,a=1,a=2 v=1 1", ",a=b v=1 1", "m =1 1"]


@pytest.mark.parametrize(
    "line",
    [
        *(f"m ok=1,v={text} 1" for text in BAD_VALUES),
        *BAD_LINES,
        "m v=1, 1",
        "m v=1 1.5",
        "m v=1 1 1",
        'm v="a"b',
    ],
)
def test_a_bad_line_costs_only_itself(line):
    parsed = parse(f'a v=1 1\n# note v=1\n\n{line}\nb v=2,s="x"\n')
    assert [reading[0] for reading in parsed.readings] == [b"a v", b"b v"]
    assert (parsed.bad, parsed.texts) == (1, 1) and str(parsed.summary()).startswith("line 4: ")


def test_text_fields_are_counted_whatever_they_hold():
    point = Point("m").field("a", 'x=1, "y"\nm v=9 1\n\\').field("b", 2).field("c", "").field("d e,=", True)
    parsed = parse(point.to_line_protocol() + "\nbad")
    assert [(series, value) for series, _, value, _ in parsed.readings] == [(b"m b", 2), (b"m d e,=", 1)]
    assert parsed.texts == 2 and str(parsed.summary()).startswith("line 4: ")


@pytest.mark.parametrize(
    ("head", "name", "labels"),
    [
        (r"my\ M\,x=y,tag\ 1=a\=b\,c", "my M,x=y", {"tag 1": "a=b,c"}),
        (r"disk,path=C:\temp\new", "disk", {"path": r"C:\temp\new"}),
        ('"m",\'a\'="b"', '"m"', {"'a'": '"b"'}),
        ("  m,z=1,a=🚀", "m", {"a": "🚀", "z": "1"}),
    ],
)
def test_escapes(head, name, labels):
    ((series, *_),) = parse(f"{head} v=1 1").readings
    assert split_key(split_series(series)[0]) == (name, labels)


def test_the_order_of_tags_does_not_matter():
    assert {reading[0] for reading in parse("m,b=2,a=1 v=1\nm,a=1,b=2 v=1").readings} == {b"m,a=1,b=2 v"}


@pytest.mark.parametrize(
    "precision", [WritePrecision.S, WritePrecision.MS, WritePrecision.US, WritePrecision.NS]
)
def test_every_precision_gives_the_same_moment(precision):
    line = Point("m").field("v", 1).time("2024-01-01T00:00:07Z", precision).to_line_protocol()
    assert parse(line).readings[0][1] == 1704067207e6


def test_a_line_without_a_time_has_the_records():
    assert [reading[1] for reading in parse("m v=1 5\nm v=1\nm v=1 -5").readings] == [5e6, NOW, -5e6]


def test_a_long_line_and_many_bad_lines():
    assert parse(b"m v=1" + b"0" * (1 << 20) + b" 1\nm v=1").problems[0].cause == "too-large"
    parsed = parse("x\n" * 1000 + "m v=1")
    assert (parsed.bad, len(parsed.problems), len(parsed.readings)) == (1000, 10, 1)


def test_a_flood_of_bad_lines_is_given_up():
    parsed = parse("m v=1\n" + "x\n" * 10**6)
    assert len(parsed.readings) == 1 and "nothing after line 10001 was read" in str(parsed.problems[0])
