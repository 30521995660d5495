import copy
import dataclasses
import pickle
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from lexo_stream import LEXO, Keyed, models
from lexo_stream.detectors.storage import FORMAT_VERSION
from tests.detectors.many import make_stored as stored

KEYS = ["a", 7, b"\xff", ("host", 1), None]


def rows(seed=0):
    """Each key steps up at its own point: 40, 50, and so on."""
    rng = np.random.default_rng(seed)
    codes = rng.integers(len(KEYS), size=700)
    places = [int((codes[:row] == code).sum()) for row, code in enumerate(codes)]
    return [KEYS[code] for code in codes], rng.normal(10, 1, 700) + 8 * (places >= 40 + 10 * codes)


def summary(changes):
    return {(c.key, c.index, c.time, c.detected_index, c.detected_time, c.after["mean"]) for c in changes}


TIMES = {
    "none": None,
    "row numbers": lambda n: n,
    "epoch milliseconds": lambda n: 1_700_000_000_000 + n,
    "seconds": lambda n: n / 4,
    "naive": lambda n: datetime(2024, 1, 1) + timedelta(hours=n),
    "zoned": lambda n: (datetime(2024, 1, 1, tzinfo=UTC) + timedelta(hours=n)).astimezone(
        ZoneInfo("Asia/Tokyo")
    ),
    "dates": lambda n: date(2024, 1, 1) + timedelta(n),
    "datetime64": lambda n: np.datetime64("2024-01-01T00:00") + n,
}


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(TIMES)))
def test_any_batching_and_storing_gives_what_a_detector_for_each_key_gives(seed, kind):
    keys, xs = rows(seed)
    times = TIMES[kind] and [TIMES[kind](n) for n in range(700)]
    expected = []
    for key in KEYS:
        own, detector = [row for row in range(700) if keys[row] == key], LEXO(lag=9)
        changes = detector.update_many(xs[own], times and [times[row] for row in own]) + detector.flush()
        expected += [dataclasses.replace(change, key=key) for change in changes]
    keyed, found = Keyed(LEXO(lag=9)), []
    cuts = [0, *sorted(np.random.default_rng(seed).integers(700, size=8)), 700]
    for start, end in zip(cuts, cuts[1:], strict=False):  # noqa: RUF007
        found += keyed.update_many(keys[start:end], xs[start:end], times and times[start:end])
        keyed = Keyed.from_bytes(keyed.to_bytes())
    assert summary(found + keyed.flush()) == summary(expected)
    assert {change.key for change in found} == set(KEYS)


def test_a_forgotten_key_starts_afresh():
    keyed, step = Keyed(), np.random.default_rng(0).normal(0, 1, 120) + 8 * (np.arange(120) >= 60)
    keyed.update_many(["a", "b"] * 30, step[:60])
    keyed.forget("a")
    keyed.forget("never seen")
    assert list(keyed) == ["b"]
    assert [change.index for change in keyed.update_many(["a"] * 120, step)] == [60]


@pytest.mark.parametrize(
    ("model", "keys", "xs", "message"),
    [
        (None, "ab", [1, 2], "sequence of keys"),
        (None, ["a"], [1, 2], "1 entries for 2"),
        (models.Poisson(), ["a", "b"], [1, -2], "position 1"),
        (models.Categorical(), ["a", "b"], ["ok", 1.5], "position 1"),
        (models.Auto(period=timedelta(days=1)), ["a"], [1], "needs a time"),
    ],
)
def test_if_any_row_is_refused_none_is_taken(model, keys, xs, message):
    keyed = Keyed(LEXO(model))
    with pytest.raises((TypeError, ValueError), match=message):
        keyed.update_many(keys, xs)
    assert len(keyed) == 0


def test_series_frames_and_missing_keys():
    frame = pd.DataFrame({"flat": np.random.default_rng(1).normal(0, 1, 700), "moves": rows()[1]})
    keys = pd.Series([np.nan if key is None else str(key) for key in rows()[0]])
    keyed = Keyed(LEXO(models.Independent(models.Normal())))
    found = keyed.update_many(keys[:300], frame[:300])
    found += pickle.loads(pickle.dumps(keyed)).update_many(keys[300:], frame[300:])
    assert {("a", 40, ("moves",)), (None, 80, ("moves",))} <= {(c.key, c.index, c.moved) for c in found}


def test_a_copy_shares_nothing_and_bad_bytes_are_refused():
    keyed = Keyed()
    keyed.update_many(np.array([1, 2]), [1.0, 2.0])
    copy.deepcopy(keyed).forget(1)
    assert 1 in keyed
    for data in (keyed.to_bytes()[:-1], LEXO().to_bytes()):
        with pytest.raises(ValueError, match="stored state"):
            Keyed.from_bytes(data)
    keyed.update_many([frozenset()], [1.0])
    with pytest.raises(TypeError, match="cannot store the key frozenset"):
        keyed.to_bytes()


@pytest.mark.parametrize("version", range(2, FORMAT_VERSION + 1))  # Keyed came with version 2.
def test_what_each_version_stored_goes_on(version):
    """A new version needs: python -m tests.detectors.many.make_stored"""
    keyed = Keyed.from_bytes((stored.STORED / f"v{version}.bin").read_bytes())
    found = [(c.key, c.index, c.time) for c in keyed.update_many(*stored.rows(stored.CUT, 160))]
    assert found == [(key, 100, stored.START + timedelta(minutes=100)) for key in stored.KEYS]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("labels", [False, True])
def test_with_drop_late_redelivered_rows_change_nothing(seed, labels):
    (keys, xs), times, rng = rows(seed), np.arange(700) + 1.7e9, np.random.default_rng(seed)
    detector, xs = (LEXO(models.Categorical()), np.where(xs > 14, "hi", "lo")) if labels else (LEXO(), xs)
    expected = Keyed(detector).update_many(keys, xs, times)
    keyed, found, sent = Keyed(detector, drop_late=True), [], 0
    for end in range(70, 701, 70):
        # Back to some earlier row, and then the batch's own last rows again.
        at = np.r_[rng.integers(end - 69) : end, end - 5 : end]
        found += keyed.update_many([keys[row] for row in at], xs[at], times[at])
        keyed = pickle.loads(pickle.dumps(keyed)) if end % 140 else Keyed.from_bytes(keyed.to_bytes())
        sent += len(at)
    assert found == expected and len(found) >= 4
    assert keyed.dropped == sent - 700


def test_drop_late_needs_times_takes_a_row_without_one_and_forgets_with_the_key():
    keyed = Keyed(drop_late=True)
    with pytest.raises(ValueError, match="give times"):
        keyed.update_many(["a"], [1.0])
    keyed.update_many(["a"] * 3, [1.0] * 3, [5, None, 5])
    keyed.update_many(["a"], [1.0], [4])
    assert keyed.dropped == 2
    keyed.forget("a")
    keyed.update_many(["a"], [1.0], [4])
    assert (keyed.dropped, list(keyed)) == (2, ["a"])


def test_a_refused_batch_does_not_make_its_rows_late():
    keyed = Keyed(LEXO(models.Categorical(max_labels=2)), drop_late=True)
    with pytest.raises(ValueError, match="at position 3"):
        keyed.update_many(["k"] * 4, list("aabc"), [1, 1, 2, 3])
    keyed.update_many(["k"], ["a"], [1])
    assert keyed.dropped == 0
