import inspect
import os
import pickle
import pickletools
import re
import subprocess
import sys

import pytest
from river import linear_model

import lexo_stream
from lexo_stream import models

EXPORTED = [getattr(module, name) for module in (lexo_stream, models) for name in module.__all__]
# A pickle names a class by its module, so these must all resolve. A class that moves leaves an alias.
PICKLED_AS = {
    # 0.1.0
    "lexo_stream.changepoint": "Changepoint Estimate",
    "lexo_stream.detector": "EXO LEXO",
    "lexo_stream.features": "RegimeFeatures",
    "lexo_stream.rewind": "RewindClassifier RewindRegressor",
    "lexo_stream.smoothing": "Smoothed",
    # 0.2.0
    "lexo_stream": "Changepoint Changes EXO Estimate Keyed LEXO RegimeFeatures RewindClassifier "
    "RewindRegressor Smoothed",
    "lexo_stream.models": "Auto Bernoulli Categorical Exponential Family Independent MultivariateNormal "
    "Normal NormalMean NormalPrecision Poisson Support",
    # 0.3.0
    "lexo_stream.adapters.features": "RegimeFeatures",
    "lexo_stream.adapters.rewind": "RewindClassifier RewindRegressor",
    "lexo_stream.detectors.changepoint": "Changepoint Estimate",
    "lexo_stream.detectors.lexo": "EXO LEXO",
    "lexo_stream.detectors.many.keyed": "Keyed",
    "lexo_stream.detectors.smoothing": "Smoothed",
    "lexo_stream.models.auto.model": "Auto",
    "lexo_stream.models.base": "Model Support",
    "lexo_stream.models.bernoulli": "Bernoulli",
    "lexo_stream.models.categorical": "Categorical",
    "lexo_stream.models.family": "Family",
    "lexo_stream.models.independent": "Independent",
    "lexo_stream.models.multivariate": "MultivariateNormal",
    "lexo_stream.models.normal": "Normal",
    "lexo_stream.models.normal_mean": "NormalMean",
    "lexo_stream.models.normal_precision": "NormalPrecision",
    "lexo_stream.models.rates": "Exponential Poisson",
    "lexo_stream.reports.changes": "Changes",
    "lexo_stream.reports.incidents.finished": "Incident",
    # 0.4.0
    "lexo_stream.adapters.monitor.drift_monitor": "DriftMonitor",
    "lexo_stream.detectors.notice": "Notice",
}
PATHS = [(module, name) for module, names in PICKLED_AS.items() for name in names.split()]


def examples():
    detector = lexo_stream.LEXO(models.Independent(models.Auto()))
    (change,) = lexo_stream.EXO(models.Poisson()).update_many([1] * 50 + [30] * 50)
    yield from (detector, change, lexo_stream.smooth([1, 2], models.Poisson()), lexo_stream.RegimeFeatures())
    yield from (lexo_stream.RewindRegressor(linear_model.LinearRegression()), lexo_stream.Keyed())
    yield lexo_stream.DriftMonitor()


def test_new_pickles_name_only_paths_that_are_kept():
    assert {(kind.__module__, kind.__name__) for kind in filter(inspect.isclass, EXPORTED)} <= set(PATHS)
    for example in examples():
        texts = [text for _, text, _ in pickletools.genops(pickle.dumps(example)) if isinstance(text, str)]
        assert set() < {text for text in texts if text.startswith("lexo_stream")} <= set(PICKLED_AS)


def test_every_released_path_opens_in_a_new_process():
    pickles = [f"c{module}\n{name}\n.".encode() for module, name in PATHS]
    code = f"import pickle; print(*(pickle.loads(data).__name__ for data in {pickles}))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [n for _, n in PATHS]


@pytest.mark.parametrize("definition", [*filter(callable, EXPORTED)], ids=lambda found: found.__name__)
def test_the_source_of_a_public_name_can_be_shown(definition):
    assert re.search(rf"^(class|def) {definition.__name__}\b", inspect.getsource(definition), re.MULTILINE)


def test_running_without_the_compiler_is_refused_in_a_sentence():
    command, environment = [sys.executable, "-c", "from lexo_stream import LEXO"], {"NUMBA_DISABLE_JIT": "1"}
    result = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert "NUMBA_DISABLE_JIT is not supported" in result.stderr.splitlines()[-1]
