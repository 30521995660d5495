import os
import pickle
import pickletools
import subprocess
import sys

import pytest
from river import linear_model

import lexo_stream
from lexo_stream import models


def examples():
    detector = lexo_stream.LEXO(models.Independent(models.Auto()))
    (change,) = lexo_stream.EXO(models.Poisson()).update_many([1] * 50 + [30] * 50)
    yield from (detector, change, lexo_stream.smooth([1.0, 2.0]), lexo_stream.RegimeFeatures())
    yield from (lexo_stream.RewindRegressor(linear_model.LinearRegression()), models.Support(0, 1))


def test_new_pickles_name_only_public_paths():
    for example in examples():
        texts = [text for _, text, _ in pickletools.genops(pickle.dumps(example)) if isinstance(text, str)]
        named = {text for text in texts if text.startswith("lexo_stream")}
        assert set() < named <= {"lexo_stream", "lexo_stream.models"}


@pytest.mark.parametrize(
    "path", ["detector.EXO", "changepoint.Estimate", "smoothing.Smoothed", "rewind.RewindRegressor"]
)
def test_a_released_path_opens_in_a_new_process(path):
    module, name = path.split(".")
    code = f"import pickle; print(pickle.loads(b'clexo_stream.{module}\\n{name}\\n.').__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == name


def test_running_without_the_compiler_is_refused_in_a_sentence():
    command, environment = [sys.executable, "-c", "from lexo_stream import LEXO"], {"NUMBA_DISABLE_JIT": "1"}
    result = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert "NUMBA_DISABLE_JIT is not supported" in result.stderr.splitlines()[-1]
