"""Builds the wheel, installs it outside the checkout, and runs `use_install.py` in each install.

Each Python from 3.11 up that the machine has gets the wheel alone, at the versions in constraints.txt.
The oldest of them also gets every extra, with each dependency at the lowest version that is allowed.
Its numba is not the one that built the wheel, so it compiles. The others must use the wheel's code.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = sorted(set(PROJECT["optional-dependencies"]) - {"bench", "dev"})
# Fails for a pyenv shim with nothing behind it, and for a Python that cannot make an environment.
PRINT_VERSION = "import ensurepip, sys; print(*sys.version_info[:2], sys.implementation.name + sys.abiflags)"


class Install(NamedTuple):
    version: tuple[int, int]
    python: Path
    lowest: bool = False

    def __str__(self) -> str:
        return "Python {}.{}, {} versions".format(*self.version, "lowest" if self.lowest else "pinned")


def pythons() -> list[Install]:
    """One for each minor version, on the PATH or in pyenv, oldest first."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    on_path = [path for folder in os.get_exec_path() for path in Path(folder).glob("python3.[0-9][0-9]")]
    found: dict[tuple[int, int], Path] = {}
    for python in [Path(sys.executable), *on_path, *sorted(pyenv.glob("versions/3.*/bin/python3"))]:
        answer = subprocess.run([python, "-c", PRINT_VERSION], capture_output=True, text=True).stdout.split()
        if answer[2:] == ["cpython"]:
            found.setdefault((int(answer[0]), int(answer[1])), python)
    return [Install(version, found[version]) for version in sorted(found) if version >= (3, 11)]


def lowest_versions() -> list[str]:
    """Exact pins, so that pip refuses a bound that the other dependencies rule out."""
    optional = [line for extra in EXTRAS for line in PROJECT["optional-dependencies"][extra]]
    pins = []
    for requirement in PROJECT["dependencies"] + optional:
        if not (bound := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)):
            sys.exit(f"{requirement} needs a lower bound")
        pins.append("==".join(bound.groups()))
    return pins


def check(install: Install, wheel: Path) -> bool:
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        python = Path(folder, "venv/bin/python")
        if install.lowest:
            wanted = [f"{wheel}[{','.join(EXTRAS)}]", *lowest_versions()]
        else:
            wanted = [str(wheel), f"--constraint={ROOT / 'constraints.txt'}"]
        steps: list[list[str | Path]] = [
            [install.python, "-m", "venv", "venv"],
            [python, "-m", "pip", "install", "--quiet", "--no-compile", *wanted],
            [
                python,
                "-I",
                ROOT / ".ci/use_install.py",
                "--everything" if install.lowest else "--precompiled",
            ],
        ]
        variables = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
        for step in steps:
            result = subprocess.run(
                step, cwd=folder, env=variables, capture_output=True, text=True, timeout=900
            )
            if result.returncode:
                print(f"{install}: FAILED\n{result.stdout}{result.stderr}", flush=True)
                return False
    print(f"{install}: passed in {time.monotonic() - began:.0f} s\n{result.stdout}", flush=True)
    return True


def main() -> None:
    installs = pythons()
    installs.insert(0, installs[0]._replace(lowest=True))
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(int(os.environ.get("JOBS", 2))) as pool:
        build = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", f"--wheel-dir={folder}", ROOT]
        # Only variables reach the build's own environment. Pip 25.3 renamed the one for constraints.
        pins = dict.fromkeys(["PIP_CONSTRAINT", "PIP_BUILD_CONSTRAINT"], (ROOT / "constraints.txt").as_uri())
        subprocess.run(build, check=True, env=os.environ | pins | {"PIP_COMPILE": "false"})
        (wheel,) = Path(folder).glob("*.whl")
        passed = list(pool.map(lambda install: check(install, wheel), installs))
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
