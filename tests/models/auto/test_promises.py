"""What holds whatever the network's weights are."""

import numpy as np
import pytest

from benchmarks.accuracy.scenes import MONDAY, changes, events, levels, noise
from benchmarks.accuracy.streams import autocorrelated, spiky
from lexo_stream import LEXO, models
from lexo_stream.models.auto.network import Fitted
from lexo_stream.models.auto.rule import pending_starts

SEEDS = range(30)
_WEIGHTS = {odds: Fitted.constant(odds).weights() for odds in (-1e3, 1e3)}


class Eager(models.Auto):
    def _weights(self):
        return _WEIGHTS[1e3]


class Deaf(models.Auto):
    def _weights(self):
        return _WEIGHTS[-1e3]


def test_the_two_networks_differ_from_the_fitted_one():
    faint, wander = (
        levels((500, 0), (500, 2)) + noise(1000),
        autocorrelated(np.random.default_rng(0), 5000, 0.9),
    )
    assert (len(events(faint)), len(events(faint, Deaf()))) == (1, 0)
    assert len(events(wander, Eager())) > len(events(wander)) + 5


@pytest.mark.parametrize("seed", SEEDS)
def test_no_event_on_a_flat_line_with_a_burst(seed):
    rng = np.random.default_rng(seed)
    values = np.full(2000, rng.choice([0, 0.1, -7, 1e9]))
    values[rng.integers(2000) :][: rng.integers(1, 6)] += rng.choice([-1, 1]) * 10 ** rng.uniform(0, 9)
    assert events(values, Eager()) == []


@pytest.mark.parametrize("step", [0.1, 1 / 3, 1234.567, 1e-7])
def test_no_event_from_rounding_alone(step):
    assert events(np.diff(np.cumsum(np.full(20_000, step))), Eager()) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_an_event_has_a_difference_that_is_there_and_lasts(seed):
    rng = np.random.default_rng(seed)
    values = np.repeat(rng.normal(0, 2, 12), 150) + spiky(rng, 1800, 0.005).clip(-4, 4)
    of_level = [change for change in changes(values, Eager()) if change.parameter == "mean"]
    assert len(of_level) >= 4
    for change in of_level:
        before, way = change.before["mean"].mean, 1 if change.direction == "up" else -1
        after = values[change.index : change.detected_index + 1]
        assert len(after) >= 6
        assert max(way * (after[:n].mean() - before) * np.sqrt(n) for n in range(6, len(after) + 1)) > 1.5


@pytest.mark.parametrize("seed", SEEDS)
def test_a_plain_step_is_reported(seed):
    rng = np.random.default_rng(seed)
    starts = np.cumsum(rng.integers(20, 400, 9))
    steps = rng.choice([-1, 1], 8) * 10 ** rng.uniform(1.4, 4, 8)
    values = np.repeat(np.append(0, steps.cumsum()), np.diff(starts, prepend=0)) + noise(starts[-1], seed)
    for times in (None, MONDAY + np.arange(len(values))):
        for change, start, step in zip(changes(values, Deaf(), times), starts[:-1], steps, strict=True):
            assert change.direction == ("up" if step > 0 else "down")
            # A first value that stands a little apart from the next may be taken for an outlier.
            assert start <= change.index <= start + 1 and change.interval[0] <= start


@pytest.mark.parametrize("seed", range(10))
def test_a_plain_step_is_reported_unless_the_same_hours_have_had_one(seed):
    hours = np.arange(10 * 288) / 12
    nightly, once = (hours % 24 >= 3) & (hours % 24 < 5), (hours >= 8 * 24 + 14) & (hours < 8 * 24 + 16)
    values = 50.0 * (nightly | once) + noise(len(hours), seed)
    found = [index / 12 for index, _ in events(values, Deaf(), times=MONDAY + 3600 * hours)]
    assert found == [3, 5, 8 * 24 + 14, 8 * 24 + 16]


@pytest.mark.parametrize(("closed", "left"), [(199, [200, 230]), (200, [230]), (230, [])])
def test_closing_the_past_strikes_only_the_candidates_up_to_there(closed, left):
    detector = LEXO(Deaf())
    detector.update_many(np.append([np.nan] * 7, levels((193, 0), (30, 4), (30, 8)) + noise(253)))
    series = detector._stream.series
    series.close_past(closed)
    assert [series.origin + start for start in pending_starts(series.state)] == left


@pytest.mark.parametrize("step", [14, -14])
def test_a_step_of_the_size_that_the_manual_calls_plain_needs_no_network(step):
    for seed in range(200):
        (change,) = changes(levels((100, 0), (40, step)) + noise(140, seed), Deaf())
        assert change.index in (100, 101) and change.score == 1


@pytest.mark.parametrize("seed", range(10))
def test_a_plain_step_is_reported_though_the_series_has_made_far_larger_moves(seed):
    restless = 100 * autocorrelated(np.random.default_rng(seed), 3000, 0.9)
    calm = restless[-1] + levels((60, 0), (60, 30)) + noise(120, seed)
    assert {(3060, "up"), (3061, "up")} & set(events(np.append(restless, calm), Deaf()))
