"""Write the fixtures of the present format version: `python -m tests.detectors.make_stored`.

Run it once for a new version. A released version's fixtures are never rewritten.
"""

import json
import pickle
from pathlib import Path

from lexo_stream import LEXO
from lexo_stream.detectors.pipeline import Pipeline
from lexo_stream.detectors.storage import FORMAT_VERSION
from tests.detectors.streams import CASES, TIMES, case, events

FIELDS = ("value",)
TAKEN, END = 605, 640  # one event is behind, and the next is undecided


def summary(changes):
    return [[c.index, c.direction, c.parameter, f"{c.before[c.parameter].mean:.4g}"] for c in changes]


def main():
    folder = Path(__file__).parent / "stored" / f"v{FORMAT_VERSION}"
    folder.mkdir(parents=True)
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
