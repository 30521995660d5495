"""What anyone sees at a glance is reported, with numbers that are true."""

import numpy as np
import pytest

from benchmarks.accuracy.scenes import changes, events, levels, noise, noisy
from benchmarks.accuracy.streams import autocorrelated


@pytest.mark.parametrize("seed", range(20))
def test_direction_agrees_with_before_and_after_on_any_stream(seed):
    rng = np.random.default_rng(seed)
    pieces = [
        rng.normal(0, 20)
        + rng.choice([0, 0, 0.1, -1]) * np.arange(n)
        + rng.choice([0, 1, 5]) * autocorrelated(rng, n, rng.random())
        for n in rng.integers(3, 200, 30)
    ]
    values = np.concatenate(pieces).round(seed % 3)
    values[rng.random(len(values)) < 0.03] = np.nan
    found = changes(values, min_change=0.3 * (seed % 2), min_effect=seed % 4)
    assert len(found) >= 5
    for change in found:
        move = change.after[change.parameter].mean - change.before[change.parameter].mean
        assert change.direction == ("up" if move > 0 else "down")
        assert not np.isnan(values[change.index])
        assert 0 < change.effect < np.inf


@pytest.mark.parametrize("slope", [0, 0.02, -0.2])
def test_before_and_after_are_the_levels_on_the_two_sides(slope):
    (change,) = changes(100 + slope * np.arange(600) + noisy((400, 0), (200, 300)), min_score=0.99)
    before, after = change.before["mean"].mean, change.after["mean"].mean
    assert (before, after) == pytest.approx((100 + slope * 400, 400 + slope * 400), abs=2)
    assert change.relative_change == pytest.approx((after - before) / before)


@pytest.mark.parametrize("spread", [0, 1])
def test_effect_grows_with_the_step(spread):
    steps = [5, 6, 20, 1000]
    effects = [changes(levels((200, 3), (200, 3 + step)) + spread * noise(400))[0].effect for step in steps]
    assert np.all(np.diff(effects) > 0)


@pytest.mark.parametrize("level", [0, 3129])
def test_lone_blips_are_no_change(level):
    for blips in ([200], [200, 260], [200, 203], [5, 400, 401]):
        values = np.full(800, float(level))
        values[blips] += 1
        assert events(values) == []


def test_a_gap_in_a_ramp_is_no_step():
    values = 0.05 * np.arange(1500) + noise(1500)
    values[600:1000] = np.nan
    assert events(values) == []
