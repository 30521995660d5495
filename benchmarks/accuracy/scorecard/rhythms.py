"""Streams with a day, a week, a year or a declared cycle."""

from functools import partial

import numpy as np

from benchmarks.accuracy.scenes import DAY, DAYS, DROP, MONDAY, TIMES, events, noise, office, settled, sine
from benchmarks.accuracy.scorecard.line import Line, over_seeds
from lexo_stream import models

MONTH = 2_629_746
WRONG_TIMES = {
    "missing": lambda _: np.nan,
    "at the epoch": lambda _: 0.0,
    "far back": lambda _: MONDAY - 400 * DAY,
    "far ahead": lambda _: MONDAY + 4e9,
    "repeated": lambda before: before,
    "ahead": lambda before: before + 1.4 * DAY,
}


def _is_only(found, at, way, within):
    return len(found) == 1 and abs(found[0][0] - at) <= within and found[0][1] == way


def _lost_and_uneven(seed):
    rng = np.random.default_rng(seed)
    days = DAYS + rng.uniform(-0.3, 0.3, len(DAYS)) * DAYS[1]
    kept = np.flatnonzero((rng.random(len(days)) > 0.1) & (abs(days - 6.1) > 0.2))
    found = settled(office(seed, days)[kept], MONDAY + DAY * days[kept])
    return _is_only([(kept[index], way) for index, way in found], DROP, "down", 3)


def _with_wrong_times(wrong, seed):
    times, at = TIMES.copy(), np.arange(1 + seed, DROP - 20, 97)
    times[at] = wrong(times[at - 1])
    return settled(office(seed), times) == [(DROP, "down")]


def _calendar(spacing, cycle, seed):
    rows = np.arange(200)
    shape = np.resize(np.random.default_rng(seed).uniform(40, 160, cycle), len(rows))
    values = shape * np.exp(0.02 * noise(len(rows), seed)) * np.where(rows >= 130, 1.3, 1)
    return _is_only(events(values, times=MONDAY + spacing * rows), 130, "up", 4)


def _idle_weekends(seed):
    days = np.arange(28 * 96) / 96
    is_open = (days % 7 < 5) & (days % 1 >= 8 / 24) & (days % 1 < 17 / 24)
    values = np.where(is_open, 300, 20) * np.exp(0.08 * noise(len(days), seed))
    return all(index < 96 for index, _ in events(values, times=MONDAY + DAY * days))


def _warming(seed):
    months = np.arange(480)
    values = 12 - 8 * np.cos(2 * np.pi * months / 12) + noise(480, seed) + 2 * (months >= 300)
    return _is_only(events(values, times=315_532_800 + MONTH * months), 300, "up", 12)


def _learnt():
    halved = [(DROP, "down")]
    yield over_seeds("an office's load halves", lambda s: settled(office(s)) == halved, 18, 20)
    yield over_seeds("the same with lost points and uneven times", _lost_and_uneven, 16, 20)
    moved = DAYS + (DAYS > 7) / 24
    yield over_seeds(
        "the same after the clocks change", lambda s: settled(office(s, moved)) == halved, 16, 20
    )
    for name, wrong in WRONG_TIMES.items():
        yield over_seeds(f"the same with some times {name}", partial(_with_wrong_times, wrong), 17, 20)
    yield over_seeds("daily rows rise by 30%", partial(_calendar, DAY, 7), 17, 20)
    yield over_seeds("monthly rows rise by 30%", partial(_calendar, MONTH, 12), 17, 20)
    yield over_seeds("an office with idle weekends is quiet after its first day", _idle_weekends, 36, 40)
    yield over_seeds("monthly temperatures rise by 2 sd", _warming, 36, 40)


def _after_first(period, values):
    return [event for event in events(values, models.Auto(period)) if event[0] >= period]


def _at_a_phase(level, shift, phase):
    at = 120 + phase
    values = level + sine(24, 16, at) + shift * (np.arange(384) >= at)
    return _is_only(_after_first(24, values), at, "up" if shift > 0 else "down", 5)


def _spoilt_start(seed):
    values = sine(100, 12, seed)
    values[[0, 57, 130, 640]] = 1e15
    values[20:50] -= 30
    return [index for index, _ in _after_first(100, values)]


def _with_holes(seed):
    values = sine(100, 14, seed) + 4 * (np.arange(1400) >= 900)
    values[np.random.default_rng(1).random(len(values)) < 0.1] = values[430:467] = np.nan
    return _is_only(_after_first(100, values), 900, "up", 3)


def _leaves_no_echo(seed):
    values, starts = sine(24, 40, seed), [200 + seed, 450, 700 - seed]
    for start, step in zip(starts, (12, -20, 15), strict=True):
        values[start:] += step
    found = [index for index, _ in _after_first(24, values)]
    return len(found) == 3 and np.abs(np.subtract(found, starts)).max() <= 2


def _declared():
    for level in (0, 50):
        for shift in (3, -3):
            is_right = partial(_at_a_phase, level, shift)
            yield over_seeds(
                f"a cycle of 24 about {level} shifts by {shift}, at each phase", is_right, 23, 24
            )
    indices = [index for seed in range(40) for index in _spoilt_start(seed)]
    yield Line("a spoilt first cycle: events in 40 streams", len(indices), most=60)
    yield Line("a spoilt first cycle: the last of them", max(indices, default=0), most=499)
    yield over_seeds("a shift under a cycle with missing points", _with_holes, 38, 40)
    yield over_seeds("plain steps on a short cycle leave no echo", _leaves_no_echo, 39, 40)


def lines():
    yield from _learnt()
    yield from _declared()
