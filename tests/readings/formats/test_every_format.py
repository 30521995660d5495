import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lexo_stream.readings.extras import MissingExtra
from lexo_stream.readings.formats import base
from lexo_stream.readings.formats.catalog import METRIC_FORMATS, guess_format, make_parser
from lexo_stream.readings.parsed import COUNTER
from lexo_stream.readings.series import Selection, split_key, split_series
from tests.readings.detecting import detections
from tests.readings.encoders import METRIC_ENCODINGS, START, Sample, encode, fleet

every_encoding = pytest.mark.parametrize("encoding", METRIC_ENCODINGS)
SOME = fleet(series=6, points=2)[0]


def parser_for(encoding, **patterns):
    return make_parser(encoding.partition("-")[0], Selection(**patterns))


def samples_of(parsed):
    return [
        Sample(*split_key(split_series(series)[0]), time / 1e6, value)
        for series, time, value, _ in parsed.readings
    ]


@every_encoding
def test_of_200_series_the_5_that_change_are_found(encoding):
    samples, changed = fleet(points=80)
    parser = parser_for(encoding)
    found = detections([one for record in encode(encoding, samples) for one in parser.parse(record).readings])
    assert sorted(one.key for one in found) == [
        f"load,host={h},region=eu value".encode() for h in sorted(changed)
    ]


# The line protocol cannot carry a line break or a final backslash, and # starts a comment.
words = st.text(" ,=\\\"'{}[]anté日", min_size=1, max_size=6).filter(lambda word: not word.endswith("\\"))
values = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(2**53), 2**53)
labelled = st.tuples(st.dictionaries(words, words, max_size=3), st.integers(START, START + 10**8), values)


@every_encoding
@settings(max_examples=80, derandomize=True, deadline=None)
@given(words, st.lists(labelled, min_size=1, max_size=3))
def test_what_an_encoder_writes_is_read_back(encoding, name, rest):
    samples = [Sample(name, *parts) for parts in rest]
    parsed = parser_for(encoding).parse(encode(encoding, samples)[0])
    assert (samples_of(parsed), parsed.problems) == (samples, [])


@every_encoding
@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 3), st.binary(max_size=3)), min_size=1, max_size=3))
def test_damage_never_raises_and_leaves_no_trace_in_the_parser(encoding, edits):
    data = whole = encode(encoding, SOME[:3])[0]
    for place, cut, put in edits:
        at = int(place * len(data))
        data = data[:at] + put + data[at + cut :]
    used = parser_for(encoding)
    used.parse(whole)
    parsed = used.parse(data)
    assert repr(parsed) == repr(parser_for(encoding).parse(data))
    assert all(split_key(split_series(reading[0])[0])[0] for reading in parsed.readings)
    assert samples_of(used.parse(whole)) == SOME[:3]
    assert guess_format(data) in (*METRIC_FORMATS, "json", "avro", "protobuf", None)


@every_encoding
@pytest.mark.parametrize("per_record", [1, 12])
def test_a_record_in_another_format_is_refused_and_recognised(encoding, per_record):
    record, own = encode(encoding, SOME, per_record)[0], encoding.partition("-")[0]
    assert guess_format(record) == own
    for other in METRIC_FORMATS.keys() - {own}:
        parsed = make_parser(other).parse(record)
        assert parsed.bad and not parsed.readings, other


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (b'{"value": 1}', "json"),
        (b"1.5", "json"),
        (b"?\xf8" + bytes(6), "double"),
        (b"hello you", None),
        (b"", None),
    ],
)
def test_other_guesses(data, name):
    assert guess_format(data) == name


@every_encoding
@pytest.mark.parametrize(
    ("patterns", "hosts"),
    [
        ({"include": ["lo*"]}, 6),
        ({"include": ["value"]}, 6),
        ({"include": ["lo"]}, 0),
        ({"include": ["*host=h00[12],*", "*h005*"]}, 3),
        ({"include": ["load"], "exclude": ["*h000*"]}, 5),
    ],
)
def test_patterns_match_the_name_the_field_or_the_key(encoding, patterns, hosts):
    record = encode(encoding, SOME[:6])[0]
    assert len(parser_for(encoding, **patterns).parse(record).readings) == hosts
    if "exclude" not in patterns:
        readings = parser_for(encoding, counters=patterns["include"]).parse(record).readings
        assert [reading[3] for reading in readings].count(COUNTER) == hosts


@every_encoding
def test_a_full_cache_changes_nothing(encoding):
    samples, parser = fleet(series=50, points=3)[0], make_parser(encoding.partition("-")[0], cache_bytes=2000)
    assert samples_of(parser.parse(encode(encoding, samples, 150)[0])) == samples
    assert len(parser._names) < 10


@every_encoding
def test_a_key_that_is_too_long_costs_only_its_reading(encoding):
    long = Sample("load", {f"label{n}": "x" * 200 for n in range(50)}, START, 1.0)
    parsed = parser_for(encoding).parse(encode(encoding, [SOME[0], long, SOME[1]])[0])
    assert samples_of(parsed) == SOME[:2]
    assert parsed.summary().cause == "key" and " 2: " in str(parsed.summary())


@pytest.mark.parametrize("name", METRIC_FORMATS)
def test_limits(name):
    parser = make_parser(name)
    assert parser.parse(b" " * (base.MAX_RECORD_BYTES + 1)).summary().cause == "too-large"
    if name != "influx":
        for deep in (b"[" * 10**6, b'["]",' * 5000 + b"1" + b',"["]' * 5000, b"[" * 64 + b"]" * 64):
            assert parser.parse(b'{"x": ' + deep + b"}").summary().cause == "too-deep"


def test_a_missing_library_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "opentelemetry.proto", None)
    with pytest.raises(MissingExtra, match=r"lexo-stream\[otlp\]"):
        make_parser("otlp")


def test_heavy_libraries_are_not_imported_until_needed():
    modules = ", ".join(
        f"lexo_stream.readings.{m}" for m in ("formats.catalog", "registry.decoder", "stages.chain")
    )
    code = f"import sys, {modules}; print({{'numpy', 'fastavro', 'google.protobuf'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
