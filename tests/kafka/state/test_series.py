"""Metric formats, counters and buckets in a partition, through any batching and restart."""

import json
import random
from collections import defaultdict

import numpy as np
import pytest

from lexo_kafka.errors import WorkerError
from lexo_stream import LEXO, models
from tests.kafka.offline import harassed, numbered, uninterrupted

START = 1_700_000_040
NORMAL = {"model": "normal", "lag": 5, "hazard": 0.01}


def lines(*records):
    return numbered((b"host", text.encode(), 1000 * START) for text in records)


def step(rng, n, at=40):
    return rng.gauss(20 + 15 * (n >= at), 1)


def busy_hosts(rng, count):
    """Gauges and counters that reset, from hosts that come and go, with a bad line now and then."""
    levels, totals, records = defaultdict(lambda: 50), defaultdict(float), []
    for n in range(count):
        if n % 150 == 0:
            hosts = rng.sample("abcde", 3)
        batch = []
        for host in rng.sample(hosts, rng.randint(1, 3)):
            levels[host] += rng.choice([-15, 20]) * (rng.random() < 0.015)
            totals[host] = (rng.random() > 0.005) * totals[host] + abs(rng.gauss(levels[host], 1))
            time = START + n - 7 * (rng.random() < 0.03)
            batch.append(f"net,host={host} load={rng.gauss(levels[host], 1)},sent={totals[host]} {time}")
        records.append("\n".join(batch + ["broken"] * (rng.random() < 0.02)))
    return lines(*records)


@pytest.mark.parametrize("aggregate", [None, "mean", "p95", "count", "sum"])
@pytest.mark.parametrize("ttl", [None, 40])
def test_restarts_change_nothing(aggregate, ttl, brisk_sweeps):
    rng = random.Random(f"{aggregate}{ttl}")
    settings = {"format": "influx", "counter": ["sent"], "key_ttl": ttl, "detector": NORMAL}
    settings |= {"every": "3s", "aggregate": aggregate} if aggregate else {}
    records = busy_hosts(rng, 1500)
    calm, restarted = uninterrupted(records, **settings), harassed(records, rng, **settings)
    assert {event["field"] for event in calm.events} == {"load", "sent"}
    assert (restarted.events, restarted.late, restarted.dead_letters) == (
        calm.events,
        calm.late,
        calm.dead_letters,
    )
    assert restarted.partition.journal.head.first.piece > 0, "no sweep was completed"


def test_buckets_give_the_events_of_numpys_medians():
    rng = random.Random(0)
    minutes = [[step(rng, minute) for _ in range(9)] for minute in range(80)]
    requests = [
        (b"a", b"%r" % x, 1000 * (START + 60 * m + n))
        for m, xs in enumerate(minutes)
        for n, x in enumerate(xs)
    ]
    run = uninterrupted(numbered(requests), every="1m", aggregate="median", detector=NORMAL)
    [change] = LEXO(models.Normal(), lag=5, hazard=0.01).update_many(np.median(minutes, axis=1))
    [event] = run.events
    assert (event["index"], event["time"]) == (40, "2023-11-14T22:54:00Z")
    assert event["after"]["mean"]["mean"] == pytest.approx(change.after["mean"].mean)


def test_records_with_no_value_are_counted_and_a_series_that_stops_is_a_change():
    requests = [
        (None, json.dumps({"route": route}).encode(), 1000 * (START + second))
        for second in range(6000)
        for route in (["a", "b"] if second < 3000 else ["a"])
    ]
    run = uninterrupted(numbered(requests), key_field="route", every="1m", aggregate="count")
    assert [(event["key"], event["index"], event["direction"]) for event in run.events] == [("b", 50, "down")]


def test_an_event_names_its_series_and_patterns_choose_the_detector():
    rng = random.Random(0)
    records = lines(
        *(
            rf"cpu,z=1,a=x\ y up={step(rng, n)},muted={step(rng, n)},no={step(rng, n)} {START + n}"
            for n in range(80)
        )
    )
    keys = [{"pattern": "muted", "direction": "down"}]
    [event] = uninterrupted(records, format="influx", exclude=["no"], keys=keys).events
    assert (event["key"], event["field"], event["labels"]) == (
        r"cpu,a=x\ y,z=1",
        "up",
        {"a": "x y", "z": "1"},
    )


@pytest.mark.parametrize("format", ["json", "influx"])
def test_changes_within_one_record_have_ids_of_their_own(format):
    rng = random.Random(0)
    values = [rng.gauss(20 * (n // 60 % 2), 1) for n in range(400)]
    record = (
        json.dumps([{"value": x} for x in values])
        if format == "json"
        else "\n".join(f"m v={x}" for x in values)
    )
    events = uninterrupted(lines("", record), format=format).events
    assert len({event["id"] for event in events}) == len(events) == 6
    assert {event["source"]["offset"] for event in events} == {1}


def test_a_bad_line_costs_only_itself_and_is_named():
    run = uninterrupted(
        lines("a v=1\nb v=oops\nc v=-1\nd v=2"), format="influx", detector={"model": "poisson"}
    )
    [letter] = run.dead_letters
    headers = dict(letter.headers)
    assert set(run.partition.keys) == {b"a v", b"d v"}
    assert headers["lexo.detail"].startswith(b"line 2: ") and b"; 'c v': " in headers["lexo.detail"]
    assert headers["lexo.taken"] == b"2"


def test_several_key_fields_keep_series_apart_and_connects_envelope_comes_off_a_key():
    rng = random.Random(0)
    rows = [
        [{"h": "a", "n": "x", "value": step(rng, n)}, {"h": "b", "n": "x", "value": step(rng, 0)}]
        for n in range(80)
    ]
    [event] = uninterrupted(lines(*map(json.dumps, rows)), key_field=["h", "n"]).events
    assert (event["key"], event["labels"], event["index"]) == ("a,x", {"h": "a", "n": "x"}, 40)
    run = uninterrupted(numbered([(b'{"schema": {}, "payload": {"id": 7}}', b"1", 0)]))
    assert list(run.partition.keys) == [b"7"]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"format": "json"}, "--format"),
        ({"every": "1m"}, "--every"),
        ({"counter": ["v"]}, "--counter"),
        ({"drop_label": ["pod"]}, "--drop-label"),
    ],
)
def test_a_setting_that_changes_what_a_point_is_is_refused(change, named):
    run = uninterrupted(lines("a v=1,w=2"), format="influx")
    with pytest.raises(WorkerError, match=f"{named}.*--reset-state"):
        run.restart(**{"format": "influx"} | change)


def test_a_series_that_is_no_longer_watched_is_forgotten():
    run = uninterrupted(lines("a v=1,w=2"), format="influx")
    for _ in range(2):
        run.restart(format="influx", exclude=["w"], counter=["other"])
        assert list(run.partition.keys) == [b"a v"]
        run.commit()


def deployed_pods(rng, count):
    """OTLP: a counter, a gauge and both kinds of histogram, from pods that are replaced one at a time."""
    pods, level, records = {}, 0, []
    for n in range(count):
        if len(pods) < 2 or rng.random() < 0.05:
            pods = dict(list(pods.items())[-2:]) | {n: [0] * 4}
        level = (level + (n % 90 == 0)) % 2
        pod, counts = rng.choice(list(pods.items()))
        for _ in range(20):
            counts[2 * level + rng.randrange(2)] += 1
        point = {"timeUnixNano": (START + n) * 10**9, "count": sum(counts)}
        point["attributes"] = [{"key": "pod", "value": {"intValue": pod}}]
        bodies = {
            "sum": {"asInt": sum(counts[2:])},
            "gauge": {"asDouble": rng.gauss(20 * level, 1)},
            "histogram": {"explicitBounds": [1, 2, 4], "bucketCounts": counts},
            "exponentialHistogram": {"positive": {"bucketCounts": counts}},
        }
        metrics = [
            {"name": kind, kind: {"dataPoints": [point | body], "isMonotonic": kind == "sum"}}
            for kind, body in bodies.items()
        ]
        records.append(json.dumps({"resourceMetrics": [{"scopeMetrics": [{"metrics": metrics}]}]}))
    return lines(*records)


@pytest.mark.parametrize("buckets", [{}, {"every": "3s", "aggregate": "max"}])
def test_restarts_change_no_quantile_and_no_series_without_its_labels(buckets, brisk_sweeps):
    rng = random.Random(str(buckets))
    settings = {"format": "otlp", "drop_label": ["pod"], "quantile": [0.3], "detector": NORMAL} | buckets
    records = deployed_pods(rng, 900)
    calm, restarted = uninterrupted(records, **settings), harassed(records, rng, **settings)
    found = {(event["key"], event["field"]) for event in calm.events}
    assert found >= {
        ("sum", "value"),
        ("gauge", "value"),
        ("histogram", "p30"),
        ("exponentialHistogram", "p30"),
    }
    assert restarted.events == calm.events and not calm.dead_letters
    assert restarted.partition.journal.head.first.piece > 0, "no sweep was completed"


def test_a_quantile_comes_and_goes_without_a_reset():
    records = deployed_pods(random.Random(0), 2)
    settings = {"format": "otlp", "include": ["histogram"], "drop_label": ["pod"]}
    run = uninterrupted(records[:1], **settings, quantile=[0.5])
    run.restart(**settings, quantile=[0.9])
    run.commit(records[1:])
    assert set(run.partition.keys) == {b"histogram rate", b"histogram p90"}


def test_gauge_resets_only_what_was_a_counter():
    run = uninterrupted(lines("a v=1,w=2"), format="influx", counter=["v"])
    run.restart(format="influx", counter=["v"], gauge=["w"])
    assert set(run.partition.keys) == {b"a v", b"a w"}
    with pytest.raises(WorkerError, match=r"'a v', --counter or --gauge has changed.*--reset-state"):
        run.restart(format="influx", counter=["v"], gauge=["a"])
    run.restart(format="influx", counter=["v"], gauge=["a"], reset_state=True)
    assert set(run.partition.keys) == {b"a w"}


def test_a_series_chosen_by_a_dropped_label_outlives_other_changes():
    settings = {"format": "influx", "include": ["*,pod=web*"], "drop_label": ["pod", "ip"]}
    run = uninterrupted(lines("a,pod=web-1 v=1\nb,pod=db-1 v=1"), **settings)
    run.restart(**settings | {"drop_label": ["ip", "pod"], "detector": {"hazard": 0.01}})
    assert list(run.partition.keys) == [b"a v"]


def test_a_table_chooses_one_field_of_one_name():
    rng = random.Random(0)
    records = lines(
        *(f"{name},host=a x={step(rng, n)},y={step(rng, n)} {START + n}" for n in range(80) for name in "ab")
    )
    events = uninterrupted(records, format="influx", keys=[{"pattern": "a y", "direction": "down"}]).events
    assert sorted(event["key"][0] + event["field"] for event in events) == ["ax", "bx", "by"]
