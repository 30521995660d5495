"""The loader, on small functions. `.ci/use_install.py` checks the code that a real wheel carries."""

import json
import math
import os
import platform
import random
import shutil
import subprocess
import sys
import zipfile

import numba
import pytest
from llvmlite import binding as llvm

from lexo_stream.engine.native import precompiled

FAMILY = "x86-64-v3" if platform.machine() == "x86_64" else "generic"
pytestmark = pytest.mark.skipif(not precompiled.can_run(FAMILY), reason="no code is built for this processor")

PROGRAM = """
import json, math, pathlib, sys
import numba, numpy as np
from lexo_stream.engine.native import precompiled
precompiled.ARCHIVE = pathlib.Path(sys.argv[1])
from lexo_stream.engine.native import jit

@jit.separate(numba.float64(numba.float64))
def half_exp(x):
    return math.exp(x) / 2

def total(values):
    if len(values) == 0:
        raise ValueError("no values")
    return half_exp(values[0]) + half_exp(values[1])

def times(factor):
    return jit.entry_point(lambda x: factor * x, "int64(int64)")

found = {"compiled": False}
with jit.announcing(lambda: found.update(compiled=True)):
    call = jit.entry_point(total, "float64(float64[::1])", nogil=True)
found |= {"total": call(np.array([0.0, 1.0])), "product": times(int(sys.argv[2]))(10)}
try:
    call(np.zeros(0))
except ValueError as error:
    found["error"] = str(error)
if not precompiled.ARCHIVE.exists():
    jit.save_compiled(precompiled.ARCHIVE)
print(json.dumps(found))
"""
RESULTS = {"total": pytest.approx((1 + math.e) / 2), "product": 30, "error": "no values"}
HALF_EXP = "__main__.half_exp (float64,) -> float64"


def run(archive, factor=3, **variables):
    program = archive.with_name("program.py")
    program.write_text(PROGRAM)
    variables = os.environ | variables | {"NUMBA_CACHE_DIR": str(archive.with_name("cache"))}
    command = [sys.executable, program, archive, str(factor)]
    found = json.loads(subprocess.check_output(command, env=variables, timeout=300))
    shutil.rmtree(archive.with_name("cache"))
    return found


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    path = tmp_path_factory.mktemp("precompiled") / "code.zip"
    assert run(path, factor=2, NUMBA_CPU_NAME=FAMILY, NUMBA_CPU_FEATURES="")["compiled"]
    return path


def is_used(archive):
    return precompiled.load(archive).address(HALF_EXP) is not None


def test_another_process_runs_the_code_without_compiling_but_compiles_its_own_closures(archive):
    assert run(archive) == RESULTS | {"compiled": False}


def test_a_function_that_calls_what_this_process_lacks_is_compiled_and_calls_the_loaded_ones(
    archive, tmp_path
):
    with zipfile.ZipFile(archive) as old, zipfile.ZipFile(tmp_path / "code.zip", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"PyFloat_FromDouble", b"PyFloat_FromNobody"))
    assert run(tmp_path / "code.zip") == RESULTS | {"compiled": True}


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (numba, "__version__", numba.__version__ + "1"),
        (numba.config, "CPU_NAME", "znver4"),
        (numba.config, "CPU_FEATURES", "-avx2"),
        (llvm, "get_process_triple", lambda: "riscv64-unknown-linux-gnu"),
        (sys, "abiflags", "t"),
    ],
)
def test_code_for_another_installation_is_not_used(archive, monkeypatch, owner, name, value):
    assert is_used(archive)
    monkeypatch.setattr(owner, name, value)
    assert not is_used(archive)


@pytest.mark.skipif(FAMILY == "generic", reason="it needs no features")
@pytest.mark.parametrize("feature", ["avx2", "fma", "bmi2"])
def test_code_is_not_used_on_a_processor_that_lacks_a_feature(archive, monkeypatch, feature):
    features = llvm.get_host_cpu_features() | {feature: False}
    monkeypatch.setattr(llvm, "get_host_cpu_features", lambda: features)
    assert not is_used(archive)


@pytest.mark.parametrize("edited", ["engine/forward.py", "models/auto/judge.json", "validation.py", "new.py"])
def test_code_is_used_in_any_folder_until_the_source_is_edited(archive, monkeypatch, tmp_path, edited):
    copy = shutil.copytree(
        precompiled.PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__")
    )
    monkeypatch.setattr(precompiled, "PACKAGE", copy)
    assert is_used(archive)
    with (copy / edited).open("a") as file:
        file.write("\n")
    assert not is_used(archive)


def test_a_damaged_archive_gives_the_same_code_or_none(archive, tmp_path):
    whole, damaged, chance = archive.read_bytes(), tmp_path / "damaged.zip", random.Random(0)
    objects = precompiled.load(archive)._objects
    assert objects and not is_used(damaged)
    for at in chance.sample(range(len(whole)), 40):
        for data in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            damaged.write_bytes(data)
            assert precompiled.load(damaged)._objects in ({}, objects)


def test_code_for_this_one_processor_is_not_saved(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CPU_FEATURES", None)
    with pytest.raises(RuntimeError, match="family"):
        precompiled.save({}, tmp_path / "code.zip")
