"""Writes the fixture of the present changelog format: python -m tests.kafka.make_changelog_fixture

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


def records():
    """Each key steps just before the changelog ends, so its event depends on the stored lag window."""
    rng, triples = random.Random(1), []
    for point in range(POINTS):
        keys = [*STEPPING_KEYS, b"ended"] if point < 110 else STEPPING_KEYS
        triples += [(key, b"%.3f" % rng.gauss(12 * (point >= STEP_AT), 1), 1000 * point) for key in keys]
        if point == 110:
            triples.append((b"ended", None, 1000 * point))
    return numbered(triples)


def main():
    """It holds every kind of step, entries in pieces, a change of settings and an unfinished sweep."""
    stored = [record for record in records() if record.timestamp < 1000 * STORED_POINTS]
    run = Offline(ROOM, **SETTINGS)
    run.partition.journal.sweep_soon()
    run.commit(stored[:300])
    run.commit(stored[300:-9])
    run.restart(**SETTINGS | {"detector": SETTINGS["detector"] | {"threshold": 0.98}})
    with patch.multiple(journal, SWEEP_BYTES_A_COMMIT=1, SWEEP_BYTES_A_ROW=0):
        run.commit(stored[-9:])
    assert run.partition.journal.head.sweep and not run.events

    def text(data):
        return None if data is None else base64.b64encode(data).decode()

    log = [[record.offset, text(record.key), text(record.value)] for record in run.changelog]
    path = FIXTURES / f"changelog-v{changelog.VERSION}.json.gz"
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(gzip.compress(json.dumps(log).encode(), mtime=0))
    print(f"Wrote {path.name}.")


if __name__ == "__main__":
    main()
