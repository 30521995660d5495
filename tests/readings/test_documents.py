import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lexo_stream.readings.documents import DocumentReader, find, unwrap_key
from lexo_stream.readings.payloads import MAX_DEPTH, BadRecord, check_depth
from lexo_stream.readings.series import (
    Patterns,
    make_key,
    make_series,
    pattern_names,
    split_key,
    split_series,
)

seeded = settings(max_examples=150, derandomize=True, deadline=None)
words = st.text("\\,= \nn.aé", min_size=1, max_size=5)


def envelope(payload):
    return {"schema": {"type": "struct"}, "payload": payload}


@seeded
@given(words, st.dictionaries(words, words, max_size=3), words)
def test_a_series_gives_back_its_name_labels_and_field(name, labels, field):
    key, found = split_series(make_series(make_key(name, labels), field))
    assert (*split_key(key), found) == (name, labels, field) and "\n" not in key


def test_a_key_is_sorted_and_escaped():
    assert make_key("a b", {"z": "1,2", "k": "x=y", "none": ""}) == r"a\ b,k=x\=y,z=1\,2"


@seeded
@given(st.lists(words, min_size=1, max_size=4))
def test_dots_may_be_steps_or_parts_of_names(names):
    document = 7
    for name in reversed(names):
        document = {name: document, name.partition(".")[0] + "x": {}}
    assert find(document, ".".join(names)) == 7


def test_a_dead_end_does_not_hide_a_field():
    assert find({"a": {"x": 1}, "a.b": {"c": 2}}, "a.b.c") == 2
    assert find({"a": None}, "a.b") is None
    with pytest.raises(BadRecord, match=r"no field 'a.b': found the fields \['x'\]"):
        find({"a": {"x": 1}}, "a.b")


@pytest.mark.parametrize(
    ("field", "payload"),
    [("v", {"v": 2}), ("payload.v", {"v": 2}), ("after.v", {"after": {"v": 2}}), ("v", 2), ("payload", 2)],
)
def test_connects_envelope_on_a_value(field, payload):
    assert DocumentReader([field]).read(envelope(payload), b"k", 1.0).readings == [(b"k", 1.0, [2.0])]


@pytest.mark.parametrize(
    ("payload", "key"),
    [("a", b"a"), (17, b"17"), (None, None), ({"id": 7}, b"7"), ({"a": "x,", "b": 2}, rb"x\,,2")],
)
def test_connects_envelope_on_a_key(payload, key):
    assert unwrap_key(json.dumps(envelope(payload)).encode()) == key


@pytest.mark.parametrize("key", [None, b"a", b'"a"', b'{"id": 7}', b'{"payload": 7}', b'{"payload"'])
def test_other_keys_stay(key):
    assert unwrap_key(key) == key


def test_a_bad_item_of_an_array_costs_only_itself():
    items = [{"value": 1, "t": 5}, {"value": "x", "t": 6}, 3, {"value": "4", "t": 7}]
    parsed = DocumentReader(time_field="t").read(items)
    assert parsed.readings == [(None, 5e6, [1]), (None, 7e6, [4])]
    assert [str(problem)[:6] for problem in parsed.problems] == ["item 2", "item 3"]
    assert DocumentReader().read([1.5]).summary().cause == "not-a-number"


@pytest.mark.parametrize(("value", "key"), [("a,b\\", b"a,b\\"), (17, b"17"), (True, b"true"), (None, None)])
def test_one_key_field_is_the_key_as_it_stands(value, key):
    assert DocumentReader(key_fields=["k"]).row({"k": value, "value": 1})[0] == key


@seeded
@given(words, words)
def test_several_key_fields_can_be_told_apart(host, name):
    reader = DocumentReader(key_fields=["host", "name"])
    labels = {"host": host, "name": name}
    assert reader.labels_of(reader.row(labels | {"value": 1})[0]) == labels


def test_without_value_fields_a_document_counts_as_one():
    ((_, time, values),) = DocumentReader([]).read({"path": "/"}).readings
    assert values == [1] and math.isnan(time)


@seeded
@given(st.integers(MAX_DEPTH - 2, MAX_DEPTH + 2), st.lists(st.text('[]{}"\\a', max_size=3), max_size=2))
def test_depth_is_judged_whatever_strings_hold(depth, texts):
    document = texts
    for level in range(depth - 1):
        document = [*texts, document, []] if level % 2 else {"a": document}
    data = json.dumps(document).encode()
    if depth <= MAX_DEPTH:
        check_depth(data)
    else:
        with pytest.raises(BadRecord, match="nested more than"):
            check_depth(data)


@seeded
@given(st.lists(st.one_of(st.integers(0, 2), st.sampled_from(["a", "1", "a.0"])), min_size=1, max_size=4))
def test_a_number_steps_into_an_array(steps):
    document = 7
    for step in reversed(steps):
        document = [None] * step + [document] if isinstance(step, int) else {step: document}
    path = ".".join(map(str, steps))
    assert DocumentReader([path]).row(document)[2] == DocumentReader([path]).row(envelope(document))[2] == [7]


@pytest.mark.parametrize("path", ["values.2", "values.-1", "values.a", "values.0.0", "values.²"])
def test_a_step_that_an_array_does_not_have(path):
    with pytest.raises(BadRecord, match=r"no field .*: found (\[1, 2\]|1)$"):
        find({"values": [1, 2]}, path)


@pytest.mark.parametrize(
    ("pattern", "matches"),
    [("net bytes_*", True), ("net,* *sent", True), ("ping bytes_*", False), ("net*sent", False)],
)
def test_only_a_pattern_with_a_space_spans_name_and_field(pattern, matches):
    assert Patterns([pattern]).match(*pattern_names(b"net,host=a bytes_sent")) == matches
