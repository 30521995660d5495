"""A program written against any release must still find all that it used."""

import json
from pathlib import Path

import pytest

import lexo_stream
from tests.surfaces.describe import surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


def breaks(then, now):
    for name, old in then.items():
        if (new := now.get(name)) is None:
            yield f"{name} is gone"
            continue
        old_names, new_names = ([one.strip("*=") for one in side] for side in (old, new))
        positional = [one.strip("=") for one in old if not one.startswith("*")]
        if [one.strip("=") for one in new[: len(positional)]] != positional or set(old_names) - set(
            new_names
        ):
            yield f"{name} took {old}, and takes {new}"
        was_needed = {one.strip("*") for one in old if not one.endswith("=")}
        if needed := {one.strip("*") for one in new if not one.endswith("=")} - was_needed:
            yield f"{name} now needs {sorted(needed)}"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_a_release_offered_is_still_there(release):
    assert list(breaks(json.loads(release.read_text()), surface())) == []


def test_the_present_release_is_on_record():
    assert lexo_stream.__version__ in [release.stem for release in RELEASES]


@pytest.mark.parametrize("now", [None, ["b=", "a"], ["a"], ["a", "b"], ["a", "*b="], ["a", "b=", "*c"]])
def test_each_kind_of_break_is_seen(now):
    assert list(breaks({"f": ["a", "b="]}, {"f": now}))
    assert not list(breaks({"f": ["a", "b="]}, {"f": ["a=", "b=", "c="]}))
