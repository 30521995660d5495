"""Each release writes a changelog on a real broker, and this code goes on from it."""

import itertools
import json
import random
import subprocess
import tarfile
from collections import Counter
from pathlib import Path

import pytest

from lexo_kafka.state import changelog
from tests.kafka.command import EXECUTABLE, environment
from tests.kafka.harness import Stream
from tests.shared_data import skip_or_fail

RELEASES = {1: "9de304e", 2: "71528bb", 3: "7e92a49"}  # by format version
UPGRADE_AT, STEPS = 560, [100, 470, 520, 555, 640]
SHORT, AGES = 90, range(-2, 36)  # A short key's points before the upgrade, and its step's age by then.
ENVELOPED = b'{"schema": {"type": "string"}, "payload": "plain-0"}'


@pytest.fixture
def release(tmp_path, version):
    commit = RELEASES[version]
    archive = ["git", "archive", "--output", tmp_path / "release.tar", commit, "lexo_stream", "connectors"]
    if subprocess.run(archive, cwd=Path(__file__).parents[3], capture_output=True).returncode:
        skip_or_fail(f"the commit {commit} is not in this checkout")
    with tarfile.open(tmp_path / "release.tar") as files:
        files.extractall(tmp_path, filter="data")
    return tmp_path


def points(start, end):
    """Keys with plain steps, and keys with faint ones, which two models may judge differently."""
    for point in range(start, end):
        rng, high = random.Random(point), sum(point >= step for step in STEPS) % 2
        for number in range(50):
            plain = ENVELOPED if number == 0 else b"plain-%d" % number
            yield plain, b"%.3f" % (12 * high + rng.uniform(-1.7, 1.7))
            yield b"faint-%d" % number, b"%.3f" % rng.gauss(1.3 * high, 1)


def short_points(kind, start, end):
    """A key for each point around a step at which the upgrade may come, and each size of step."""
    for point in range(start, end):
        rng = random.Random(f"{kind} {point}")
        for age, size in itertools.product(AGES, (5, 12)):
            value = size * (point >= SHORT - age) + rng.uniform(-1.7, 1.7)
            yield f"{kind}-{age}-{size}".encode(), b"%.3f" % value


@pytest.mark.parametrize("version", RELEASES)
def test_an_upgrade_in_mid_stream_repeats_nothing_and_misses_nothing(bootstrap, release, version):
    def run_release():
        flags = ["--bootstrap-servers", bootstrap, "--group", stream.group, "--exit-at-end"]
        flags += ["--input-topic", stream.input, "--output-topic", stream.output, "--metrics-port", "0"]
        variables = environment(PYTHONPATH=str(release / "connectors"))
        subprocess.run([*EXECUTABLE, "run", *flags], cwd=release, env=variables, check=True, timeout=300)

    def events():
        return [json.loads(record.value) for record in stream.read(stream.output)]

    with Stream(bootstrap, partitions=1) as stream:
        stream.send([*short_points("snapshot", 0, SHORT), *points(0, 505)])
        run_release()
        stream.send([*short_points("journal", 0, SHORT), *points(505, UPGRADE_AT)])
        run_release()
        stored = stream.read(stream.changelog)
        assert {record.value[3] for record in stored if record.value} == {version}
        assert changelog.decode_head(stored[-1].value).first.piece > 0
        published = events()
        for start, end in ((UPGRADE_AT, 563), (563, 600), (600, 700)):
            rest = SHORT + start - UPGRADE_AT, SHORT + min(end - UPGRADE_AT, 45)
            stream.send(
                [*points(start, end), *short_points("snapshot", *rest), *short_points("journal", *rest)]
            )
            stream.run()
        everything = events()

    new = everything[len(published) :]
    for kind, age, size in itertools.product(("snapshot", "journal"), AGES, (5, 12)):
        found = [event["index"] for event in everything if event["key"] == f"{kind}-{age}-{size}"]
        found = [index for index in found if index > SHORT // 3]  # A release may misjudge a series' start.
        assert found == [pytest.approx(SHORT - age, abs=1)], (kind, age, size)
    assert 555 in {event["index"] for event in new}
    plain = Counter(
        (e["key"].replace(ENVELOPED.decode(), "plain-0"), e["index"])
        for e in everything
        if "plain" in e["key"]
    )
    assert plain == {(f"plain-{number}", step): 1 for number in range(50) for step in STEPS}
    old_places = {(event["key"], event["index"] + near) for event in published for near in range(-3, 4)}
    assert not old_places & {(event["key"], event["index"]) for event in new}
