import math

import numpy as np
import pytest

from lexo_stream.readings.parsed import COUNTER
from lexo_stream.readings.stages.counters import Counter
from tests.readings.detecting import detections
from tests.readings.encoders import START

DAYS_300 = 300 * 86400
POINTS = 3000


def rates(*samples):
    counter = Counter()
    found = [counter.take(seconds * 1e6, float(value), COUNTER) for seconds, value in samples]
    return [None if math.isnan(rate) else rate for rate in found]


def test_irregular_times_and_a_reset():
    assert rates((0, 0), (10, 20), (15, 30), (75, 210), (85, 4), (95, 24)) == [None, 2, 2, 3, None, 2]


def test_repeated_late_and_missing_samples_cost_only_themselves():
    samples = [(0, 0), (20, 40), (20, 40), (10, 20), (30, math.nan), (math.nan, 70), (40, 80)]
    assert rates(*samples) == [None, 2, None, None, None, None, 2]


def test_a_clock_far_ahead_costs_a_few_samples():
    samples = [(0, 0), (DAYS_300, 20), *((time, 2 * time) for time in range(20, 70, 10))]
    assert rates(*samples)[2:] == [None, None, None, 2, 2]


def test_a_large_whole_total_keeps_its_small_steps():
    assert rates((0, 2**52), (1, 2**52 + 1), (2, 2**52 + 3)) == [None, 1, 2]


def steady(kind, random):
    """A counter's times in seconds, and its totals."""
    even = 15.0 * np.arange(POINTS)
    rate = random.uniform(0.01, 1) * 10 ** random.integers(0, 5)
    if kind == "floats":
        return even, np.cumsum(np.full(POINTS * 100, rate / 7))[::100]
    if kind == "whole numbers":
        return even, np.floor(1e9 + rate * even)
    if kind == "poisson":
        return even, np.cumsum(random.poisson(15 * (1 + rate), POINTS))
    if kind == "resets":
        return even, rate * ((even + random.uniform(0, 7000)) % 7000)
    if kind == "irregular":
        times = np.cumsum(random.integers(1000, 60_000, POINTS)) / 1000
        return times, rate * times
    if kind == "jitter":
        return even + random.normal(0, 0.05, POINTS).round(3), rate * even
    # A scrape whose moment drifts over a whole second, so that cut times flicker for a while.
    times = even + np.linspace(-0.05, 0.05, POINTS) + random.normal(0, 0.005, POINTS)
    return np.floor(times), np.cumsum(random.poisson(15 * 2000, POINTS))


def readings_of(number, times, totals):
    return [(number, round((START + t) * 1e6), float(x), COUNTER) for t, x in zip(times, totals, strict=True)]


@pytest.mark.parametrize(
    "kind", ["floats", "whole numbers", "poisson", "resets", "irregular", "jitter", "cut times"]
)
def test_ten_steady_counters_give_no_event(kind):
    random = np.random.default_rng(1)
    assert detections([one for n in range(10) for one in readings_of(n, *steady(kind, random))]) == []


def test_a_change_of_rate_is_found():
    added = np.random.default_rng(2).poisson([1000] * 150 + [1400] * 150)
    (found,) = detections(readings_of(0, 10 * np.arange(300), np.cumsum(added)))
    assert found.changepoint.index == 150
