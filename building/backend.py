"""Hatchling's backend, except that a wheel's build also needs the library's dependencies, to compile it.

Hatchling's own setting for that would make editable installs fetch them too.
"""

import tomllib
from pathlib import Path

import hatchling.build


def get_requires_for_build_wheel(config_settings=None):
    project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
    return [*hatchling.build.get_requires_for_build_wheel(config_settings), *project["dependencies"]]


def __getattr__(name):
    return getattr(hatchling.build, name)
