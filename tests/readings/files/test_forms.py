"""One table, saved in many ways."""

import bz2
import csv
import gzip
import io
import json
import lzma
from datetime import datetime, timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from lexo_stream.readings.files.problems import InputError
from lexo_stream.readings.files.tables import source

TIMES = [datetime(2024, 3, 12) + timedelta(hours=hour) for hour in range(30) for _ in range(2)]
KEYS = ["café", "main db"] * 30
VALUES = [1200.25 + row if row % 2 else -0.5 - row for row in range(60)]
ROWS = list(zip(TIMES, KEYS, VALUES, strict=True))


def table(header="time,host,load", row="{t},{k},{v}", rows=ROWS):
    lines = [row.format(t=t, k=k, v=v, c=str(v).replace(".", ",")) for t, k, v in rows]
    return "\n".join([header, *lines]) + "\n"


CLEAN = table()
JSON_LINES = "".join(json.dumps({"time": str(t), "host": k, "load": v}) + "\n" for t, k, v in ROWS)
FORMS = {
    "clean": CLEAN,
    "no last newline": CLEAN.rstrip(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "dos end mark": CLEAN + "\x1a",
    "decomposed accents": CLEAN.replace("é", "e\u0301", 5),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{module.__name__: module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)},
    "gzip in two members": gzip.compress(CLEAN[:500].encode()) + gzip.compress(CLEAN[500:].encode()),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": table("time;host;load", "{t};{k};{c}"),
    "quoted decimal commas": table(row='{t},{k},"{c}"'),
    "thousands": table(row='{t},{k},"{v:,}"'),
    "excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Load, by host\nExported,2024-04-01\n\n" + CLEAN,
    "padded title": "Load report,,\n,,\n" + CLEAN,
    "units": table("time,host,load\nUTC,,ms"),
    "comments": "# made by a script\n" + CLEAN + "# the end\n",
    "commented header": "# " + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "header case": table(" TIME , Host,Load "),
    "padding": table(row=" {t} , {k} , {v} "),
    "trailing delimiter": table("time,host,load,", "{t},{k},{v},"),
    "joined files": table(rows=ROWS[:30]) + "\ufeff" + table(rows=ROWS[30:]),
    "remarks over two lines": table("time,host,load,note", '{t},{k},{v},"a ""b""\nc"'),
    "date and clock apart": table("date,time,host,load", "{t:%d/%m/%Y},{t:%H:%M},{k},{v}"),
    "newest first": table(rows=ROWS[::-1]),
    "json lines": JSON_LINES,
    "json lines, untidy": "\ufeff"
    + JSON_LINES.replace("\n", "\r\n\r\n").replace('"load"', '"Load"', 9).replace('"Load"', '"load"', 1),
}


@pytest.mark.parametrize("chunk_bytes", [7, 1 << 18])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_rows(read, monkeypatch, form, chunk_bytes):
    monkeypatch.setattr(source, "_CHUNK_BYTES", chunk_bytes)
    result = read(FORMS[form])
    assert (result.fields, result.times, result.keys, result.values) == (["load"], TIMES, KEYS, VALUES)


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("cp1252", "line 2 is not UTF-8"),
        ("title", "above line 4"),
        ("units", "skipped line 2"),
        ("blank rows", "blank rows skipped: 122 (first on line 2)"),
        ("joined files", "repeated headers skipped: 1 (first on line 32)"),
        ("newest first", "newest first"),
    ],
)
def test_what_is_skipped_or_assumed_is_said(read, form, note):
    assert note in read(FORMS[form]).notes


def test_a_clean_file_needs_no_remark(read):
    assert read(CLEAN).notes == ""


def test_a_stated_encoding_is_used_and_checked(read):
    content = CLEAN.replace("café", "узел").encode("cp1251")
    assert read(content, encoding="cp1251").keys[0] == "узел"
    with pytest.raises(InputError, match=r"line 2: .*--encoding"):
        read(content, encoding="utf-8")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no rows"),
        (b"time,value\n", "no rows"),
        (b"PK\x03\x04....", "save the sheet as CSV"),
        (b'[\n{"value": 1}\n]', "jq -c"),
        (b'{"values": [1, 2]}', "jq -c"),
        (b"1.5," * 20_000, "each point needs a line"),
        (b"1\n2\x00\n", "line 2 holds a zero byte"),
        (gzip.compress(CLEAN.encode())[:-20], "cut short"),
        (gzip.compress(b"1\n2\n" + b"9" * 5_000_000), "line 3 is longer than"),
        (CLEAN + '2024-03-14,"web,1\n2024-03-15,web,2\n', "line 62: a quote"),
        (CLEAN + '2024-03-14,"web,1\n2024-03-15,"web,2\n', "line 62: a quote"),
        (CLEAN + "2024-03-14,web,1,5\n", "line 62: it has 4 cells"),
        (CLEAN + "Total,,99\n", "line 62: 'Total' in time"),
        (table("time,host,load\n2024-03-11,web,oops"), "line 2: 'oops' in load"),
        (JSON_LINES + '{"load": \n', "line 61: it is not valid JSON"),
        (JSON_LINES + "[" * 100_000, "line 61: it is not valid JSON"),
        (JSON_LINES + '{"load": [1]}', r"line 61: \[1\] in load"),
    ],
    ids=lambda argument: argument[-25:] if isinstance(argument, str) else "bytes",
)
def test_unreadable_input_is_refused_by_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_bad_rows_can_be_skipped_and_are_named(read):
    result = read("value\n1\noops\n3\n4\n", skip_bad_rows=True)
    assert (result.values, result.lines) == ([1, 3, 4], [2, 4, 5])
    assert "skipped line 3: 'oops'" in result.notes


def test_nested_and_absent_json_fields(read):
    result = read('{"a": {"b": 1}}\n{"a": {"b": "2.5"}}\n{"a": {}}\n{"a": {"b": NaN}}\n', values=["a.b"])
    assert result.values == [1, 2.5, None, None]
    assert "without the field a.b: 1 (first on line 3)" in result.notes


@settings(max_examples=60, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    rows=st.lists(
        st.tuples(st.from_regex(r'[a-c][a-c,;"\t\n ]{0,5}[a-c]', fullmatch=True), st.floats(-1e30, 1e30)),
        min_size=1,
        max_size=30,
    ),
    delimiter=st.sampled_from(",;\t"),
)
def test_what_the_csv_module_writes_is_read_back(read, rows, delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("key", "value"), *rows])
    result = read(text.getvalue(), decimal="point")
    assert list(zip(result.keys, result.values, strict=True)) == rows
