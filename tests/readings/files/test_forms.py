"""One table, saved in many ways."""

import bz2
import csv
import gzip
import io
import json
import lzma
import sys
from datetime import datetime, timedelta

import pandas as pd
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
RECORDS = [json.loads(line) for line in JSON_LINES.splitlines()]
FRAME = pd.DataFrame(ROWS, columns=["time", "host", "load"])


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def workbook_with_a_cover(file):
    with pd.ExcelWriter(file) as book:
        pd.DataFrame({"about": [2.5]}).to_excel(book, sheet_name="Cover")
        FRAME.to_excel(book, sheet_name="Data", startrow=2, startcol=1, index=False)
        book.sheets["Data"]["B1"] = "Load, by host"


FORMS = {
    "json array": json.dumps(RECORDS),
    "json array, indented, in utf-16": json.dumps(RECORDS, indent=2).encode("utf-16"),
    "json array under a comment": "// made up\n" + json.dumps(RECORDS, indent=1),
    "fenced": f"```csv\n{CLEAN}```\n",
    "json array in a reply": json.dumps({"ok": True, "tags": ["a"], "result": {"rows": RECORDS}}),
    "json objects, indented": "\n".join(json.dumps(record, indent=1) for record in RECORDS),
    "json arrays of cells": json.dumps([list(RECORDS[0]), *(list(record.values()) for record in RECORDS)]),
    "json columns": json.dumps({name: [record[name] for record in RECORDS] for name in RECORDS[0]}),
    **{
        f"pandas json, {orient}": FRAME.to_json(orient=orient, date_format="iso")
        for orient in ("columns", "split", "table")
    },
    "parquet": saved(FRAME.to_parquet),
    "parquet with a zone and categories": saved(
        FRAME.assign(time=FRAME.time.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo").dt.as_unit("ns"))
        .astype({"host": "category"})
        .set_index("time")
        .to_parquet
    ),
    "xlsx": saved(FRAME.to_excel),
    "xlsx with a cover and a title": saved(workbook_with_a_cover),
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


def test_a_json_document_may_be_one_long_line(read):
    assert read(json.dumps([1.25, None] * 200_000)).values == [1.25, None] * 200_000


def test_a_json_array_may_hold_series_or_rows_with_lists_in_them(read):
    series = [{"target": name, "datapoints": [[n / 2, 1.7e9 + n] for n in range(20)]} for name in "ab"]
    assert read(json.dumps(series)).keys == ["a"] * 20 + ["b"] * 20
    assert read(json.dumps([{"value": n / 2, "raw": [1] * 20} for n in range(3)])).values == [0, 0.5, 1]
    assert read("[1] 2.5\n[2] 4.5\n").values == [2.5, 4.5]


def test_a_workbooks_numbers_are_never_in_doubt(read):
    assert read(saved(pd.DataFrame({"x": [987, 1.023]}).to_excel)).values == [987, 1.023]


def test_a_sheet_can_be_chosen(read):
    assert read(FORMS["xlsx with a cover and a title"], sheet="Cover").values == [2.5]
    with pytest.raises(InputError, match="no such sheet among 'Cover', 'Data'"):
        read(FORMS["xlsx with a cover and a title"], sheet="Other")


@pytest.mark.parametrize(("form", "module"), [("parquet", "pyarrow"), ("xlsx", "python_calamine")])
def test_a_missing_extra_is_named(read, monkeypatch, form, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"lexo-stream\[{form}\]"):
        read(FORMS[form])


def test_a_prometheus_reply_gives_a_series_for_each_set_of_labels(read):
    result = [{"metric": {"job": job}, "values": [[1.7e9, "1.5"], [1.7e9 + 60, "+Inf"]]} for job in "ab"]
    reply = read(json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}}))
    assert (reply.keys, reply.values) == (["job=a", "job=b"] * 2, [1.5, 1.5, None, None])


def test_cloudwatch_statistics_come_in_any_order(read):
    points = [
        {"Timestamp": f"2025-01-0{day}T00:00:00Z", "Average": day / 2, "Unit": "Percent"} for day in (2, 3, 1)
    ]
    assert read(json.dumps({"Label": "CPU", "Datapoints": points}, indent=4)).values == [0.5, 1, 1.5]


def test_files_that_follow_one_another_are_one_input_in_order_of_time(read):
    result = read({"a.json": json.dumps(RECORDS[40:]), "b.csv": table(rows=ROWS[:40])})
    assert (result.times, result.keys, result.values) == (TIMES, KEYS, VALUES)


def test_files_of_the_same_time_or_of_none_are_series_of_their_own(read):
    assert set(read({"a": CLEAN, "b": CLEAN}).keys) == {f"{file},{key}" for file in "ab" for key in KEYS}
    assert read({"a": "1\n2\n", "b": "3\n"}).keys == ["a", "a", "b"]
    assert read({"a": "1\n2\n", "b": "3\n"}, keys=["none"]).keys == [None] * 3


def test_a_unit_holds_across_files_and_a_bad_row_names_its_file(read):
    assert read({"a": "x\n700 ms\n", "b": "x\n1.5 s\n"}).values == [700, 1500]
    with pytest.raises(InputError, match="b: line 3: 'oops'"):
        read({"a": "x\n1\n", "b": "x\n1\noops\n2\n"})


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
        (b"PK\x03\x04....", "cannot read the input as a workbook"),
        (b"PAR1\x15....", "cannot read the Parquet file"),
        (b'[\n{"value": 1},\n{"value"]', "line 3: it is not valid JSON"),
        (b'{"a": [1, 2, 3], "b": [1, 2]}', "not equally long"),
        (
            b'{"status": "error", "errorType": "bad_data", "error": "parse error"}',
            "Prometheus .* parse error",
        ),
        (b"[" * 100_000, "nested too deeply"),
        (b"cpu,host=a idle=1.5 1700000000\n", "--input-format influx"),
        (b"1.5," * 20_000, "each point needs a line"),
        (b"1\n2\x00\n", "line 2 holds a zero byte"),
        (gzip.compress(CLEAN.encode())[:-20], "cut short"),
        (gzip.compress(b"1\n2\n" + b"9" * 5_000_000), "line 3 is longer than"),
        (CLEAN + '2024-03-14,"web,1\n2024-03-15,web,2\n', "line 62: a quote"),
        (CLEAN + '2024-03-14,"web,1\n2024-03-15,"web,2\n', "line 62: a quote"),
        (CLEAN + "2024-03-14,web,1,5\n", "line 62: it has 4 cells"),
        (CLEAN + "Later,,99\n", "line 62: 'Later' in time"),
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


@pytest.mark.parametrize("write", [json.dumps, lambda rows: "\n".join(map(json.dumps, rows))])
def test_a_number_in_a_name_steps_into_an_array(read, write):
    rows = [{"at": [1.7e9 + n], "a": [{"b": n / 2, "k": "x"}, {"b": 9}][: 1 + (n < 2)]} for n in range(3)]
    result = read(write(rows), values=["a.1.b", "a.0.b"], keys=["a.0.k"], times=["at.0"])
    assert (result.values, result.columns[1], result.keys) == ([9, 9, None], [0, 0.5, 1], ["x"] * 3)
    assert result.times[2] == datetime(2023, 11, 14, 22, 13, 22)


@pytest.mark.parametrize("write", [json.dumps, lambda rows: "\n".join(map(json.dumps, rows))])
def test_a_decimal_of_kafka_connect_is_read_by_its_scale_or_the_setting_is_named(read, write):
    assert read(write([{"price": {"scale": 2, "value": "B7w="}}] * 2)).values == [19.8] * 2
    with pytest.raises(InputError, match=r"decimal\.handling\.mode"):
        read(write([{"price": "B7w="}] * 2), values=["price"])
