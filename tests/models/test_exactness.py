import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from lexo_stream import LEXO, models, smooth
from tests.models import reference
from tests.models.families import Geometric
from tests.shared_data import data_path

NAN = float("nan")
REALS = [0.3, -0.4, 0.1, 3.2, NAN, 2.7, 3.9, -0.2, 0.5]
COUNTS = [1, 0, 2, 9, NAN, 7, 12, 0, 1]
ROWS = np.random.default_rng(0).normal(size=(9, 3)) + np.outer(np.arange(9) > 3, [2, 0, -1])
ROWS[5, 1] = NAN
PSI = [[2.0, 0.5, -0.3], [0.5, 1.0, 0.2], [-0.3, 0.2, 1.5]]

CASES = {
    "normal": (models.Normal(0.5, 0.1, 1.5, 2), reference.normal(0.5, 0.1, 1.5, 2), REALS),
    "normal-mean": (models.NormalMean(1.3, 0.5, 0.2), reference.normal_mean(1.3, 0.5, 0.2), REALS),
    "precision": (models.NormalPrecision(0.2, 0.7, 0.5), reference.normal_precision(0.2, 0.7, 0.5), REALS),
    "poisson": (models.Poisson(0.3, 0.1), reference.poisson(0.3, 0.1), COUNTS),
    "large-counts": (models.Poisson(50, 0.05), reference.poisson(50, 0.05), [990, 1020, 1100, 1130, 1090]),
    "exponential": (models.Exponential(2, 1), reference.exponential(2, 1), np.abs(REALS)),
    "bernoulli": (models.Bernoulli(0.5, 2), reference.bernoulli(0.5, 2), [NAN, 0, 0, 1, 1, NAN, 1, 0, 1]),
    "categorical": (models.Categorical(0.4, 3), reference.categorical(0.4, 3), [0, 0, 1, 2, NAN, 2, 2, 0, 1]),
    "own-family": (Geometric(2, 3), reference.geometric(2, 3), COUNTS),
    "multivariate": (
        models.MultivariateNormal([0, 1, 0], 0.3, 7.5, PSI),
        reference.multivariate_normal([0, 1, 0], 0.3, 7.5, PSI),
        ROWS,
    ),
    "independent": (
        models.Independent(models.Normal(0, 0.2, 2, 1)),
        reference.independent(reference.normal(0, 0.2, 2, 1)),
        ROWS,
    ),
}
GAPS = {
    "negative-binomial": stats.nbinom(3, 0.4),
    "shifted-poisson": stats.poisson(2, loc=2),
    "bounded": stats.randint(2, 5),
    "heavy-tailed": stats.zipf(2.5),
    "tabulated": stats.rv_discrete(values=([1, 3, 4], [0.25, 0.25, 0.5]))(),
}


def close(actual, expected):
    assert_allclose(actual, expected, rtol=1e-9, atol=1e-11)


def check_against(truth, model, xs, hazard):
    detector = LEXO(model, lag=len(xs) - 1, hazard=hazard, max_hypotheses=None)
    for count, x in enumerate(xs, 1):
        detector.update(x)
        for lag in range(count):
            expected, moments = truth.posterior(count - 1 - lag, count)
            run_lengths, probabilities = detector.run_length_posterior(lag)
            assert run_lengths.tolist() == list(range(count - lag))
            close(probabilities, expected)
            estimates = detector.parameters(lag)
            # A label that has not yet appeared has no name, so no estimate.
            for name in moments if count == len(xs) else moments.keys() & estimates.keys():
                close(estimates[name], moments[name])

    for lag in (0, 1, 3, 20):
        smoothed = smooth(xs, model, lag, hazard)
        for index in range(len(xs)):
            expected, moments = truth.posterior(index, min(index + lag + 1, len(xs)))
            close(smoothed.change_probability[index], expected[0])
            close(expected[smoothed.map_run_length[index]], expected.max())
            for name, pair in moments.items():
                close([moment[index] for moment in smoothed.parameters[name]], pair)


@pytest.mark.parametrize("name", CASES)
def test_every_model_and_lag_matches_enumeration(name):
    model, fit, xs = CASES[name]
    check_against(reference.Enumeration(xs, fit, stats.geom(0.15)), model, xs, 0.15)


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("name", ["normal", "poisson"])
def test_a_gap_prior_matches_enumeration(name, gaps):
    model, fit, xs = CASES[name]
    check_against(reference.Enumeration(xs, fit, GAPS[gaps]), model, xs, GAPS[gaps])


@pytest.mark.parametrize("seed", range(5))
def test_random_priors_and_values_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    prior = rng.normal(), *10 ** rng.uniform(-3, 1, 1), 1 + rng.exponential(), 10 ** rng.uniform(-2, 2)
    xs, hazard = rng.standard_cauchy(7), 10 ** rng.uniform(-6, -0.1)
    check_against(
        reference.Enumeration(xs, reference.normal(*prior), stats.geom(hazard)),
        models.Normal(*prior),
        xs,
        hazard,
    )


def test_the_authors_own_figures():
    for series in json.loads(data_path("reference_posteriors.json").read_text()):
        model = getattr(models, series["model"])(**series["prior"])
        for case in series["cases"]:
            detector = LEXO(model, case["lag"], series["hazard"], max_hypotheses=None)
            detector.update_many(series["values"][: case["index"] + case["lag"] + 1])
            smoothed = smooth(series["values"], model, case["lag"], series["hazard"])
            close(detector.run_length_posterior()[1], case["run_length"])
            close(smoothed.change_probability[case["index"]], case["run_length"][0])
            for name, moments in case["parameters"].items():
                close(detector.parameters()[name], (moments["mean"], moments["variance"]))
                close(smoothed.parameters[name].variance[case["index"]], moments["variance"])


def test_a_geometric_gap_prior_is_the_constant_hazard():
    xs = np.random.default_rng(1).normal(size=1500) + 2 * (np.arange(1500) >= 1200)
    constant, gaps = (smooth(xs, models.Normal(), 10, hazard, 40) for hazard in (0.01, stats.geom(0.01)))
    assert_allclose(gaps.change_probability, constant.change_probability, rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("options", [{"max_hypotheses": 24}, {"max_hypotheses": None, "prune": 1e-4}])
def test_smooth_and_the_detector_agree_when_thinned(options):
    xs = np.random.default_rng(2).normal(size=300) + 2 * (np.arange(300) >= 150)
    smoothed, detector = (
        smooth(xs, models.Normal(), 7, 0.01, **options),
        LEXO(models.Normal(), 7, 0.01, **options),
    )
    detector.update_many(xs[:32])
    for index, x in enumerate(xs[32:], 32):
        detector.update(x)
        assert detector.parameters()["mean"].mean == pytest.approx(
            smoothed.parameters["mean"].mean[index - 7]
        )
        assert detector.run_length_posterior()[1].sum() == pytest.approx(1)
    assert len(detector.run_length_posterior(0)[0]) < 160


def test_an_offset_leaves_the_variance_its_digits():
    xs = np.round(np.random.default_rng(3).normal(size=60) * 2**10) / 2**10
    near, far = (smooth(xs + at, models.Normal(at, 0.1, 2, 1), 5, 0.05).parameters["mean"] for at in (0, 1e9))
    assert_allclose(far.variance, near.variance, rtol=1e-4)
