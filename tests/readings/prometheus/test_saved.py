"""Prometheus' data in files: the adapter's JSON, and saved replies."""

import json
import math
from pathlib import Path

import pytest

from lexo_stream.readings.formats.catalog import make_parser
from tests.cli.inputs import events
from tests.readings.prometheus.test_backtest import detect

INPUTS = Path(__file__).parent / "inputs"


def test_a_restart_is_no_event_in_the_start_times_unless_they_are_named_as_gauges():
    flags = [INPUTS / "created.jsonl.gz", "--input-format=prometheus", "--format=jsonl"]
    assert events(detect(*flags)) == []
    assert len(events(detect(*flags, "--gauge=*_created"))) == 2


def test_a_count_that_is_named_created_is_still_watched():
    sample = {"name": "orders_created", "value": "17"}
    assert len(make_parser("prometheus").parse(json.dumps(sample).encode()).readings) == 1


def test_a_histograms_sum_in_a_saved_reply_is_a_counter():
    (event,) = events(detect(INPUTS / "sum_range.json", "--format=jsonl"))
    assert event["index"] == 100
    assert event["after"]["mean"]["mean"] == pytest.approx(3 * event["before"]["mean"]["mean"], rel=0.03)


def test_a_gauge_is_no_counter_and_its_null_is_a_missing_value():
    samples = [{"name": "errors_total", "value": value, "type": "gauge"} for value in ("3", None)]
    three, missing = make_parser("prometheus").parse(json.dumps(samples).encode()).readings
    assert three[2:] == (3, None) and math.isnan(missing[2])
