"""A record or a producer with a wrong clock does no lasting harm, and a replay still repeats."""

import json
import random

import numpy as np
import pytest

from lexo_kafka.inputs.tally import TallyLog
from lexo_kafka.state.key_expiry import KeyExpiry
from tests.kafka.offline import Offline, harassed, numbered, uninterrupted

START, MINUTE, DAY = 1_700_000_000, 60, 86_400
SETTINGS = {"time_field": "t", "key_ttl": "2h", "max_keys": 100, "detector": {"model": "normal", "lag": 5}}


def records_of(readings):
    return numbered(
        (key.encode(), json.dumps({"value": value, "t": START + time}).encode(), 1000 * START)
        for key, time, value in readings
    )


def passing_keys(count):
    """A new key every two minutes, so 61 are alive."""
    return [(f"job-{n}", 2 * MINUTE * n, 1) for n in range(count)]


def stepping(key, count=400, off=0):
    rng = random.Random(key)
    return [(key, MINUTE * n + off, rng.gauss(10 * (n >= count - 50), 1)) for n in range(count)]


@pytest.mark.parametrize("at", [0, 1, 150])
@pytest.mark.parametrize("off", [300 * DAY, 3 * 3600, 50 * MINUTE, -300 * DAY])
def test_one_wrong_time_does_not_stop_expiry(at, off):
    readings = passing_keys(300)
    readings.insert(at, ("wrong", readings[at][1] + off, 1))
    run = uninterrupted(records_of(readings), **SETTINGS)
    assert run.dead_letters == []
    assert len(run.partition.keys) == 61


def test_a_producer_that_is_always_ahead_expires_nobody_and_keeps_its_own_series():
    pairs = zip(stepping("good"), stepping("ahead", off=300 * DAY), strict=True)
    run = uninterrupted(records_of(r for pair in pairs for r in pair), **SETTINGS, late_records="drop")
    assert sorted((event["key"], event["index"]) for event in run.events) == [("ahead", 350), ("good", 350)]
    assert run.late == 0


def test_expiry_comes_back_after_a_wrong_clock_had_the_partition_to_itself():
    run = uninterrupted(
        records_of(stepping("ahead", off=300 * DAY) + passing_keys(300)), **SETTINGS | {"max_keys": 200}
    )
    assert run.dead_letters == []
    assert len(run.partition.keys) == 61


def test_after_a_real_gap_the_keys_that_came_back_live_and_the_others_expire():
    before = [(key, MINUTE * n, 1) for n in range(10) for key in ("gone", "back")]
    run = uninterrupted(records_of(before + [("back", DAY + MINUTE * n, 1) for n in range(13)]), **SETTINGS)
    assert list(run.partition.keys) == [b"back"]


@pytest.mark.parametrize("ttl", [None, "2h"])
@pytest.mark.parametrize("wrong", [1, 5])
def test_a_wrong_time_does_not_make_its_keys_next_records_late(ttl, wrong):
    readings = stepping("a")
    readings[10 : 10 + wrong] = [(key, time + 300 * DAY, x) for key, time, x in readings[10 : 10 + wrong]]
    run = uninterrupted(records_of(readings), **SETTINGS | {"key_ttl": ttl}, late_records="drop")
    assert (run.late, [event["index"] for event in run.events]) == (0, [350])


def test_dropped_records_are_logged(caplog):
    run = Offline(**SETTINGS, late_records="drop")
    run.consume(records_of([("a", 60, 1), ("a", 0, 1)]))
    TallyLog("dlq").add(run.partition.tally)
    assert "1 of 2 readings came too late and were dropped. For example, 'a' at offset 1" in caplog.text


@pytest.mark.parametrize("seed", range(8))
def test_any_clocks_give_the_same_events_through_any_restarts(seed, brisk_sweeps):
    rng, readings, now = random.Random(seed), [], 0
    offs, levels = dict.fromkeys("abcdef", 0), dict.fromkeys("abcdef", 0)
    for n in range(3000):
        if n % 100 == 0:
            active = rng.sample(sorted(offs), rng.choice([1, 2, 5]))
        key = rng.choice(active)
        now += DAY if rng.random() < 0.003 else rng.choice([0, MINUTE, 3 * MINUTE])
        if rng.random() < (0.2 if offs[key] else 0.02):
            offs[key] = 0 if offs[key] else rng.choice([-1, 1]) * rng.choice([600, 5000, DAY, 200 * DAY])
        levels[key] += 12 * (rng.random() < 0.05)
        readings.append((key, now + offs[key], rng.gauss(levels[key], 1)))
    settings = SETTINGS | {"max_keys": 5, "late_records": rng.choice(["drop", "process"])}
    calm, restarted = (
        uninterrupted(records_of(readings), **settings),
        harassed(records_of(readings), rng, **settings),
    )
    assert calm.events and calm.late
    assert (restarted.events, restarted.late, restarted.dead_letters) == (
        calm.events,
        calm.late,
        calm.dead_letters,
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_shortcut_for_usual_batches_changes_nothing(seed):
    rng, now = random.Random(seed), 0.0
    quick, slow = (KeyExpiry(ttl=400, max_keys=12, drop_late=bool(seed % 2)) for _ in range(2))
    slow._admit_all = lambda *_: None
    shortcuts = 0
    for batch in range(600):
        keys = [b"%d" % rng.randrange(batch // 40, batch // 40 + 9) for _ in range(rng.randint(1, 9))]
        times = [
            (now := now + rng.random()) + rng.choices([0, -3, 999, np.nan], [150, 5, 1, 1])[0] for _ in keys
        ]
        plans = [each.admit(keys, np.array(times), set(), ()) for each in (quick, slow)]
        shortcuts += isinstance(plans[0].segments[0].rows, range)
        for segment in plans[0].segments:
            segment.rows, segment.clocks = list(segment.rows), list(segment.clocks)
        assert (plans[0], quick.clock) == (plans[1], slow.clock)
        alive = [{key: each.sightings.get(key) for key in each.sightings.slots} for each in (quick, slow)]
        assert alive[0] == alive[1]
    assert 100 < shortcuts < 600
