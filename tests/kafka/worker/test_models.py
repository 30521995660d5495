"""Several columns, labels, cycles and gap priors: each is stored and restored like any other model."""

import json
import math
import random

import pytest
from scipy import stats

from lexo_stream import LEXO, models
from tests.kafka.harness import Stream, library_events
from tests.kafka.offline import Offline, numbered


@pytest.fixture
def stream(bootstrap):
    with Stream(bootstrap, partitions=1, retention_ms=-1) as stream:
        yield stream


def run_in_parts(stream, records, cut, **settings):
    for part in (records[:cut], records[cut:]):
        stream.send(part)
        stream.run(**settings)


def causes(stream):
    return [dict(letter.headers)["lexo.cause"].decode() for letter in stream.read(stream.dead_letters)]


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("normal", lambda: models.Independent(models.Normal())),
        ("multivariate-normal", models.MultivariateNormal),
    ],
)
def test_joint_fields_and_records_of_the_wrong_shape(stream, name, model):
    rng = random.Random(0)
    rows = [{"a": rng.gauss(0, 1), "b": rng.gauss(8 * (n >= 100), 1)} for n in range(200)]
    records = [(b"k", json.dumps(row).encode()) for row in rows]
    records[50:50] = [
        (b"k", value) for value in (b'{"a": 1}', b'{"a": 1, "c": 2}', b"1", b'{"a": 1, "b": [2, 3]}')
    ]
    run_in_parts(stream, records, 110, value_fields=["a", "b"], joint=True, detector={"model": name})

    (expected,) = LEXO(model()).update_many(rows)
    (event,) = stream.events()[b"k"]
    assert (event["field"], event["index"], event["moved"]) == ("a,b", 100, ["b"])
    assert (event["detected_index"], event["effect"]) == (expected.detected_index, expected.effect)
    assert causes(stream) == ["field-absent"] * 3 + ["not-a-number"]


def test_labels_for_some_keys_and_numbers_for_others(stream):
    rng, records = random.Random(0), []
    for n in range(240):
        status = rng.choices([200, "slow", "timeout"], [1, 1, 18] if n >= 120 else [18, 2, 0])[0]
        for key, value in {b"status": status, b"load": rng.gauss(9 * (n >= 120), 1)}.items():
            records.append((key, json.dumps({"value": value}).encode()))
    run_in_parts(stream, records, 250, keys=[{"pattern": "status", "model": "categorical"}])

    read = stream.read(stream.input)
    labelled = library_events([r for r in read if r.key == b"status"], lambda: LEXO(models.Categorical()))
    numeric = library_events([r for r in read if r.key == b"load"])
    assert labelled and numeric and stream.events() == labelled | numeric


@pytest.mark.parametrize("batch", [1, 100])
def test_one_label_too_many_is_a_dead_letter_until_the_key_ends(batch):
    settings = {"detector": {"model": "categorical", "prior": {"max_labels": 2}}}
    records = numbered((b"k", value, 0) for value in [b"a", b"b", b"c", b"a", None, b"c", b"d", b"a"])
    run = Offline(**settings)
    for start in range(0, len(records), batch):
        run.commit(records[start : start + batch])
        run.restart(**settings)
    assert [dict(letter.headers)["lexo.offset"] for letter in run.dead_letters] == [b"2", b"7"]


def test_a_daily_cycle_keeps_its_phase_across_a_gap_and_a_restart(stream):
    rng, hour = random.Random(0), 3_600_000
    hours = [n for n in range(24, 24 * 16) if not 200 <= n < 207]
    values = [10 * math.sin(n * math.tau / 24) + rng.gauss(6 * (n >= 300), 1) for n in hours]
    records = [(b"k", b'{"value": %r}' % value, n * hour) for n, value in zip(hours, values, strict=True)]
    run_in_parts(stream, [*records, (b"k", None)], 176, detector={"period": "1d"})

    assert [event["time"] for event in stream.events()[b"k"]] == ["1970-01-13T12:00:00Z"]
    assert causes(stream) == []


def test_a_gap_prior():
    rng = random.Random(0)
    records = numbered((b"k", b'{"value": %r}' % rng.gauss(9 * (n // 100), 1), n) for n in range(300))
    settings = {"detector": {"model": "normal", "hazard": "nbinom(5, 0.05)"}}
    run = Offline(**settings)
    run.commit(records[:105])
    run.restart(**settings)
    run.commit(records[105:])
    expected = library_events(records, lambda: LEXO(models.Normal(), hazard=stats.nbinom(5, 0.05)))
    assert run.events == expected[b"k"]
