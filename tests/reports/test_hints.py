"""The notes on a move at the very end and on a cycle: that they come, and that they do not cry wolf."""

import numpy as np
import pytest
from scipy.signal import lfilter

from lexo_stream import LEXO
from lexo_stream.detectors.many.history import History
from lexo_stream.reports.hints import cycle_length, hints, unconfirmed_ending

NOISES = {
    "normal": lambda rng, n: rng.normal(100, 1, n),
    "lognormal": lambda rng, n: rng.lognormal(0, 1, n),
    "heavy tails": lambda rng, n: rng.standard_t(3, n),
    "rare counts": lambda rng, n: rng.poisson(0.05, n).astype(float),
    "autocorrelated": lambda rng, n: lfilter([1], [1, -0.9], rng.normal(size=n)),
    "random walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "trend": lambda rng, n: np.arange(n) + rng.normal(size=n),
    "steps": lambda rng, n: rng.normal(size=n) + 10 * ((rng.random(n) < 5 / n).cumsum() % 2),
    "constant": lambda rng, n: np.full(n, 3.0),
}


def ending(values, detector=None):
    return unconfirmed_ending(History(None, "x", {"x": values}, None, []), detector or LEXO())


@pytest.mark.parametrize("points", [1, 2, 5])
@pytest.mark.parametrize("size", [50, -15])
def test_a_plain_move_at_the_end_is_found(points, size):
    for seed in range(20):
        values = np.random.default_rng(seed).normal(100, 1, 100) + size * (np.arange(100) >= 100 - points)
        found = ending(np.r_[values, np.nan])
        assert (found.start, found.after - found.before) == (100 - points, pytest.approx(size, abs=4))


def test_a_move_that_the_detector_would_not_report_gets_no_note():
    values = np.random.default_rng(0).normal(1000, 1, 100) + 50 * (np.arange(100) >= 97)
    assert ending(values) and not ending(values, LEXO(direction="down"))
    assert not ending(values, LEXO(min_change=0.1))


@pytest.mark.parametrize("noise", NOISES)
def test_noise_seldom_gets_a_note(noise):
    rng = np.random.default_rng(0)
    series = [NOISES[noise](rng, rng.integers(50, 1500)) for _ in range(200)]
    assert sum(cycle_length(values) is not None for values in series) <= 2
    assert noise == "steps" or sum(ending(values) is not None for values in series) <= 3


@pytest.mark.parametrize("period", [2, 7, 12, 24, 288, 1440])
@pytest.mark.parametrize("wave", [np.cos, lambda phase: np.sign(np.cos(phase + 0.01))])
def test_a_cycle_is_found_through_gaps_a_trend_a_step_and_a_spike(period, wave):
    rng, index = np.random.default_rng(period), np.arange(max(8 * period, 200))
    values = 5 * wave(2 * np.pi * index / period) + rng.normal(size=len(index)) + 20 * index / len(index)
    values += 5 * (index > 0.6 * len(index))
    values[rng.integers(len(index), size=5)] = [np.nan] * 4 + [1e6]
    assert cycle_length(values) == pytest.approx(period, rel=0.003)


@pytest.mark.parametrize(
    ("minutes", "points", "advice"),
    [
        (60, 24, None),
        (60, 168, None),
        (1440, 7, None),
        (30.44 * 1440, 12, None),
        (5, 12, "1h"),
        (1440, 365, "365"),
    ],
)
def test_a_cycle_that_the_model_learns_from_the_times_gets_no_note(minutes, points, advice):
    index = np.arange(20 * points)
    values = 5 * np.sin(2 * np.pi * index / points) + np.random.default_rng(0).normal(size=len(index))
    times = np.datetime64("2001-01-01", "us") + (index * minutes).astype("timedelta64[m]")
    timed, untimed = (hints([History(None, "x", {"x": values}, t, [])], LEXO(), True) for t in (times, None))
    assert [note.rpartition("--period ")[2] for note in timed] == [advice] * bool(advice)
    assert untimed[0].endswith(f"--period {points}")
    times[30] = "NaT"
    assert len(hints([History(None, "x", {"x": values}, times, [])], LEXO(), True)) == len(timed)


@pytest.mark.parametrize(("hours_before", "noted"), [(24, False), (23.5, False), (7 * 24, False), (15, True)])
def test_a_rise_at_the_end_gets_no_note_if_these_hours_had_it_before(hours_before, noted):
    values = np.random.default_rng(0).normal(100, 1, 2400)
    job = len(values) - 3 - round(12 * hours_before)
    values[job : job + 6] = values[-3:] = 150
    times = np.datetime64("2001-01-01", "us") + np.arange(len(values)) * np.timedelta64(5, "m")
    assert bool(unconfirmed_ending(History(None, "x", {"x": values}, times, []), LEXO())) == noted
