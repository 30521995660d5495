"""Writes the fixtures of the present changelog format: python -m tests.kafka.make_changelog_fixture

Run it once for each new format version, before its release. A released version's fixture never changes.
"""

import base64
import gzip
import json
import random
from pathlib import Path
from unittest.mock import patch

from lexo_kafka.state import changelog, journal
from tests.kafka.offline import Offline, numbered

FIXTURES = Path(__file__).with_name("fixtures")
ROOM = 8000
STORED_POINTS, STEP_AT, POINTS = 125, 120, 200
STEPPING_KEYS = [b"auto", b"normal", None]
SETTINGS = {
    "key_ttl": "1h",
    "detector": {"lag": 15, "max_hypotheses": 40},
    "keys": [{"pattern": "normal", "model": "normal"}],
}
START = 1_700_000_040
SERIES_SETTINGS = SETTINGS | {"format": "influx", "counter": ["sent"], "every": "3s", "aggregate": "median"}
NOTICE_SETTINGS = {"silence": True, "detector": {"early": True, "max_hypotheses": 40}}


def records():
    """Each key steps just before the changelog ends, so its event depends on the stored lag window."""
    rng, triples = random.Random(1), []
    for point in range(POINTS):
        keys = [*STEPPING_KEYS, b"ended"] if point < 110 else STEPPING_KEYS
        triples += [(key, b"%.3f" % rng.gauss(12 * (point >= STEP_AT), 1), 1000 * point) for key in keys]
        if point == 110:
            triples.append((b"ended", None, 1000 * point))
    return numbered(triples)


def series_records():
    """A gauge and a counter, three readings a bucket. The changelog ends in a bucket after their step."""
    rng, total, triples = random.Random(1), 0, []
    for reading in range(3 * POINTS):
        level = 20 + 12 * (reading >= 3 * STEP_AT)
        total += rng.gauss(level, 1)
        second = START + reading + 10**7 * (reading == 3 * STORED_POINTS - 4)  # One has a wrong clock.
        line = f"net,host=a load={rng.gauss(level, 1):.3f},sent={total:.3f} {second}"
        triples.append((b"a", line.encode(), 1000 * (reading // 3)))
    return numbered(triples)


def write(name, stored, settings):
    """It holds every kind of step, entries in pieces, a change of settings and an unfinished sweep."""
    run = Offline(ROOM, **settings)
    run.partition.journal.sweep_soon()
    run.commit(stored[:300])
    run.commit(stored[300:-9])
    run.restart(**settings | {"detector": settings["detector"] | {"threshold": 0.98}})
    with patch.multiple(journal, HURRIED_BYTES_A_COMMIT=1, SWEEP_BYTES_A_ROW=0):
        run.commit(stored[-9:])
    assert run.partition.journal.head.sweep and not run.events
    save(name, run)


def write_rolling(name, stored):
    """Compacted in the middle of a sweep, so that it starts within the sweep before."""
    run = Offline(ROOM, **SETTINGS)
    with patch.multiple(journal, MIN_BACKLOG=1, SWEEP_BYTES_A_ROW=10):
        for start in range(0, len(stored), 9):
            run.commit(stored[start : start + 9])
    run.compact()
    head = run.partition.journal.head
    assert 0 < head.first.piece < head.sweep.piece and not run.events
    save(name, run)


def write_notices(name):
    """A jump is open, and a silence. Some paces are in snapshots, and one is in the journal."""
    run, stored = Offline(ROOM, **NOTICE_SETTINGS), [each for each in records() if each.value]
    run.partition.journal.sweep_soon()
    run.commit(stored[:300])
    run.commit([each for each in stored[300:] if each.timestamp < 1000 * STORED_POINTS])
    run.partition.compare_times(run.partition.latest_time(), patience=None)
    run.partition.journal.add(changelog.Sent([(b"auto", "value", 50)]))
    run.commit()
    assert [(each["key"], each["status"]) for each in run.notices][-1] == ("ended", "open")
    save(name, run)
    with (FIXTURES / f"notices-v{changelog.VERSION}.json").open("x") as file:
        json.dump(run.notices, file, indent=1)


def save(name, run):
    def text(data):
        return None if data is None else base64.b64encode(data).decode()

    log = [[record.offset, text(record.key), text(record.value)] for record in run.changelog]
    with (FIXTURES / f"{name}-v{changelog.VERSION}.json.gz").open("xb") as file:
        file.write(gzip.compress(json.dumps(log).encode(), mtime=0))


if __name__ == "__main__":
    before_the_events = [record for record in records() if record.timestamp < 1000 * STORED_POINTS]
    write("changelog", before_the_events, SETTINGS)
    write_rolling("rolling-changelog", before_the_events)
    write_notices("notices-changelog")
    write("series-changelog", series_records()[: 3 * STORED_POINTS + 1], SERIES_SETTINGS)
