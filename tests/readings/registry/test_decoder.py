import io
import json
import math
import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from uuid import UUID

import fastavro
import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient, header_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.type import date_pb2, money_pb2
from hypothesis import given, settings
from hypothesis import strategies as st
from opentelemetry.proto.metrics.v1 import metrics_pb2

from lexo_stream.readings.connect import DECIMAL
from lexo_stream.readings.documents import DocumentReader
from lexo_stream.readings.extras import MissingExtra
from lexo_stream.readings.formats.catalog import guess_format
from lexo_stream.readings.payloads import BadRecord
from lexo_stream.readings.registry.avro import MAX_RECURSIVE_BYTES
from lexo_stream.readings.registry.client import Registry
from lexo_stream.readings.registry.decoder import RegistryDecoder
from tests.readings.detecting import detections
from tests.readings.encoders import BY_TOPIC, START, encode_registered, fleet
from tests.readings.registry_server import RegistryServer

CONTEXT = SerializationContext("t", MessageField.VALUE)
both_formats = pytest.mark.parametrize("format", ["avro", "protobuf"])


@pytest.fixture(scope="module")
def server():
    with RegistryServer() as server:
        yield server


@pytest.fixture(scope="module")
def client(server):
    return SchemaRegistryClient({"url": server.url})


@pytest.fixture
def decoder(server):
    return RegistryDecoder(Registry(server.url), "avro")


def record(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": n, "type": t} for n, t in fields.items()]}


def avro(client, schema, document):
    return AvroSerializer(client, json.dumps(schema), conf=BY_TOPIC)(document, CONTEXT)


def framed(schema_id, body):
    return b"\0" + schema_id.to_bytes(4) + body


@both_formats
def test_of_200_series_the_5_that_change_are_found(server, format):
    samples, changed = fleet(points=80)
    records = encode_registered(format, server.url, samples)
    decoder, reader = (
        RegistryDecoder(Registry(server.url), format),
        DocumentReader(["value"], ["host"], "time"),
    )
    server.requests.clear()
    rows = [reader.row(decoder.decode(data)) for data in records]
    assert rows[0] == (b"h000", START * 1e6, [samples[0].value]) and len(server.requests) == 1
    found = detections([(key, time, value, None) for key, time, (value,) in rows])
    assert sorted(one.key.decode() for one in found) == sorted(changed)
    assert guess_format(records[0]) == format


@both_formats
def test_damage_gives_a_document_or_a_bad_record(server, decoder, format):
    (data,) = encode_registered(format, server.url, fleet(1, 0, 1)[0])

    @settings(max_examples=200, derandomize=True, deadline=None)
    @given(st.integers(4, len(data)), st.integers(0, 9), st.binary(max_size=9))
    def check(at, cut, put):
        try:
            parsed = DocumentReader(["value"], ["host"], "time").read(
                decoder.decode(data[:at] + put + data[at + cut :])
            )
        except BadRecord as bad:
            assert bad.cause == "unparsable"
        else:
            assert len(parsed.readings) + parsed.bad == 1

    check()


def test_an_avro_schema_may_evolve(client, decoder):
    old = avro(client, record("R", v="int"), {"v": 1})
    new = record("R", unit="string", v=["null", "double"])
    records = [
        old,
        avro(client, new, {"unit": "s", "v": 2.5}),
        old,
        avro(client, new, {"unit": "", "v": None}),
    ]
    assert (
        repr([DocumentReader(["v"]).row(decoder.decode(data))[2][0] for data in records])
        == "[1.0, 2.5, 1.0, nan]"
    )


@pytest.mark.parametrize(
    ("kind", "logical", "time"),
    [
        ("long", "timestamp-millis", datetime(1970, 1, 2, tzinfo=UTC)),
        ("long", "timestamp-micros", datetime(1970, 1, 2, tzinfo=UTC)),
        ("long", "local-timestamp-micros", 86400 * 10**6),
        ("int", "date", date(1970, 1, 2)),
    ],
)
def test_avros_logical_types(client, decoder, kind, logical, time):
    decimal = {"type": "bytes", "logicalType": "decimal", "precision": 5, "scale": 2}
    schema = record("R", t={"type": kind, "logicalType": logical}, value=decimal)
    document = decoder.decode(avro(client, schema, {"t": time, "value": Decimal("-1.25")}))
    assert DocumentReader(time_field="t").row(document) == (None, 86400e6, [-1.25])


def test_avro_references(server, client, decoder):
    unit, place = {"type": "enum", "name": "x.Unit", "symbols": ["s", "ms"]}, record("x.Place", unit="x.Unit")
    server.register("units/1", json.dumps(unit))
    server.register(
        "place", json.dumps(place), references=[{"name": "x.Unit", "subject": "units/1", "version": 1}]
    )
    references = [{"name": "x.Place", "subject": "place", "version": 1}]
    schema_id = server.register("r", json.dumps(record("R", a="x.Place", b="x.Place")), references=references)
    assert decoder.decode(framed(schema_id, b"\2\0")) == {"a": {"unit": "ms"}, "b": {"unit": "s"}}


def test_avro_that_would_never_end_is_refused(server, decoder):
    endless = [{"type": "array", "items": record("E")}, record("R", again="R")]
    for schema in endless:
        with pytest.raises(BadRecord, match="cannot be used"):
            decoder.decode(framed(server.register("r", json.dumps(schema)), b"\xfe" * 8 + b"\1"))
    chain = server.register("r", json.dumps(record("R", next=["null", "R"])))
    assert decoder.decode(framed(chain, b"\2" * (MAX_RECURSIVE_BYTES - 1) + b"\0"))["next"]
    with pytest.raises(BadRecord, match="the limit is"):
        decoder.decode(framed(chain, b"\2" * 500_000))


def test_keys(client, decoder):
    assert decoder.decode_key(avro(client, "string", "host-1")) == b"host-1"
    assert decoder.decode_key(avro(client, record("K", a="string", b="long"), {"a": "x", "b": 7})) == b"x,7"
    for plain in (None, b"host-1", (17).to_bytes(4), (17).to_bytes(8), (1 << 40).to_bytes(8)):
        assert decoder.decode_key(plain) == plain


IN_HEADER = BY_TOPIC | {"schema.id.serializer": header_schema_id_serializer}


def test_a_schemas_id_may_be_in_a_header(server, client, decoder):
    write = AvroSerializer(client, json.dumps(record("H", zero="int", v="double")), conf=IN_HEADER)
    write_key = AvroSerializer(client, '"string"', conf=IN_HEADER)
    for value in range(20):
        headers = [("trace", None)]
        data = write({"zero": 0, "v": value / 7}, SerializationContext("h", MessageField.VALUE, headers))
        key = write_key("web-1", SerializationContext("h", MessageField.KEY, headers))
        if not value:
            server.requests.clear()
        assert data[0] == 0 and decoder.decode(data, headers) == {"zero": 0, "v": value / 7}
        assert decoder.decode_key(key, headers) == b"web-1"
    assert len(server.requests) == 2
    whole = avro(client, record("R", v="int"), {"v": 1})
    assert decoder.decode(whole[5:], [("__value_schema_id", whole[:5])]) == {"v": 1}


def test_a_header_holds_protobufs_message_indexes_too(client, decoder):
    nested, headers = metrics_pb2.SummaryDataPoint.ValueAtQuantile, []
    context = SerializationContext("h", MessageField.VALUE, headers)
    data = ProtobufSerializer(nested, client, IN_HEADER)(nested(quantile=0.5), context)
    assert decoder.decode(data, headers) == {"quantile": 0.5, "value": 0.0}


@pytest.mark.parametrize(
    "header",
    [("apicurio.value.globalId", bytes(8)), ("__value_schema_id", b"\1ab"), ("__value_schema_id", b"7" * 17)],
)
def test_a_header_that_cannot_be_read_is_named_and_costs_no_call(server, decoder, header):
    server.requests.clear()
    with pytest.raises(BadRecord, match=header[0]):
        decoder.decode(framed(12345, b"\0"), [header])
    assert not server.requests


def test_debeziums_date_in_avro_is_a_time_and_stays_a_number_as_a_key(client, decoder):
    schema = record("R", day=["null", {"type": "int", "connect.name": "io.debezium.time.Date"}])
    document = decoder.decode(avro(client, schema, {"day": 20000}))
    time = datetime(2024, 10, 4, tzinfo=UTC).timestamp() * 1e6
    assert DocumentReader(["day"], ["day"], "day").row(document) == (b"20000", time, [20000])


def test_connects_date_in_protobuf(client, decoder):
    data = ProtobufSerializer(date_pb2.Date, client, BY_TOPIC)(
        date_pb2.Date(year=1970, month=1, day=2), CONTEXT
    )
    assert DocumentReader([], time_field="day").row({"day": decoder.decode(data)})[1] == 86400e6


def test_a_nested_protobuf_message_with_references(client, decoder):
    nested = metrics_pb2.SummaryDataPoint.ValueAtQuantile
    data = ProtobufSerializer(nested, client, BY_TOPIC)(nested(quantile=0.5), CONTEXT)
    assert decoder.decode(data) == {"quantile": 0.5, "value": 0.0}


PLACE = 'syntax = "proto3"; package geo; message Place { string town = 1; }'
READING = """syntax = "proto3";
import "geo/place.proto"; import "google/protobuf/wrappers.proto";
import "confluent/meta.proto"; import "confluent/type/decimal.proto";
message Other {}
message Outer {
  map<string, int32> first = 1;
  message Reading {
    enum Unit { S = 0; MS = 1; }
    geo.Place place = 1; Unit unit = 2; map<string, string> tags = 3; repeated sint64 list = 4;
    google.protobuf.Int32Value wrapped = 5; optional double unset = 6;
    confluent.type.Decimal price = 7 [(confluent.field_meta) = { doc: "a price" }];
  }
}"""


def test_protobuf_schemas_as_text(server, decoder):
    server.register("place.proto", PLACE, "PROTOBUF")
    references = [{"name": "geo/place.proto", "subject": "place.proto", "version": 1}]
    schema_id = server.register("r", READING, "PROTOBUF", references)
    body = bytes.fromhex("0a030a0161 1001 1a060a016b120176 22020204 2a020807 3a050a01831802")
    document = decoder.decode(framed(schema_id, b"\4\2\0" + body))
    assert document == {
        "place": {"town": "a"},
        "unit": "MS",
        "tags": {"k": "v"},
        "list": [1, 2],
        "wrapped": 7,
        "unset": None,
        "price": Decimal("-1.25"),
    }
    assert math.isnan(DocumentReader(["unset"], ["tags.k"]).row(document)[2][0])
    with pytest.raises(BadRecord, match=r"no message at the indexes \[2\]"):
        decoder.decode(framed(schema_id, b"\2\4"))


@pytest.mark.parametrize(
    ("name", "text", "why"),
    [("../up.proto", PLACE, "plain relative path"), ("a.proto", "message {", "a.proto:1")],
)
def test_a_protobuf_schema_that_cannot_be_used(server, decoder, name, text, why):
    server.register(name, text, "PROTOBUF")
    references = [{"name": name, "subject": name, "version": 1}]
    schema_id = server.register(
        "r", f'syntax = "proto3"; import "{name}"; message M {{}}', "PROTOBUF", references
    )
    with pytest.raises(BadRecord, match=why):
        decoder.decode(framed(schema_id, b"\0"))


def test_an_unknown_id_is_the_records_fault_and_is_asked_for_once(server, decoder):
    server.requests.clear()
    for _ in range(3):
        with pytest.raises(BadRecord, match="has no schema 999"):
            decoder.decode(framed(999, b""))
    assert len(server.requests) == 1


@pytest.mark.parametrize(("format", "module"), [("avro", "fastavro"), ("protobuf", "grpc_tools")])
def test_a_missing_library_names_its_extra(server, monkeypatch, format, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MissingExtra, match=rf"lexo-stream\[{format}\]"):
        RegistryDecoder(Registry(server.url), format)


def written(server, schema, plain_schema, document):
    """Bytes by a schema without the oddity, registered under the one with it."""
    body = io.BytesIO()
    fastavro.schemaless_writer(body, plain_schema, document)
    return framed(server.register("r", json.dumps(schema)), body.getvalue())


@pytest.mark.parametrize(
    ("kind", "described", "odd"),
    [
        ("long", {"logicalType": "timestamp-millis"}, 253_402_300_800_000),
        ("long", {"logicalType": "timestamp-micros"}, 2**63 - 1),
        ("long", {"logicalType": "local-timestamp-millis"}, -(2**63)),
        ("int", {"logicalType": "date"}, 2**31 - 1),
        ("int", {"logicalType": "time-millis"}, 86_400_000),
        ("long", {"logicalType": "time-micros"}, -1),
        ("string", {"logicalType": "uuid"}, ""),
        ("bytes", {"logicalType": "decimal", "precision": 2, "scale": "many"}, b"\1"),
        ("bytes", {"connect.name": DECIMAL}, b"\1"),
    ],
)
def test_an_odd_avro_value_matters_only_in_a_field_that_is_used(server, decoder, kind, described, odd):
    def schema(inner):
        return record("R", odd=["null", inner], all={"type": "array", "items": inner}, value="int")

    data = written(
        server, schema({"type": kind} | described), schema(kind), {"odd": odd, "all": [odd], "value": 3}
    )
    document = decoder.decode(data)
    assert DocumentReader().row(document)[2] == [3]
    assert DocumentReader(time_field="odd").read(document).summary().cause == "time"
    assert DocumentReader(["odd"]).read(document).summary().cause == "not-a-number"


@pytest.mark.parametrize(
    "field",
    [
        {"type": "int", "default": "0"},
        {"type": "int", "default": None},
        {"type": ["int", "null"], "default": "null"},
        {"type": "int", "aliases": "old"},
        {"type": {"type": "enum", "name": "E", "symbols": ["a", "b"], "default": "c"}},
    ],
)
def test_an_avro_default_is_not_looked_at(server, decoder, field):
    inner = record("Inner") | {"fields": [{"name": "odd"} | field]}
    schema_id = server.register("r", json.dumps(record("R", inner=inner, value="int")))
    body = b"\0" * (1 + isinstance(field["type"], list)) + b"\6"
    assert decoder.decode(framed(schema_id, body))["value"] == 3


def test_an_avro_uuid_is_still_a_key_in_one_spelling(server, decoder):
    schema, text = record("R", id={"type": "string", "logicalType": "uuid"}), "ABCDEF01" * 4
    document = decoder.decode(written(server, schema, record("R", id="string"), {"id": text}))
    assert DocumentReader([], ["id"]).row(document)[0] == str(UUID(text)).encode()


def test_connects_decimals_in_avro(server, decoder):
    by_connect = {"type": "bytes", "connect.name": DECIMAL, "connect.parameters": {"scale": "2"}}
    variable = record("io.debezium.data.VariableScaleDecimal", scale="int", value="bytes")
    schema = record(
        "R",
        both=by_connect | {"logicalType": "decimal", "precision": 64, "scale": 2},
        old=["null", by_connect],
        variable=["null", variable],
        bare="bytes",
    )
    plain = record("R", both="bytes", old=["null", "bytes"], variable=["null", variable], bare="bytes")
    unscaled = (-1980).to_bytes(2, signed=True)
    fields = dict.fromkeys(["both", "old", "bare"], unscaled) | {"variable": {"scale": 3, "value": unscaled}}
    document = decoder.decode(written(server, schema, plain, fields))
    key, _, values = DocumentReader(["both", "old", "variable"], ["old"]).row(document)
    assert (type(key), key, values) == (bytes, unscaled, [-19.8, -19.8, -1.98])
    assert "decimal.handling.mode=double" in str(DocumentReader(["bare"]).read(document).summary())


GOOGLE_TYPES = [
    "calendar_period",
    "color",
    "date",
    "datetime",
    "dayofweek",
    "decimal",
    "expr",
    "fraction",
    "interval",
    "latlng",
    "money",
    "month",
    "phone_number",
    "postal_address",
    "quaternion",
    "timeofday",
]
PRICED = f"""syntax = "proto3"; {" ".join(f'import "google/type/{name}.proto";' for name in GOOGLE_TYPES)}
message M {{ google.type.Money price = 1; }}"""


def test_googles_types_need_no_reference(server, decoder):
    price = money_pb2.Money(currency_code="EUR", units=7).SerializeToString()
    data = framed(server.register("r", PRICED, "PROTOBUF"), b"\0\x0a%c%b" % (len(price), price))
    assert decoder.decode(data) == {"price": {"currency_code": "EUR", "units": 7, "nanos": 0}}


def test_without_googles_types_the_record_is_not_blamed(server, decoder, monkeypatch):
    for name in ["google.type", *(f"google.type.{name}_pb2" for name in GOOGLE_TYPES)]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(MissingExtra, match=r"lexo-stream\[protobuf\]"):
        decoder.decode(framed(server.register("r", PRICED, "PROTOBUF"), b"\0"))


@pytest.mark.parametrize("optional", ["", "optional"])
def test_a_map_whose_entry_is_spelled_out(server, decoder, optional):
    text = f"""syntax = "proto3";
    message M {{
      repeated TagsEntry tags = 3;
      message TagsEntry {{
        option map_entry = true;

        {optional} string key = 1;
        {optional} string value = 2;
      }}
      message After {{ int32 map_entry = 1; }}
    }}"""
    schema_id = server.register("r", text, "PROTOBUF")
    assert decoder.decode(framed(schema_id, bytes.fromhex("00 1a060a016b120176"))) == {"tags": {"k": "v"}}
    # An entry that is written out counts in a message's indexes.
    assert decoder.decode(framed(schema_id, bytes.fromhex("040002 0807"))) == {"map_entry": 7}
