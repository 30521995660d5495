import base64
import dataclasses
import io
import json
import math
from datetime import UTC, datetime
from importlib.resources import files

import jsonschema
import numpy as np
import pytest

from lexo_stream.detectors.changepoint import Changepoint, Detection, Estimate
from lexo_stream.reports.json_event import Source, encode_event
from lexo_stream.reports.table import EventTable

SCHEMA = json.loads(files("lexo_stream").joinpath("event.schema.json").read_text())
SOURCE = Source("metrics", 3)
CHANGE = Changepoint(
    index=np.int64(41),
    time=datetime(2024, 3, 1, 12, tzinfo=UTC),
    detected_index=56,
    detected_time=None,
    probability=np.float64(0.99),
    interval=(40, 43),
    direction="down",
    parameter="rate",
    effect=2.5,
    before={"rate": Estimate(3.0, 0.25)},
    after={"rate": Estimate(1.0, math.inf)},
)


def event(key="a", field="value", offset=700, source=SOURCE, **changes):
    detection = Detection(key, field, dataclasses.replace(CHANGE, **changes), offset, 0)
    document = json.loads(encode_event(detection, source).decode(), parse_constant=pytest.fail)
    jsonschema.validate(document, SCHEMA)
    assert set(document) <= set(SCHEMA["properties"])
    return document


def test_version_1_stays_as_it_is():
    assert event() == {
        "schema": 1,
        "id": "59f912c0157ee4c4b193ad1e252190cf",
        "key": "a",
        "field": "value",
        "index": 41,
        "time": "2024-03-01T12:00:00Z",
        "detected_index": 56,
        "detected_time": None,
        "probability": 0.99,
        "interval": [40, 43],
        "direction": "down",
        "parameter": "rate",
        "effect": 2.5,
        "relative_change": -2 / 3,
        "before": {"rate": {"mean": 3.0, "variance": 0.25}},
        "after": {"rate": {"mean": 1.0, "variance": None}},
        "moved": [],
        "score": None,
        "source": {"topic": "metrics", "partition": 3, "offset": 700},
    }


def test_keys_of_any_bytes_make_strict_json():
    assert event(key=None)["key"] is None
    assert event(key="é".encode()) == event(key="é")
    assert base64.b64decode(event(key=b"\xff\x00")["key_base64"]) == b"\xff\x00"
    assert event(key="\ud800", field="\ud800")["field"] == "\\ud800"


def test_distinct_events_have_distinct_ids():
    events = [
        *(event(key=key) for key in ("a", "b", None, "", "None", b"\xff", "\\xff")),
        event(field="other"),
        event(offset=900),  # The key was forgotten, and changed at the same index again.
        event(source=Source("metrics", 4)),
        event(source=Source("other", 3)),
        event(source=None),
        event(source=None, index=42),
        event(source=None, after={"rate": Estimate(1.5, 1.0)}),
    ]
    assert len({document["id"] for document in events}) == len(events)


def test_an_id_survives_rounding_and_a_later_start():
    rounded = {"probability": 0.99 + 1e-13, "after": {"rate": Estimate(1.0 + 1e-13, 1.0)}}
    assert event(**rounded, index=20)["id"] == event()["id"]
    assert event(**rounded, source=None)["id"] == event(source=None)["id"]


def printed(*batches):
    output = io.StringIO()
    table = EventTable(output)
    for batch in batches:
        table.print(batch)
    return output.getvalue()


def test_the_table_has_one_header_and_a_line_an_event():
    assert printed([event(key=None)], [], [event(key=None, index=50)]).splitlines() == [
        " index  time                 change                      effect  probability  interval    delay",
        "    41  2024-03-01 12:00:00  down rate 3.00 -> 1.00         2.5        0.990  40..43         15",
        "    50  2024-03-01 12:00:00  down rate 3.00 -> 1.00         2.5        0.990  40..43          6",
    ]


def test_the_table_shows_a_small_step_on_a_large_level():
    levels = {"before": {"rate": Estimate(1e9, 1)}, "after": {"rate": Estimate(1e9 + 3, 1)}}
    assert "1000000000 -> 1000000003" in printed([event(**levels)])


def test_the_table_spells_out_control_characters():
    assert r"\x1b[2J\n\x9b\u202e" in printed([event(key="\x1b[2J\n\x9b\u202e")])


@pytest.mark.parametrize("document", [{}, [], {**dict.fromkeys(SCHEMA["required"])}])
def test_the_table_refuses_other_documents(document):
    with pytest.raises(ValueError, match="not a changepoint event"):
        printed([document])
