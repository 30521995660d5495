"""The history that the tests' Prometheus holds: a point a minute, up to about ten minutes ago."""

import itertools
import random
import time
from datetime import UTC, datetime

import pytest

from tests.readings.prometheus import servers
from tests.shared_data import skip_or_fail

POINTS = 400
START = (int(time.time()) // 60 - POINTS - 10) * 60
TIMES = range(START, START + 60 * POINTS, 60)
HOSTS = ["a", "b", "c", 'odd ,="é']
RISES = {"a": 100, "b": 200}
"""The point at which a host's load doubles. Its requests triple at point 300."""


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def load(host):
    rng = random.Random(host)
    return [rng.gauss(20 if point >= RISES.get(host, POINTS) else 10, 0.5) for point in range(POINTS)]


def all_series():
    for host in HOSTS:
        escaped = host.replace('"', '\\"')
        yield f'load{{host="{escaped}"}}', zip(TIMES, load(host), strict=True)
    rng = random.Random(0)
    added = (rng.gauss(1800 if point >= 300 else 600, 10) for point in range(POINTS))
    yield 'requests_total{host="a"}', zip(TIMES, itertools.accumulate(added), strict=True)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    if not servers.is_installed():
        skip_or_fail("prometheus and promtool are not installed")
    folder = tmp_path_factory.mktemp("prometheus")
    servers.add_history(folder, all_series())
    with servers.prometheus(folder, "--query.max-samples=100000") as running:
        yield running
