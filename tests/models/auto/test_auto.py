"""What `LEXO()` promises on awkward streams. What is counted over seeds is in the benchmarks' scorecard."""

import math

import numpy as np
import pytest

from benchmarks.accuracy.scenes import changes, events, finds, levels, noise, noisy
from benchmarks.accuracy.streams import autocorrelated, spiky
from lexo_stream import LEXO, models, smooth

SEEDS = range(40)


def eventful(seed):
    rng = np.random.default_rng(seed)
    steps = spiky(rng, 1200, 0.01) + levels((300, 0), (300, 2), (10, 30), (590, 1))
    ramp = 1 + rng.normal(0.05 * np.arange(400))
    return np.concatenate([steps, ramp, rng.lognormal(0, 1, 400), 3 * autocorrelated(rng, 600, 0.8)])


@pytest.mark.parametrize("scale", [1e-9, -1e-9, 0.3, -1, 1e9, -1e9, 1e12])
@pytest.mark.parametrize("offset", [0, 1e3, -1e9])
def test_units_do_not_matter(scale, offset):
    for seed in range(3):
        values = eventful(seed)
        plain, moved = changes(values), changes(scale * values + offset * abs(scale))
        assert len(plain) >= 5
        assert [(c.index, c.detected_index, c.interval, c.parameter) for c in moved] == [
            (c.index, c.detected_index, c.interval, c.parameter) for c in plain
        ]
        for one, other in zip(plain, moved, strict=True):
            assert (one.direction != other.direction) == (scale < 0 and one.parameter != "std")
            assert other.effect == pytest.approx(one.effect, rel=1e-3)


@pytest.mark.parametrize("position", range(6))
@pytest.mark.parametrize("height", [50, -1e15])
def test_a_spike_among_the_first_values_does_no_harm(position, height):
    values = noisy((100, 0), (100, 3))
    values[position] = height
    assert finds(values, (100, "up"), within=1)


def test_nothing_is_reported_because_a_stream_starts_or_ends():
    assert not any(events(100 + noise(length, seed=length)) for length in range(120))
    assert events(noisy((3, 40), (100, 0))) == []
    assert events(noisy((100, 0), (3, 40))) == []


@pytest.mark.parametrize(
    ("before", "after"), [(0, 1), (1, 0), (0, 5), (0, 1e-9), (7, 7.001), (7, 0), (1e9, 1e9 + 1)]
)
def test_a_constant_stream_that_moves_gives_one_event(before, after):
    assert events(levels((1000, before), (3000, after))) == [(1000, "up" if after > before else "down")]


@pytest.mark.parametrize("before", [0, 7])
@pytest.mark.parametrize("spread", [1e-3, 1])
def test_a_constant_stream_that_comes_to_life_gives_one_event(before, spread):
    assert finds(np.r_[np.full(1000, before), 20 + spread * noise(1000)], (1000, "up"), within=1)


def test_a_stream_that_gets_stuck_gives_one_event():
    assert events(np.r_[10 + noise(500), np.zeros(20_000)]) == [(500, "down")]


def test_other_values_may_follow_zeros_and_ones():
    flags = np.random.default_rng(0).random(500) < 0.3
    assert finds(np.r_[flags, noisy((500, 5), (500, 9))], (500, "up"), (1000, "up"), within=1)


@pytest.mark.parametrize("height", [1e15, -1e100])
@pytest.mark.parametrize("spread", [0, 1])
def test_a_huge_spike_is_no_event_and_hides_none(height, spread):
    values = levels((450, 2), (350, 5)) + spread * noise(800)
    values[400] = height
    assert finds(values, (450, "up"), within=1)


def test_a_trend_that_keeps_turning_does_not_pass_for_normal():
    path = np.cumsum(np.resize(levels((500, 0.05), (500, -0.05)), 10_500))
    assert [index for index, _ in events(path + noise(10_500))] == pytest.approx(
        np.arange(500, 10_500, 500), abs=60
    )


@pytest.mark.parametrize("spread", [0, 1e-3, 1])
def test_a_counter_is_quiet_until_it_is_reset(spread):
    assert events(3.7 * (np.arange(1500) % 1000) + spread * noise(1500)) == [(1000, "down")]


@pytest.mark.parametrize("height", [100, 1e9])
def test_a_huge_step_gives_exactly_one_event(height):
    assert all(events(noisy((400, 0), (400, height), seed=seed)) == [(400, "up")] for seed in SEEDS)


@pytest.mark.parametrize("spread_within", [0, 1])
def test_an_outage_of_ten_points_gives_two(spread_within):
    for seed in SEEDS:
        values = 20 + noise(800, seed)
        values[400:410] = spread_within * noise(10, seed)
        assert events(values) == [(400, "down"), (410, "up")]


def test_counts_near_a_billion():
    assert finds(np.random.default_rng(0).poisson(levels((500, 1e9), (500, 1.0002e9))), (500, "up"))


def test_a_long_gap_is_no_change_and_hides_none():
    assert events(noisy((300, 0), (5000, math.nan), (300, 0), (300, 5))) == [(5600, "up")]


def test_estimates_are_those_of_the_regimes():
    rng = np.random.default_rng(0)
    detector = LEXO()
    (change,) = detector.update_many(np.r_[10 + 2 * noise(3000), rng.normal(50 + 0.1 * np.arange(3000), 3)])
    # The old regime is summed up over its last 64 values or more.
    level, doubt = change.before["mean"]
    assert 4 / 300 < doubt < 4 / 40
    assert level == pytest.approx(10, abs=3 * math.sqrt(doubt))
    assert change.before["std"].mean == pytest.approx(2, rel=0.15)
    assert change.before["slope"].mean == 0
    assert change.after["mean"].mean == pytest.approx(51, abs=3)
    present = detector.parameters(lag=0)
    assert present["mean"].mean == pytest.approx(349.9, abs=0.5)
    assert present["std"].mean == pytest.approx(3, rel=0.07)
    assert present["slope"].mean == pytest.approx(0.1, abs=0.005)


def test_the_mean_of_zeros_and_ones_is_their_share():
    flags = np.random.default_rng(0).random(3000) < levels((2000, 0.1), (1000, 0.5))
    (change,) = changes(flags)
    assert (change.parameter, change.direction) == ("mean", "up")
    assert change.before["mean"].mean == pytest.approx(0.1, abs=3 * change.before["mean"].variance ** 0.5)


def test_the_mean_of_a_random_walk_is_where_it_stands():
    walk, detector = noise(2000).cumsum(), LEXO()
    detector.update_many(walk)
    assert abs(detector.parameters(lag=0)["mean"].mean - walk[-1]) < 0.25 * walk.std()


def test_any_chunking_and_a_restore_give_the_same_events():
    values, rng = eventful(0), np.random.default_rng(0)
    values[rng.random(len(values)) < 0.05] = math.nan
    detector, found = LEXO(), []
    for chunk in np.split(values, np.sort(rng.integers(len(values), size=300))):
        found += detector.update_many(chunk)
        detector = LEXO.from_bytes(detector.to_bytes())
    assert found + detector.flush() == changes(values)


@pytest.mark.parametrize("seed", range(30))
def test_wild_values_leave_it_finite_and_awake(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.choice([0, 1, -1, 5e-324, 1e-200, 1e-30, 1e15, 1e100, -1e100, math.nan], 30)
    wild = np.repeat(sizes, rng.integers(1, 12, 30))
    wild *= np.where(rng.random(len(wild)) < seed % 2 / 2, rng.random(len(wild)), 1)
    smoothed = smooth(np.r_[1, wild], models.Auto(), lag=3, hazard=1e-3, max_hypotheses=40)
    assert np.isfinite(smoothed.change_probability).all()
    assert all(np.isfinite(estimate.mean).all() for estimate in smoothed.parameters.values())
    assert (len(wild) + 5000, "up") in events(np.r_[wild, noisy((5000, 0), (200, 10))])
