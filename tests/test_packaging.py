import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from lexo_stream import __version__

ROOT = Path(__file__).parents[1]


def python(code, **options):
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=600, **options
    )
    assert result.returncode == 0, result.stderr
    return result


def backend(call, folder):
    """Call the build backend where numba does not import, which also saves compiling."""
    (folder / "numba.py").write_text("raise ImportError('no numba here')")
    path = os.pathsep.join([str(folder), str(ROOT / "building")])
    code = f"import backend; from hatchling.builders.wheel import WheelBuilder; print({call})"
    return python(code, cwd=ROOT, env=os.environ | {"PYTHONPATH": path})


@pytest.fixture(scope="module")
def unpacked_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    assert "This wheel has no machine code" in backend(f"backend.build_wheel({str(folder)!r})", folder).stderr
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def test_the_wheel_holds_every_file_of_both_packages(unpacked_wheel):
    for package in (ROOT / "lexo_stream", ROOT / "connectors" / "lexo_kafka"):
        files = [path for path in package.rglob("*.*") if "__pycache__" not in path.parts]
        assert package / "py.typed" in files
        assert [f for f in files if not (unpacked_wheel / f.relative_to(package.parent)).exists()] == []
    assert list(unpacked_wheel.glob("*.dist-info/licenses/LICENSE"))


def test_a_wheel_whose_code_could_not_be_compiled_is_built_without_it(unpacked_wheel):
    assert (unpacked_wheel / "lexo_stream/engine/native/precompiled.py").exists()
    assert list(unpacked_wheel.rglob("*.zip")) == []


def test_an_editable_install_neither_fetches_numba_nor_compiles(tmp_path):
    assert "numba" in backend("backend.get_requires_for_build_wheel()", tmp_path).stdout
    assert "numba" not in backend("backend.get_requires_for_build_editable()", tmp_path).stdout
    hooks = f"[*WheelBuilder('.').build(directory={str(tmp_path)!r}, versions=['editable'], hooks_only=True)]"
    assert backend(hooks, tmp_path).stderr == ""


def test_an_install_with_nowhere_to_cache_still_works_and_says_why_once(unpacked_wheel, tmp_path):
    # Files where the cache folders would go, since permissions do not stop root.
    blocked = tmp_path / "blocked"
    for path in (blocked, *(init.parent / "__pycache__" for init in unpacked_wheel.rglob("__init__.py"))):
        path.touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    code = (
        "import lexo_stream as s; d = s.LEXO(s.models.Poisson());"
        "print(s.__file__, d.update_many([1] * 50 + [30] * 50)[0].index)"
    )
    result = python(code, cwd=unpacked_wheel, env=os.environ | places)
    assert result.stdout == f"{unpacked_wheel / 'lexo_stream' / '__init__.py'} 50\n"
    (said,) = result.stderr.splitlines()
    assert "every start compiles again" in said and "NUMBA_CACHE_DIR" in said


def test_the_wheel_and_the_manifests_carry_the_packages_version(unpacked_wheel):
    assert (unpacked_wheel / f"lexo_stream-{__version__}.dist-info").exists()
    manifests = "".join(path.read_text() for path in ROOT.glob("deploy/kubernetes/*.yaml"))
    assert set(re.findall(r"image: lexo-kafka:(\S+)", manifests)) == {__version__}


def test_the_wheels_description_is_the_readme_with_no_link_that_an_index_cannot_follow(unpacked_wheel):
    description = next(unpacked_wheel.glob("*.dist-info/METADATA")).read_text().partition("\n\n")[2]
    assert description.startswith("# lexo-stream") and "(`docs/limits.md`)" in description
    assert {target.partition(":")[0] for target in re.findall(r"\]\((.*?)\)", description)} == {"https"}


def test_the_library_never_imports_the_connector():
    code = "import sys; from lexo_stream import *; import lexo_stream.cli, lexo_stream.detectors.pipeline;"
    assert python(code + "print([name for name in sys.modules if 'kafka' in name])").stdout == "[]\n"


def test_nothing_is_left_to_compile_after_prepare(tmp_path):
    code = """
import os, pathlib
from lexo_stream import LEXO, Keyed, models
def cached(): return set(pathlib.Path(os.environ["NUMBA_CACHE_DIR"]).rglob("*.nbc"))
LEXO(models.Poisson()).prepare()
prepared, keyed = cached(), Keyed(LEXO(models.Poisson()))
assert keyed.update_many(["a"] * 100, [1] * 50 + [30] * 50)
assert prepared and cached() == prepared
"""
    python(code, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
