import re

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from lexo_stream import models
from lexo_stream.engine.kernels import SIGNATURES
from lexo_stream.engine.native import vectormath
from lexo_stream.engine.native.lanes import WIDTH, load, store
from lexo_stream.engine.native.memory import floats_at

RNG = np.random.default_rng(0)


def apply(function, xs, *more):
    @numba.njit
    def run(values):
        pointer = floats_at(values.ctypes.data)
        for first in range(0, len(values), WIDTH):
            store(pointer, first, function(load(pointer, first), *more))
        return values

    return run(np.resize(np.array(xs, float), len(xs) + -len(xs) % WIDTH))[: len(xs)]


def test_log_over_all_normal_floats():
    limits = np.finfo(float)
    edges = [limits.tiny, limits.max, 1.0, np.sqrt(2), np.sqrt(0.5), np.nextafter(1, 0), np.nextafter(1, 2)]
    xs = np.concatenate([2 ** RNG.uniform(-1022, 1023.99, 200_000), RNG.uniform(0.5, 2, 200_000), edges])
    assert_allclose(apply(vectormath.log, xs), np.log(xs), rtol=1.5e-15)


def test_log_saturates_outside_them():
    assert_allclose(apply(vectormath.log, [0.0, 1e-320, np.inf]), [-709, -709, 710], atol=1)


def test_log1p():
    xs = np.concatenate([10 ** RNG.uniform(-300, 300, 100_000), -RNG.random(100_000), [0.0]])
    assert_allclose(apply(vectormath.log1p, xs), np.log1p(xs), rtol=2e-15)


def test_exp_over_its_range_and_beyond():
    xs = np.concatenate([RNG.uniform(-708, 709, 200_000), RNG.normal(size=100_000), [0, -708, 709]])
    beyond = [-708.1, -1e300, -np.inf, np.nan, 710, np.inf]
    expected = np.concatenate([np.exp(xs), [0, 0, 0, 0, np.exp(709), np.exp(709)]])
    assert_allclose(apply(vectormath.exp, np.append(xs, beyond)), expected, rtol=1e-15)


@pytest.mark.parametrize("steps", [0, 1, 300])
def test_log_rising_against_the_product_itself(steps):
    shapes = 10 ** RNG.uniform(-20, 25, 2000)
    expected = np.log((shapes[:, None] + np.arange(steps)) / 2.5).sum(axis=1)
    assert_allclose(apply(vectormath.log_rising, shapes, float(steps), 2.5), expected, rtol=1e-13, atol=1e-12)


@pytest.mark.parametrize(
    "kind",
    [
        "Auto",
        "Normal",
        "NormalMean",
        "NormalPrecision",
        "Poisson",
        "Bernoulli",
        "Exponential",
        "Categorical",
        "MultivariateNormal",
    ],
)
def test_each_models_loop_is_vector_code(kind):
    observe = getattr(models, kind)().blueprint(1).kernels.observe
    function = numba.njit(
        SIGNATURES.observe, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True
    )(observe)
    assembly = function.inspect_asm(function.signatures[0])
    assert len(re.findall(r"divpd|fdiv\S*\.2d|fdiv\s+v\d+\.2d", assembly)) >= 2
