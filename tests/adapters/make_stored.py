"""Write this format version's pickles: `python -m tests.adapters.make_stored`.

Once a version is released its files never change. A new version gets new files beside them.
"""

import pickle
from pathlib import Path

from lexo_stream import DriftMonitor, RegimeFeatures, RewindClassifier, RewindRegressor
from lexo_stream.adapters.common import PICKLE_VERSION
from tests.adapters.learning import Average, Majority, levels, numbered

FOLDER = Path(__file__).with_name("stored")

# Each is stored just after row 200 began a new regime that has yet to be confirmed.
CUT = 202
LABELS = numbered([False] * 200 + [True] * 60)
TARGETS = numbered(levels((0, 200), (30, 60)))
FEATURES = [({"a": y, "b": 1.0}, y) for _, y in TARGETS]

# From row 400 on, "a" is higher, "b" is missing and "c" has a new label. Only the first is told by row 450.
MONITOR_CUT = 450
ROWS = [
    {"a": a, "b": 1.0 if row < 400 else None, "c": "xyz"[row % (2 if row < 400 else 3)]}
    for row, a in enumerate(levels((0, 400), (30, 300)))
]


def monitored(monitor, rows):
    for x in rows:
        monitor.update(x)
    return monitor


def waiting_for_labels():
    """It has served 40 rows from the change on, and had the labels of none."""
    model = trained(RewindClassifier(Majority(), buffer_size=50), LABELS[:200])
    for x, _ in LABELS[200:240]:
        model.predict_one(x)
    return model


def trained(model, rows):
    for x, y in rows:
        model.learn_one(x, y)
    return model


def main():
    stored = {
        "classifier": trained(RewindClassifier(Majority(), buffer_size=50), LABELS[:CUT]),
        "classifier in a trial": trained(RewindClassifier(Majority(), buffer_size=50), LABELS[: CUT + 8]),
        "regressor": trained(RewindRegressor(Average(), buffer_size=50), TARGETS[:CUT]),
        "features": trained(RegimeFeatures(forget_after=500), FEATURES[:CUT]),
        "classifier waiting for labels": waiting_for_labels(),
        "monitor": monitored(DriftMonitor(), ROWS[:MONITOR_CUT]),
    }
    (FOLDER / f"v{PICKLE_VERSION}.pickle").write_bytes(pickle.dumps(stored, protocol=4))


if __name__ == "__main__":
    main()
