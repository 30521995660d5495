"""A file and the worker find the same fields in the same records."""

import json
import random
from datetime import datetime

import pytest

from lexo_stream.readings.documents import DocumentReader


def spelt_at_random(rng, steps, value):
    """In any case and padding, with each dot a step inwards or part of a name."""
    while steps:
        cut = rng.randrange(len(steps))
        name = rng.choice([str, str.upper, str.title, " {} ".format])(".".join(steps[cut:]))
        steps, value = steps[:cut], {"other": "x", name: value}
    return value


@pytest.mark.parametrize("enveloped", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_any_spelling_of_a_path_leads_to_its_field(read, seed, enveloped):
    rng = random.Random(seed)
    steps = ["tags", "k8s", "load"][: rng.randint(1, 3)]
    records = [spelt_at_random(rng, steps, [0, row] if seed % 2 else row) for row in range(30)]
    records = [{"schema": None, "payload": record} for record in records] if enveloped else records
    name = ".".join(steps + ["1"] * (seed % 2))
    assert [DocumentReader([name]).row(record)[2][0] for record in records] == list(range(30))
    assert read("\n".join(map(json.dumps, records)), values=[name], keys=["none"]).values == list(range(30))


def test_the_exact_spelling_wins(read):
    record = {"Load": 1, "load": 2}
    assert [DocumentReader([name]).row(record)[2] for name in record] == [[1], [2]]
    assert [read(f"{json.dumps(record)}\n" * 3, values=[name]).values[0] for name in record] == [1, 2]


@pytest.mark.parametrize("options", [{}, {"times": ["day"], "values": ["amount"]}])
def test_debeziums_dates_time_a_file(read, options):
    schema = {"fields": [{"field": "day", "name": "io.debezium.time.Date"}]}
    records = [{"schema": schema, "payload": {"day": 20000 + n, "amount": n % 3}} for n in range(9)]
    for content in ("\n".join(map(json.dumps, records)), json.dumps(records, indent=1)):
        result = read(content, **options)
        assert (result.times[1], result.values[:4]) == (datetime(2024, 10, 5), [0, 1, 2, 0])
        assert read(content, values=["payload.day"]).values[0] == 20000
