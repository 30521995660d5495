import random
from datetime import timedelta

import numpy as np
import pytest

from lexo_stream.readings.parsed import COUNTER
from lexo_stream.readings.stages import counters
from lexo_stream.readings.stages.chain import Stages
from lexo_stream.readings.stages.dropped_labels import LabelDropper


def through(stages, samples):
    """Samples of pod, second and total. Returns the values that come out."""
    pods, seconds, values = zip(*samples, strict=True)
    series, times = [b"m,app=a,pod=%d v" % pod for pod in pods], [1e6 * second for second in seconds]
    keys, totals = LabelDropper(["p*"]).apply(series, times, [COUNTER] * len(times))
    assert set(keys) == {b"m,app=a v"}
    return [value for part in stages.process(keys, [values], times, [totals]) for value in part.columns[0]]


@pytest.mark.parametrize("seed", range(5))
def test_the_sum_over_pods_is_that_of_their_own_rates(seed):
    rng = np.random.default_rng(seed)
    added = rng.integers(0, 1000, (60, 5)).astype(float)
    totals = added.cumsum(axis=0) + rng.integers(0, 10**6, 5)
    samples = [(pod, 10 * n + 2 * pod, totals[n, pod]) for n in range(60) for pod in rng.permutation(5)]
    sums = through(Stages(every=timedelta(seconds=10), aggregate="sum"), samples)
    assert sums[1:] == pytest.approx(added[1:-2].sum(axis=1) / 10)


def test_pods_that_are_gone_are_forgotten_and_slow_ones_are_not():
    stages, sizes = Stages(), []
    for deploy in range(60):
        seconds = range(40 * deploy, 40 * deploy + 40)
        rates = through(
            stages, [(deploy + 1, second, 3 * second) for second in seconds] + [(0, seconds[0], 0)]
        )
        assert rates[1:40] == [3] * 39 and (rates[40] == 0 or not deploy)
        sizes.append(len(stages.snapshot(b"m,app=a v")))
    assert max(sizes) < 4 * sizes[0], "200 samples' worth is six pods"


def test_origins_that_never_come_twice_are_bounded(monkeypatch):
    monkeypatch.setattr(counters, "_MOST_ORIGINS", 20)
    counter = counters.Counter()
    for origin in range(1, 200):
        assert counter.of(origin) is counter.origins[origin] and len(counter.origins) <= 20


@pytest.mark.parametrize(
    ("pods", "seconds", "shared"),
    [
        ("aaabbbccc", range(9), False),
        ("aaabbbaaa", range(9), False),  # Blue and green.
        ("abcdefghi", range(9), False),  # A pod for each run of a job.
        ("abcabcabc", range(9), True),
        ("ab", [0, 0], True),
        ("aaabbb", [0, 1, 2, 0, 1, 2], True),
    ],
)
def test_sharing_is_told_once_and_only_of_pods_side_by_side(pods, seconds, shared):
    told = []
    series = [f"m,pod={pod} v".encode() for pod in pods]
    LabelDropper(["pod"], told.append).apply(series, seconds, [None] * len(pods))
    assert told == [b"m v"] * shared


@pytest.mark.parametrize(("restart_share", "doubted"), [(0, False), (0.02, False), (0.3, True)])
def test_only_a_counter_that_often_falls_is_doubted(restart_share, doubted):
    rng, total, samples, stages = random.Random(0), 0, [], Stages()
    for second in range(2000):
        total = rng.random() if rng.random() < restart_share else total + rng.random()
        samples.append((1, second, total))
    through(stages, samples)
    assert (stages.pop_falling(), stages.pop_falling()) == ([(b"m,app=a v", 0)] * doubted, [])
