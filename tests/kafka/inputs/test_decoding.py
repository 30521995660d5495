import codecs
import json
import math
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lexo_kafka.inputs.dead_letters import to_messages
from lexo_kafka.inputs.decoding import Decoder
from lexo_kafka.inputs.readings import DeadLetter
from tests.kafka.offline import Record, settings_with, topics_with

FRAME = b"\x00\x00\x00\x00\x07"
NOW = 1_700_000_000_000


def decode(value, key=b"k", timestamp=NOW, labels=False, **changes):
    decoder = Decoder(settings_with(**changes), (lambda _: True) if labels else None)
    return decoder.decode([Record(0, timestamp, key, value)])


def nested(depth):
    return b'{"value": 1.5, "x": ' + b"[" * (depth - 1) + b"]" * (depth - 1) + b"}"


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (b"1.5", 1.5),
        (b" 7\r\n", 7.0),
        (b"+.5", 0.5),
        (b"007", 7.0),
        (b'"2.5"', 2.5),
        (b"true", 1.0),
        (b'{"value": 3}', 3.0),
        (b'{"value": " -1e3 "}', -1000.0),
        (b'{"value": 1e999}', math.inf),
        (b'{"value": -1' + b"0" * 400 + b"}", -math.inf),
        (b'{"value": 1.5, "other": NaN}', 1.5),
        (b'{"value": 1.5, "town": "K\xf6ln"}', 1.5),
        (b'{"value": 1.5, "text": "' + b"[{" * 100 + b'"}', 1.5),
        (b'{"value": 1.5, "list": [' + b"{}," * 100 + b"{}]}", 1.5),
        (nested(64), 1.5),
        (codecs.BOM_UTF8 + b'{"value": 1.5}', 1.5),
        (codecs.BOM_UTF8 + b"1.5", 1.5),
        ('{"value": 1.5}'.encode("utf-16"), 1.5),
        (FRAME + b'{"value": 1.5}', 1.5),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_numbers_as_they_come(value, expected):
    assert decode(value).columns == [[expected]]


@pytest.mark.parametrize("value", [b"null", b"NaN", b"nan", b'{"value": null}', b'{"value": NaN}', b'"NaN"'])
def test_null_and_nan_are_missing_values(value):
    readings = decode(value)
    assert math.isnan(readings.columns[0][0]) and not readings.tombstones


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (b"", "unparsable"),
        (b"hello", "unparsable"),
        (b"1_000", "unparsable"),
        (b"1,5", "unparsable"),
        (b'{"value": 1', "unparsable"),
        (b'{"value": 1}{"value": 2}', "unparsable"),
        (b'"' + b'\\"[' * 300_000, "unparsable"),
        (b'{"other": 1}', "field-absent"),
        (b'{"value": "high"}', "not-a-number"),
        (b'{"value": ""}', "not-a-number"),
        (b'{"value": [1, 2]}', "not-a-number"),
        (b"[1.5]", "not-a-number"),
        (nested(65), "too-deep"),
        (b"[" * 500_000, "too-deep"),
        (b" " * (1 << 20) + b"1", "too-large"),
        (FRAME + b"\x0csensor" + struct.pack("<d", 1.5), "binary"),
        (FRAME + b"2", "binary"),  # Avro for 25.
        (b"\x0a\x06sensor\x11" + struct.pack("<d", 1.5), "binary"),
        (struct.pack(">d", 0.1), "binary"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_bad_values_are_set_aside_with_their_cause(value, cause):
    readings = decode(value)
    assert [letter.cause for letter in readings.unreadable] == [cause]
    assert readings.keys == [] and readings.columns == [[]]


def test_nested_fields_and_fields_with_dots():
    value = b'{"a": {"b": {"c": 1}}, "x.y": "2", "id": {"host": 17}, "at": "2024-01-01T01:00:00+01:00"}'
    readings = decode(value, value_fields=["a.b.c", "x.y"], key_field="id.host", time_field="at")
    assert (readings.keys, readings.columns, readings.times) == ([b"17"], [[1.0], [2.0]], [1704067200e6])


def test_one_bad_field_sets_the_whole_record_aside():
    decoder = Decoder(settings_with(value_fields=["a", "b"]))
    values = [b'{"a": 1, "b": 2}', b'{"a": 9}', b"9", b'{"a": 9, "b": "x"}', b'{"a": 3, "b": 4}']
    readings = decoder.decode([Record(n, NOW, b"k", value) for n, value in enumerate(values)])
    assert readings.columns == [[1, 3], [2, 4]]
    assert [letter.cause for letter in readings.unreadable] == [
        "field-absent",
        "field-absent",
        "not-a-number",
    ]


@pytest.mark.parametrize("time", ['"2023-11-14T22:13:20Z"', "1700000000", "1700000000000", '"1700000000.0"'])
def test_times(time):
    value = b'{"value": 1, "t": %s}' % time.encode()
    assert decode(value, timestamp=5, time_field="t").times == [NOW * 1e3]


@pytest.mark.parametrize("timestamp", [-1, NOW * 10**6])
def test_a_record_timestamp_that_is_no_date_is_no_time(timestamp):
    assert math.isnan(decode(b"1.5", timestamp=timestamp).times[0])


def test_a_time_from_the_far_future_is_refused_only_where_it_would_drop_data():
    value = b'{"value": 1, "t": "2999-01-01"}'
    assert decode(value, time_field="t").keys == [b"k"]
    assert decode(value, time_field="t", key_ttl="1h").unreadable[0].cause == "time"
    assert decode(value, time_field="t", late_records="drop").unreadable[0].cause == "time"


def test_java_doubles():
    assert decode(struct.pack(">d", -0.1), format="double").columns == [[-0.1]]
    assert "8 bytes" in decode(b"1.5", format="double").unreadable[0].detail
    assert "--format double" in decode(struct.pack(">d", 1.5)).unreadable[0].detail


def test_labels():
    values = [b"timeout", b'"ok"', b"404", b'{"value": 200.0}', b'{"value": true}', b'{"value": null}']
    labels = [decode(value, labels=True).columns[0][0] for value in values]
    assert labels == ["timeout", "ok", 404, 200, "True", None]
    bad = [b"1.5", b"[1]", b"Infinity", b"1" + b"0" * 30, b'"' + b"x" * 2000 + b'"']
    assert all(decode(value, labels=True).unreadable for value in bad)


documents = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from("abkt"), inner),
    max_leaves=8,
)
complete = st.fixed_dictionaries(
    {"a": st.fixed_dictionaries({"b": documents}), "k": documents, "t": documents}
)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.binary(max_size=20) | (documents | complete).map(lambda document: json.dumps(document).encode()),
    st.sampled_from([b"", FRAME, codecs.BOM_UTF8, codecs.BOM_UTF16_BE]),
    st.sampled_from([{}, {"key_field": "k"}, {"time_field": "t"}]),
    st.booleans(),
)
def test_any_bytes_but_an_array_give_one_row_or_one_dead_letter(value, prefix, fields, labels):
    readings = decode(prefix + value, labels=labels, value_fields=["a.b"], **fields)
    assert len(readings.keys) + len(readings.unreadable) == 1 or b"[" in value
    assert len(readings.keys) == len(readings.times) == len(readings.columns[0])


values = st.sampled_from([b"1", b"2.5", b"true", b'"3"', b"null", b"1" + b"0" * 400, b"[1]", b"NaN"])
objects = st.builds(
    lambda a, b, pad: b'{"a": %s, "b": %s}' % (a, b) + pad, values, values, st.sampled_from([b"", b" " * 200])
)
keys_and_stamps = st.sampled_from(
    [(b"k", NOW)] * 5 + [(None, 0), (b"k" * 2000, NOW), (b"k", -1), (b"k", 2**62)]
)


@settings(max_examples=500, derandomize=True, deadline=None)
@given(st.lists(st.tuples(keys_and_stamps, values | objects), max_size=3), st.sampled_from(["a", "a,b"]))
def test_a_record_is_read_alike_whatever_its_neighbours(rows, fields):
    decoder = Decoder(settings_with(value_fields=fields))
    records = [Record(n, stamp, key, value) for n, ((key, stamp), value) in enumerate(rows)]
    alone, beside_a_bad_one = decoder.decode(records), decoder.decode([*records, Record(9, NOW, b"k", b"{")])
    beside_a_bad_one.unreadable.pop()
    assert repr(alone) == repr(beside_a_bad_one)


@pytest.mark.parametrize("key", [None, b"k", b"\xff" * 9000])
def test_a_dead_letter_over_the_message_limit_goes_in_parts(key):
    value, topics = bytes(range(256)) * 100, topics_with(room=8000)
    record = Record(3, NOW, key, value, [("trace", b"abc"), ("empty", None)])
    messages = to_messages(DeadLetter(record, "binary", "why"), topics, 0)
    headers, joined = dict(messages[0].headers), b"".join(message.value for message in messages)
    key_bytes = int(headers.get("lexo.key-bytes", 0))
    assert (joined[:key_bytes] or messages[0].key, joined[key_bytes:]) == (key, value)
    assert headers["lexo.part"] == b"1/%d" % len(messages) and headers["trace"] == b"abc"
    for message in messages:
        header_bytes = sum(len(name) + len(text) for name, text in message.headers)
        assert len(message.key or b"") + len(message.value) + header_bytes <= 8000
