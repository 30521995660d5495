"""After each kind of abuse, nothing is NaN and a plain change is still found."""

import numpy as np
import pytest

from lexo_stream import LEXO, models
from tests.detectors.streams import events

LEVEL_MODELS = [models.Auto(), models.Normal(), models.NormalMean()]


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def step(count=600):
    return noise(count) + 5 * (np.arange(count) >= count - 200)


def located(detector, xs):
    found = events(detector, xs)
    assert detector.run_length_posterior()[1].sum() == pytest.approx(1)
    assert not np.isnan(list(detector.parameters().values())).any()
    assert not any(np.isnan([c.effect, *c.before[c.parameter], *c.after[c.parameter]]).any() for c in found)
    return [change.index for change in found]


@pytest.mark.parametrize("model", LEVEL_MODELS, ids=str)
@pytest.mark.parametrize(("scale", "offset"), [(1, 1e9), (1e-9, 0), (1e12, 0), (1e98, 0), (1e-40, 0)])
def test_scales_and_offsets(model, scale, offset):
    assert located(LEXO(model), scale * step() + offset) == [400]


@pytest.mark.parametrize("model", [*LEVEL_MODELS, models.Poisson()], ids=str)
@pytest.mark.parametrize("level", [0.0, 7.0])
def test_a_constant_series(model, level):
    detector = LEXO(model)
    assert located(detector, np.full(1000, level)) == []
    assert located(detector, np.full(200, level + 20)) == [1000]
    assert detector.changepoint.direction == "up"


@pytest.mark.parametrize(
    "model", [*LEVEL_MODELS, models.Normal(0, 1e-4, 1, 1e-4), models.NormalMean(1, 0, 0.01)], ids=str
)
@pytest.mark.parametrize("value", [1e15, -1e100])
@pytest.mark.parametrize("at", [0, 3, 200])
def test_one_huge_value(model, value, at):
    xs = step()
    xs[at] = value
    assert located(LEXO(model), xs) == [400]


@pytest.mark.parametrize(
    ("model", "xs"),
    [
        (models.Poisson(), np.random.default_rng(1).poisson(np.repeat([4, 4, 30], 200))),
        (models.Exponential(), np.random.default_rng(1).exponential(np.repeat([1, 1, 50], 200))),
        (models.NormalPrecision(), noise(600) * np.repeat([1, 1, 20], 200)),
        (models.MultivariateNormal(), np.column_stack([step(), noise(600, 1)])),
        (models.Independent(), np.column_stack([step(), noise(600, 1)])),
    ],
    ids=lambda value: type(value).__name__,
)
def test_one_huge_value_in_the_other_models(model, xs):
    spiked = xs.astype(float)
    spiked[200] = 1e15
    assert located(LEXO(model), spiked) == pytest.approx([400], abs=2)


@pytest.mark.parametrize("model", [models.Poisson(), models.Poisson(1, 1e-9), models.Auto()], ids=str)
def test_counts_near_a_billion(model):
    counts = np.random.default_rng(0).poisson(np.repeat([1e9, 1e9 + 1.5e5], [5000, 200]))
    assert located(LEXO(model), counts) == [5000]


@pytest.mark.parametrize("model", LEVEL_MODELS, ids=str)
@pytest.mark.parametrize("hazard", [1e-9, 1e-100])
def test_a_tiny_hazard(model, hazard):
    assert located(LEXO(model, hazard=hazard), step()) == pytest.approx([400], abs=1)


@pytest.mark.parametrize("model", [models.Auto(), models.Normal()], ids=str)
def test_ten_million_points(model):
    detector, xs = LEXO(model), step(10_000_000)
    detector.update_many(xs[:100_000])
    early_size = len(detector.to_bytes())
    found = located(detector, xs[100_000:])
    assert found[-1] == pytest.approx(len(xs) - 200, abs=1)
    assert len(found) <= 200
    assert len(detector.to_bytes()) < 1.3 * early_size


def test_the_longest_lag():
    assert located(LEXO(models.Normal(), lag=10_000), step(1500)) == [1300]


@pytest.mark.parametrize("cap", [2, 8])
@pytest.mark.parametrize("lag", [0, 1, 30])
def test_the_smallest_caps_still_run(cap, lag):
    detector = LEXO(models.Normal(), lag=lag, max_hypotheses=cap)
    found = located(detector, step())
    assert len(detector.run_length_posterior(0)[0]) <= max(cap, lag + 1 + cap // 2)
    assert cap + lag < 8 or found == [400]


def test_the_cap_keeps_the_exact_events():
    agreeing = []
    for seed in range(60):
        xs = noise(900, seed) + np.arange(900) // 300 % 2
        capped, exact = (events(LEXO(models.Normal(), **cap), xs) for cap in ({}, {"max_hypotheses": None}))
        agreeing += [any(abs(change.index - other.index) <= 2 for other in capped) for change in exact]
    assert len(agreeing) >= 118
    assert np.mean(agreeing) >= 0.97
