import math
from datetime import timedelta
from itertools import pairwise
from random import Random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lexo_stream.readings.parsed import COUNTER
from lexo_stream.readings.series import Selection
from lexo_stream.readings.stages.buckets import MAX_GAP
from lexo_stream.readings.stages.chain import PlainSelection, Stages
from tests.readings.detecting import detections

MINUTE = timedelta(minutes=1)
DAYS_300 = 300 * 1440
AGGREGATES = ["mean", "median", "p95", "max", "sum", "count"]


def rows_of(parts):
    return [
        (key, time / 60e6, value)
        for part in parts
        for key, time, value in zip(part.keys, part.times, part.columns[0], strict=True)
    ]


def feed(stages, rows):
    """Rows are a key, minutes and a value. The key `c` is a counter."""
    keys, times, values = [[row[n] for row in rows] for n in range(3)]
    totals = [COUNTER if key == "c" else None for key in keys]
    return rows_of(stages.process(keys, [values], [minutes * 60e6 for minutes in times], [totals]))


def buckets(rows, aggregate="count"):
    stages, found = Stages(every=MINUTE, aggregate=aggregate), {}
    for key, minute, value in feed(stages, rows) + rows_of(stages.flush()):
        found.setdefault(key, []).append((minute, value))
    return found


def regular(keys, minutes):
    return [(key, minute + part, 1.0) for minute in minutes for part in (0.1, 0.6) for key in keys]


def twos(minutes):
    return [(minute, 2) for minute in minutes]


@pytest.mark.parametrize("aggregate", AGGREGATES)
def test_buckets_agree_with_pandas(aggregate):
    random = np.random.default_rng(0)
    minutes = np.sort(random.uniform(0, 200, 3000)) + random.uniform(0, 0.9, 3000)  # A little out of order.
    keys = random.choice(["busy", "quiet", "rare"], 3000, p=[0.9, 0.09, 0.01]).tolist()
    frame = pd.DataFrame({"key": keys, "minutes": minutes, "value": random.normal(size=3000)})
    found = buckets(list(frame.itertuples(index=False)), aggregate)
    for key, group in frame.groupby("key"):
        by_minute = group.set_index(pd.to_datetime(group.minutes, unit="m")).value.resample("1min")
        expected = by_minute.quantile(0.95) if aggregate == "p95" else by_minute.agg(aggregate)
        times, values = zip(*found[key], strict=True)
        assert times[0] == group.minutes.min() // 1 and set(np.diff(times)) == {1}
        assert values[: len(expected)] == pytest.approx(expected.tolist(), nan_ok=True)


@pytest.mark.parametrize(("aggregate", "share"), [("median", 0.5), ("p95", 0.95)])
@pytest.mark.parametrize("order", ["random", "rising"])
def test_a_quantile_of_very_many_values_is_close_and_small(aggregate, share, order):
    values = np.random.default_rng(0).lognormal(size=100_000)
    values = np.sort(values) if order == "rising" else values
    stages = Stages(every=MINUTE, aggregate=aggregate)
    feed(stages, [("a", 0, value) for value in values.tolist()])
    assert len(stages.snapshot("a")) < 40_000
    ((_, _, found),) = rows_of(stages.flush())
    assert np.mean(values < found) == pytest.approx(share, abs=0.002)


def test_a_series_that_stops_is_a_change():
    random = np.random.default_rng(3)
    times = np.sort(random.uniform(0, 200, 20_000))
    keys = random.choice(["stops", "goes on"], len(times)).tolist()
    readings = [(k, t * 60e6, 1.0, None) for k, t in zip(keys, times, strict=True) if k != "stops" or t < 100]
    (found,) = detections(readings, every=MINUTE, aggregate="count")
    assert (found.key, found.changepoint.index) == ("stops", 100)


@pytest.mark.parametrize("lead", [60, DAYS_300, -DAYS_300])
@pytest.mark.parametrize("key", ["a", "other"])
def test_one_record_with_a_wrong_clock_changes_no_other_bucket(key, lead):
    found = buckets(regular("abs", range(10)) + [(key, 10 + lead, 1.0)] * 100 + regular("ab", range(10, 40)))
    assert found["a"] == found["b"] == twos(range(40))
    assert found["s"][:25] == twos(range(10)) + [(minute, 0) for minute in range(10, 25)]


@pytest.mark.parametrize("lead", [-30, DAYS_300])
def test_a_producer_whose_clock_is_always_off_is_read_by_that_clock(lead):
    rows = [(key, time + lead * (key == "b"), value) for key, time, value in regular("ab", range(30))]
    assert buckets(rows) == {"a": twos(range(30)), "b": twos(range(lead, lead + 30))}


def test_a_series_recovers_from_a_wrong_first_time_and_a_wrong_spell():
    assert buckets([("a", DAYS_300, 1.0), *regular("a", range(9))])["a"] == twos(range(9))
    spell = regular("a", [*range(5), *range(DAYS_300, DAYS_300 + 5), *range(10, 20)])
    assert buckets(spell)["a"][-10:] == twos(range(10, 20))


def test_a_long_gap_gives_a_bounded_number_of_empty_buckets():
    found = buckets(regular("a", [0, *range(DAYS_300, DAYS_300 + 4)]))["a"]
    assert found == [(0, 2), *((n + 1, 0) for n in range(MAX_GAP)), *twos(range(DAYS_300, DAYS_300 + 4))]


def test_a_file_sorted_by_series():
    assert buckets(regular("a", range(50)) + regular("b", range(50))) == dict.fromkeys("ab", twos(range(50)))


def test_late_and_untimed_readings_are_counted():
    stages = Stages(every=MINUTE, aggregate="count")
    found = feed(stages, [*regular("a", range(5)), ("a", 1, 1.0), ("a", math.nan, 1.0)]) + rows_of(
        stages.flush()
    )
    assert [value for *_, value in found] == [2] * 5 and stages.dropped == 2


def test_buckets_come_after_counters():
    assert buckets([("c", n / 4, 30.0 * n) for n in range(12)], "mean") == {"c": [(0, 2), (1, 2), (2, 2)]}


def test_plain_rows_with_several_fields():
    chosen = PlainSelection(
        Selection(exclude=["test-*", "spare"], counters=["sent"]), ["sent", "heat", "spare"]
    )
    assert chosen.watched_rows([b"a", b"test-1", None]) == [0, 2]
    keys, stages = [b"a"] * 3, Stages(3, MINUTE, "max")
    columns = chosen.masked(keys, [[0, 10, 40], [5, 7, 6], [1, 1, 1]])
    assert list(stages.process(keys, columns, [0, 1e6, 2e6], chosen.totals(keys))) == []
    (part,) = stages.flush()
    assert repr(part.columns) == "[(30.0,), (7.0,), (nan,)]"


@st.composite
def dirty_rows(draw):
    random, now, rows = Random(draw(st.integers(0, 10**6))), 0, []
    for _ in range(draw(st.integers(1, 150))):
        now += random.choice([0, 0, 0.2, 0.5, 1, 6])
        error = random.choice([0] * 9 + [-1, -5, 9, -9 * random.random(), DAYS_300, -DAYS_300, math.nan])
        value = random.choice([now, now, random.random(), math.nan, math.inf])
        rows.append((random.choices(["a", "c", "rare", None], [8, 8, 1, 2])[0], now + error, value))
    return rows


seeded = settings(max_examples=60, derandomize=True, deadline=None)
KEYS = ["rare", None, "c", "a"]
arguments = st.tuples(st.just(1), st.sampled_from([None, MINUTE, MINUTE]), st.sampled_from(AGGREGATES))


@seeded
@given(dirty_rows(), arguments, st.lists(st.integers(0, 150), max_size=6))
def test_batching_and_restoring_change_nothing(rows, arguments, cuts):
    whole, stages, found = Stages(*arguments), Stages(*arguments), []
    for start, end in pairwise([0, *sorted(cuts), len(rows) + 150]):
        found += feed(stages, rows[start:end])
        old, stages = stages, Stages(*arguments)
        stages.restore_clock(old.snapshot_clock())
        for key in KEYS:
            stages.restore(key, old.snapshot(key))
            assert len(old.snapshot(key)) < 1500
    assert repr(found + rows_of(stages.flush())) == repr(feed(whole, rows) + rows_of(whole.flush()))


@seeded
@given(dirty_rows(), arguments, st.permutations(KEYS))
def test_a_journal_with_snapshots_taken_key_by_key_rebuilds_the_state(rows, arguments, order):
    live, rebuilt, share = Stages(*arguments), Stages(*arguments), len(rows) // 6 + 1
    feed(live, rows[:share])  # Retired from the journal.
    rebuilt.restore_clock(live.snapshot_clock())
    for turn, key in enumerate(order, 1):
        for stages in (live, rebuilt):
            feed(stages, rows[turn * share : (turn + 1) * share])
        rebuilt.restore(key, live.snapshot(key))
    rest = rows[5 * share :]
    assert repr(feed(rebuilt, rest) + rows_of(rebuilt.flush())) == repr(
        feed(live, rest) + rows_of(live.flush())
    )


@seeded
@given(dirty_rows())
def test_every_reading_is_in_a_bucket_or_counted_as_dropped(rows):
    stages = Stages(every=MINUTE, aggregate="count")
    found = feed(stages, [(key and "k" + key, time, 1.0) for key, time, _ in rows]) + rows_of(stages.flush())
    assert sum(value for *_, value in found) + stages.dropped == len(rows)


def test_a_forgotten_key_gives_no_more_buckets():
    stages = Stages(every=MINUTE, aggregate="count")
    feed(stages, regular("ac", range(3)))
    stages.forget(["c", "unknown"])
    assert stages.snapshot("c") == b""
    assert {key for key, *_ in feed(stages, regular("a", range(3, 20)))} == {"a"}
