"""Access to the third-party data, which lives beside the checkout and not in it."""

import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def skip_or_fail(reason):
    """A missing resource is a skip on a laptop and a failure in CI."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def data_path(name):
    path = SHARED / "data" / name
    if not path.exists():
        skip_or_fail(f"../shared/data/{name} is absent")
    return path
