"""Small inputs for the command, and its output read back."""

import csv
import io
import json
import random
from datetime import UTC, datetime, timedelta


def step(seed, at, size=8, count=200):
    rng = random.Random(seed)
    return [round(rng.gauss(size * (index >= at), 1), 4) for index in range(count)]


def minutes(count, every=1):
    return [datetime(2024, 1, 1, tzinfo=UTC) + timedelta(minutes=every * row) for row in range(count)]


def as_csv(**columns):
    text = io.StringIO()
    csv.writer(text).writerows([columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()


def events(result):
    assert result.exit_code == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]
