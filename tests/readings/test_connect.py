import base64
import math
import random
from datetime import datetime, timedelta
from decimal import Decimal

import pytest

from lexo_stream.readings.connect import DECIMAL, with_types
from lexo_stream.readings.documents import DocumentReader


def decimal(scale, **more):
    return {"type": "bytes", "name": DECIMAL, "parameters": {"scale": str(scale)}, **more}


def change(price, schema):
    after = {"field": "after", "type": "struct", "fields": [{"field": "price"} | schema]}
    return {"schema": {"type": "struct", "fields": [after]}, "payload": {"after": {"price": price}}}


def as_java_writes(unscaled):
    return base64.b64encode(unscaled.to_bytes(unscaled.bit_length() // 8 + 1, signed=True)).decode()


def value_of(document, name="after.price"):
    return DocumentReader([name]).row(document)[2][0]


@pytest.mark.parametrize("seed", range(5))
def test_any_decimal_comes_back(seed):
    rng = random.Random(seed)
    for _ in range(100):
        unscaled, scale = rng.choice([-1, 1]) * rng.getrandbits(rng.randrange(90)), rng.randrange(-3, 12)
        expected, text = float(Decimal(unscaled).scaleb(-scale)), as_java_writes(unscaled)
        fixed, variable = change(text, decimal(scale)), change({"scale": scale, "value": text}, {})
        assert value_of(fixed) == value_of(fixed, "payload.after.price") == expected
        assert value_of(variable) == value_of(variable["payload"]) == expected
        assert with_types(fixed)["payload"] == with_types(variable["payload"])
        assert DocumentReader(["after.price"] * 2).row(fixed)[2] == [expected] * 2


def test_the_schema_tells_base64_from_a_number():
    assert value_of(change("1234", decimal(0))) == int.from_bytes(base64.b64decode("1234"), signed=True)
    assert value_of(change("1234", {"type": "string"})) == 1234
    assert value_of(change(19.8, decimal(2))) == 19.8  # decimal.format=NUMERIC
    assert math.isnan(value_of(change(None, decimal(2))))


def test_decimals_alone_and_in_arrays_and_maps():
    for name in ("value", "payload"):
        assert value_of({"schema": decimal(2), "payload": "B7w="}, name) == 19.8
    assert value_of(change(["AA==", "B7w="], {"type": "array", "items": decimal(2)}), "after.price.1") == 19.8
    assert value_of(change({"eur": "B7w="}, {"type": "map", "values": decimal(1)}), "after.price.eur") == 198


def test_a_key_or_a_label_stays_as_it_was_written():
    reader = DocumentReader(["after.price"], ["after.price"])
    assert reader.row(change("B7w=", decimal(2)), time=0) == (b"B7w=", 0, [19.8])
    reader = DocumentReader(["after.price"], convert_for=lambda _: lambda label, _: label)
    assert reader.row(change("B7w=", decimal(2)))[2] == ["B7w="]


@pytest.mark.parametrize(
    "schema", [{}, decimal("two"), decimal(10**30), {"name": DECIMAL}, {"name": DECIMAL, "parameters": 2}]
)
def test_without_a_scale_the_connectors_setting_is_named(schema):
    document = change("B7w=", schema)
    for form in (document, document["payload"], document | {"schema": {"fields": [7, {"field": []}]}}):
        problem = DocumentReader(["after.price"]).read(form).summary()
        assert problem.cause == "not-a-number" and "decimal.handling.mode=double" in str(problem)


@pytest.mark.parametrize("text", ["fail", "WARN", "Critical", "12 ms", ""])
def test_a_word_is_not_taken_for_a_decimal(text):
    assert "decimal" not in str(DocumentReader().read({"value": text}).summary())


@pytest.mark.parametrize(
    ("name", "count", "time"),
    [
        ("io.debezium.time.Date", 20000, "2024-10-04"),
        ("io.debezium.time.Date", -1, "1969-12-31"),
        ("org.apache.kafka.connect.data.Date", 20000, "2024-10-04"),
        ("org.apache.kafka.connect.data.Timestamp", 86_400_000, "1970-01-02"),
        ("io.debezium.time.Timestamp", 1529507596945, "2018-06-20T15:13:16.945"),
        ("io.debezium.time.MicroTimestamp", 86_400_000_001, "1970-01-02T00:00:00.000001"),
        ("io.debezium.time.NanoTimestamp", 86_400_000_001_000, "1970-01-02T00:00:00.000001"),
        ("io.debezium.time.Year", 2024, "2024-01-01"),
    ],
)
def test_a_time_is_in_the_unit_that_its_schema_names(name, count, time):
    reader = DocumentReader(["after.price"], ["after.price"], "after.price")
    microseconds = (datetime.fromisoformat(time) - datetime(1970, 1, 1)) / timedelta(microseconds=1)
    assert reader.row(change(count, {"name": name})) == (str(count).encode(), microseconds, [count])


@pytest.mark.parametrize(
    ("name", "count", "shown"), [("MicroTime", 36 * 10**9, "10:00:00"), ("Date", 2**31 - 1, "time.Date")]
)
def test_a_time_of_day_or_an_endless_date_is_no_time(name, count, shown):
    document = change(count, {"name": f"io.debezium.time.{name}"})
    problem = DocumentReader([], time_field="after.price").read(document).summary()
    assert problem.cause == "time" and shown in str(problem)
