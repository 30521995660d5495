"""Notices in one partition, with the arrival clock in the test's hands."""

import json
import random
from collections import Counter

import pytest

from lexo_kafka.state.silence_watch import ReadingMark
from tests.kafka.offline import Offline, harassed, numbered, uninterrupted

START = 1_700_000_040
BOTH = {"silence": True, "detector": {"early": True}}


class Live(Offline):
    """Records arrive when the test says, and the worker reads them at once."""

    def play(self, seconds, readings_at):
        """`readings_at(second)` gives the keys and times that arrive then."""
        for second in seconds:
            if triples := [(key, b"1", 1000 * (START + time)) for key, time in readings_at(second)]:
                self.consume(numbered(triples, self.position))
            self.partition.look_for_silence(ReadingMark(second, second))
        self.commit()

    def told(self):
        return [(notice["key"], notice["status"], notice["returned"]) for notice in self.notices]


def each_minute(*keys, skew=0):
    return lambda second: [(key, second + skew) for key in keys] * (second % 60 == 0)


def test_a_host_alone_in_its_partition_is_missed_once_across_restarts_and_passes_when_it_is_back():
    run = Live(silence=True)
    run.play(range(0, 1201, 10), each_minute(b"a"))
    run.play(range(1210, 1400, 10), each_minute())
    assert run.told() == []
    run.play(range(1400, 1430, 10), each_minute())
    assert run.told() == [("a", "open", False)]
    run.restart(silence=True)
    run.play(range(1430, 3000, 10), each_minute())
    run.play(range(3000, 3300, 10), each_minute(b"a"))
    assert run.told() == [("a", "open", False), ("a", "passed", True)]
    assert len({(notice["id"], notice["index"], notice["time"]) for notice in run.notices}) == 1
    assert (run.notices[0]["index"], run.notices[0]["time"]) == (21, "2023-11-14T22:35:00Z")


def test_a_worker_that_is_behind_or_was_away_misses_nobody():
    run = Live(silence=True)
    run.play(range(0, 1201, 10), each_minute(b"a", b"b"))
    run.partition.look_for_silence(ReadingMark(now=9000, read_through=1200))
    run.play([9001], lambda _: [(key, time) for time in range(1260, 9001, 60) for key in (b"a", b"b")])
    run.restart(silence=True)
    run.play([20_000, 20_001], lambda _: [])
    for second, key in ((20_002, b"a"), (20_050, b"b")):  # Each host sends all that it had held back.
        run.play([second], lambda _, key=key: [(key, time) for time in range(9060, 20_000, 60)])
    run.play(range(20_051, 20_100), lambda _: [])
    assert run.told() == []


@pytest.mark.parametrize("skew", [-7200, -600, 600, 7200])
def test_a_host_whose_clock_is_wrong_silences_neither_itself_nor_another(skew):
    run = Live(silence=True)
    run.play(range(0, 1200, 10), each_minute(b"a"))
    run.play(range(1200, 3000, 10), lambda at: each_minute(b"a")(at) + each_minute(b"b", skew=skew)(at))
    run.partition.compare_times(run.partition.latest_time(), patience=None)
    run.commit()
    assert run.told() == []


@pytest.mark.parametrize(("batch", "false_notices"), [(60, 0), (300, 1)])
def test_a_producer_that_sends_in_batches_is_waited_for_even_after_a_restart(batch, false_notices):
    def batches(second):
        return [(b"a", time) for time in range(second - batch, second, 10)] * (second % batch == 0)

    run = Live(silence=True)
    run.play(range(0, 3000, 5), batches)
    run.restart(silence=True)
    run.play(range(3000, 6000, 5), batches)
    assert run.told() == [("a", "open", False), ("a", "passed", True)] * false_notices
    run.play(range(6000, 6000 + 2 * batch, 5), lambda _: [])
    assert len(run.notices) == 2 * false_notices + 1


def test_a_silence_passes_when_its_key_is_forgotten():
    keys = [b"expires", b"ended", b"stays"]
    triples = [(key, b"1", 60_000 * minute) for minute in range(20) for key in keys]
    triples += [
        (b"ended", None, 60_000 * 20),
        *((b"stays", b"1", 60_000 * minute) for minute in range(20, 99)),
    ]
    run = uninterrupted(numbered(triples), silence=True, key_ttl="1h")
    assert Live.told(run) == [("expires", "open", False), ("expires", "passed", False)]


@pytest.mark.parametrize("change", [{"exclude": ["a"]}, {"silence": False}])
def test_a_silence_passes_when_new_settings_stop_watching_it(change):
    run = Live(**BOTH)
    run.play(range(0, 1200, 60), each_minute(b"a"))
    run.play([1800], each_minute())
    for _ in range(2):
        run.restart(**BOTH | change)
        run.commit()
    assert run.told() == [("a", "open", False), ("a", "passed", False)]


def test_a_replaced_pod_is_no_silence_and_a_service_that_stops_is_one():
    def line(pod, second):
        return b"", b"app,service=cart,pod=%s up=1 %d" % (pod, START + second), 0

    old = [line(b"old-%d" % pod, 60 * minute + 20 * pod) for minute in range(30) for pod in range(3)]
    new = [line(b"new", 60 * minute) for minute in [*range(32, 90), 120, 121]]
    run = uninterrupted(numbered(old + new), format="influx", drop_label=["pod"], silence=True)
    opened, _ = run.notices
    assert (opened["key"], opened["field"], opened["labels"]) == (
        "app,service=cart",
        "up",
        {"service": "cart"},
    )
    assert opened["index"] == 90 + 58


def faulty_fleet(seed):
    rng, triples = random.Random(seed), []
    for minute in range(420):
        for number in range(5):
            phase = (minute + 23 * number) % 140
            if not 60 <= phase < 65 + number:
                value = rng.gauss(50 + 25 * (phase >= 100 or 30 <= phase < 34), 1)
                triples.append((b"key-%d" % number, b"%.3f" % value, 1000 * (START + 60 * minute)))
    return numbered(triples)


@pytest.mark.parametrize("settings", [{}, {"every": "1m"}])
def test_batches_restarts_and_compaction_change_no_notice(settings, brisk_sweeps):
    records = faulty_fleet(0)
    expected, run = (
        uninterrupted(records, **BOTH, **settings),
        harassed(records, random.Random(1), **BOTH, **settings),
    )
    assert Counter(map(json.dumps, run.notices)) == Counter(map(json.dumps, expected.notices))
    states = {(notice["kind"], notice["status"]) for notice in run.notices}
    assert states >= {("silence", "open"), ("silence", "passed"), ("jump", "open"), ("jump", "confirmed")}
    confirmed = {notice["id"] for notice in run.notices if notice["status"] == "confirmed"}
    assert confirmed == {event["notice"] for event in run.events if "notice" in event}


def test_turning_the_flags_on_keeps_the_state():
    records = faulty_fleet(1)
    plain, run = uninterrupted(records), uninterrupted(records[:900])
    assert not plain.notices
    run.restart(**BOTH)
    run.commit(records[900:])
    assert [event["id"] for event in run.events] == [event["id"] for event in plain.events]
    silences = [notice for notice in uninterrupted(records, **BOTH).notices if notice["kind"] == "silence"]
    later = [notice for notice in run.notices if notice["kind"] == "silence"]
    assert len(later) >= 10 and all(notice in silences for notice in later)
