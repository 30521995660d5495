import json

import pytest

from lexo_stream.readings.formats.catalog import make_parser
from lexo_stream.readings.parsed import COUNTER

METRIC = {
    "name": "cpu",
    "tags": {"host": "a"},
    "fields": {"idle": 9, "up": True, "os": "x"},
    "timestamp": 17e8,
}
READINGS = [(b"cpu,host=a idle", 17e14, 9, None), (b"cpu,host=a up", 17e14, 1, None)]


def parse(name, document):
    return make_parser(name).parse(json.dumps(document).encode(), 5.0)


def sample(name, value="1", **labels):
    return {
        "name": name,
        "labels": {"__name__": name, **labels},
        "value": value,
        "timestamp": "1970-01-01T00:00:01Z",
    }


@pytest.mark.parametrize("time", [1700000000, 1700000000000, 1700000000 * 10**9, "2023-11-14T23:13:20+01:00"])
def test_telegrafs_times(time):
    parsed = parse("telegraf", METRIC | {"timestamp": time})
    assert (parsed.readings, parsed.texts) == (READINGS, 1)


def test_telegraf_without_tags_or_time():
    assert parse("telegraf", {"name": "m", "fields": {"v": 1}}).readings == [(b"m v", 5.0, 1, None)]


@pytest.mark.parametrize(
    "change",
    [{"name": ""}, {"fields": 1}, {"fields": {"a": 1, "b": [2]}}, {"tags": {"a": {}}}, {"timestamp": "noon"}],
)
def test_a_bad_item_costs_only_itself(change):
    items = [METRIC, METRIC | change, METRIC]
    lines = make_parser("telegraf").parse("\n".join(map(json.dumps, items)).encode())
    for noun, parsed in [("item", parse("telegraf", {"metrics": items})), ("line", lines)]:
        assert (parsed.readings, parsed.texts, parsed.bad) == (READINGS * 2, 2, 1)
        assert str(parsed.summary()).startswith(f"{noun} 2: ")


@pytest.mark.parametrize(
    ("name", "labels", "total"),
    [
        ("requests_total", {}, COUNTER),
        ("seconds_sum", {}, COUNTER),
        ("seconds_count", {}, COUNTER),
        ("seconds_bucket", {"le": "+Inf"}, COUNTER),
        ("tokens_in_bucket", {}, None),
        ("total_memory", {}, None),
    ],
)
def test_prometheus_counters_are_known_by_name(name, labels, total):
    assert parse("prometheus", sample(name, **labels)).readings[0][1:] == (1e6, 1, total)


def test_a_stale_marker_is_neither_a_reading_nor_a_problem():
    parsed = parse("prometheus", [sample("up", "NaN"), sample("up", "+Inf", empty=""), sample("up", "high")])
    assert parsed.readings == [(b"up value", 1e6, float("inf"), None)]
    assert [str(problem)[:7] for problem in parsed.problems] == ["item 3:"]
