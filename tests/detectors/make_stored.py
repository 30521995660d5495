"""Write the fixtures of the present format version: `python -m tests.detectors.make_stored`.

Run it once for a new version. A released version's fixtures are never rewritten.
"""

import json
import pickle
from pathlib import Path

from lexo_stream import LEXO, Keyed
from lexo_stream.detectors.pipeline import Pipeline
from lexo_stream.detectors.storage import FORMAT_VERSION
from tests.detectors.streams import CASES, TIMES, case, events

FIELDS = ("value",)
TAKEN, END = 605, 640  # one event is behind, and the next is undecided
OUTAGE_CUT = 1402


def summary(changes):
    return [[c.index, c.direction, c.parameter, f"{c.before[c.parameter].mean:.4g}"] for c in changes]


def with_an_outage(first, last):
    """Values and times. A job runs each night, and an outage begins two points before OUTAGE_CUT."""
    points = range(first, last)
    values = [(50 + n * 37 % 11 / 3 + 200 * (n % 288 // 4 == 9)) * (n // 100 != 14) for n in points]
    return values, [1.7e9 + 300 * n for n in points]


def write_early(folder):
    detector, keyed = LEXO(early=True), Keyed(LEXO(early=True))
    detector.update_many(*with_an_outage(0, OUTAGE_CUT))
    keyed.update_many(["a"] * OUTAGE_CUT, *with_an_outage(0, OUTAGE_CUT))
    for name, stored in (("early", detector), ("early-keyed", keyed)):
        (folder / f"{name}.bin").write_bytes(stored.to_bytes())
        (folder / f"{name}.id").write_text(stored.notices[-1].id)


def main():
    folder = Path(__file__).parent / "stored" / f"v{FORMAT_VERSION}"
    folder.mkdir(parents=True)
    write_early(folder)
    streams = {}
    for name in CASES:
        model, xs = case(name)
        detector = LEXO(model)
        detector.update_many(xs[:TAKEN], TIMES[:TAKEN])
        (folder / f"{name}.bin").write_bytes(detector.to_bytes())
        if name == "auto":
            (folder / "auto.pickle").write_bytes(pickle.dumps(detector))
            pipeline = Pipeline(lambda _: LEXO(), FIELDS)
            pipeline.process(["key"] * TAKEN, [xs[:TAKEN]])
            (folder / "pipeline-key.bin").write_bytes(pipeline.snapshot("key"))
        found = events(detector, xs[TAKEN:END], TIMES[TAKEN:END])
        streams[name] = {"taken": TAKEN, "rest": xs[TAKEN:END].tolist(), "events": summary(found)}
    (folder / "streams.json").write_text(json.dumps(streams) + "\n")


if __name__ == "__main__":
    main()
