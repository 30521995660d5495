from collections import Counter
from datetime import timedelta

import numpy as np
import pytest

from lexo_stream.detectors.silence.silences import Silences
from lexo_stream.errors import CorruptState
from lexo_stream.readings.timestamps import EPOCH

MINUTE = 60e6


def take(silences, keys, times):
    return silences.take(silences.slots_of(keys), times)


def finish(silences):
    return silences.forget(list(silences.slots), silences.latest_time())


def notices_of(minutes, **settings):
    silences = Silences(**settings)
    return take(silences, ["a"] * len(minutes), MINUTE * np.array(minutes, float)) + finish(silences)


def at(minutes):
    return EPOCH + timedelta(minutes=minutes)


def test_a_gap_opens_when_the_third_reading_is_missed_and_passes_when_the_series_is_back():
    opened, passed = notices_of([*range(30), *range(40, 50)])
    assert (opened.kind, opened.status, opened.key, opened.field) == ("silence", "open", "a", "value")
    assert (opened.index, opened.time, opened.detected_time) == (30, at(30), at(32.5))
    assert (passed.id, passed.status, passed.returned) == (opened.id, "passed", True)
    assert (passed.index, passed.closed_index, passed.closed_time) == (30, 30, at(40))


@pytest.mark.parametrize(
    ("minutes", "silences"),
    [
        ([*range(30), *range(32, 60)], 0),
        ([*range(30), *range(33, 60)], 1),
        ([*range(30), 50], 1),
        ([*range(30), *range(40, 45), *range(55, 60)], 2),
        ([*range(6), *range(40, 60)], 0),  # Too few to know a pace.
        ([*range(30), 1e6, *range(30, 60)], 0),  # One wrong time.
        ([*range(30), 1e6, *range(30, 60), *range(70, 80)], 1),
        ([*range(30), 5, 6, *range(30, 60)], 0),
        ([*range(100, 130), *range(30), *range(40, 50)], 1),  # The clock was set back.
        ([*range(30), *range(30, 900, 10)], 1),  # A slower pace is told once, and then learnt.
        ([*range(30), *range(30, 900, 10), 1000, 1010], 2),
        ([*np.repeat(range(30), 3), float("nan"), *range(40, 50)], 1),
        ([*np.arange(100) / 600, *np.arange(120, 200) / 600], 0),  # Two seconds, at ten a second.
    ],
)
def test_what_counts_as_a_silence(minutes, silences):
    assert Counter(notice.status for notice in notices_of(minutes)) == Counter(open=silences, passed=silences)


def test_series_that_were_never_regular_get_none():
    rng, silences = np.random.default_rng(0), Silences()
    for key in range(600):
        intervals = [rng.exponential(1, 500), rng.lognormal(0, 1, 500), rng.pareto(1.5, 500)][key % 3]
        assert take(silences, [key] * 500, MINUTE * intervals.cumsum()) == []
    assert finish(silences) == []


def test_jitter_and_lost_readings_hide_no_silence():
    rng = np.random.default_rng(1)
    for _ in range(100):
        minutes = np.delete(np.arange(200) + rng.uniform(-0.15, 0.15, 200), 2 * rng.integers(0, 100, 6))
        opened, _ = notices_of([*minutes, 230, 231])
        assert abs(opened.time - at(minutes[-1] + 1)) < timedelta(seconds=10)


def test_buckets_give_requests_a_pace_and_count_as_the_detector_does():
    minutes = np.random.default_rng(2).uniform(0, 60, 3000)
    minutes = np.sort(minutes[(minutes < 30) | (minutes >= 40)])
    opened, passed = notices_of(minutes, every=timedelta(minutes=1))
    assert (opened.index, opened.time, passed.closed_index) == (30, at(30), 40)


def test_with_dropped_labels_a_deploy_may_take_five_minutes():
    assert notices_of([*range(30), *range(34, 60)], labels_dropped=True) == []
    assert len(notices_of([*range(30), *range(35, 60)], labels_dropped=True)) == 2


def test_a_key_that_stops_before_the_input_does_is_silent_in_each_field():
    silences = Silences(["cpu", "ram"])
    take(silences, ["dead"] * 30 + ["alive"] * 60, MINUTE * np.array([*range(30), *range(60)]))
    take(silences, ["stray"], [1e6 * MINUTE])
    assert [(each.key, each.status, each.returned, each.closed_time) for each in finish(silences)] == [
        *[("dead", "open", False, None)] * 2,
        *[("dead", "passed", False, at(59))] * 2,
    ]


def test_batches_restores_and_early_opening_change_no_notice():
    rng = np.random.default_rng(3)
    rows = sorted(
        (minute, key)
        for key in range(8)
        for minute in range(400)
        if not (minute > 20 and (minute + 7 * key) % 90 < 4 + key and minute < 380)
    )
    times, keys = MINUTE * np.array([row[0] for row in rows]), [row[1] for row in rows]
    expected = take(whole := Silences(), keys, times) + finish(whole)
    found, silences, start = [], Silences(), 0
    while start < len(rows):
        end = start + rng.choice([1, 5, 70])
        found += take(silences, keys[start:end], times[start:end])
        slots = silences.overdue(silences.latest_time())
        found += silences.open(slots)
        stored, silences, start = silences, Silences(), end
        for key in reversed(stored.slots):
            silences.restore(key, stored.snapshot(key))
    assert len(expected) > 50
    assert Counter(found + finish(silences)) == Counter(expected)
    with pytest.raises(CorruptState):
        silences.restore(0, b"short")
