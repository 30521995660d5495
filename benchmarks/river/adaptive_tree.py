"""Test-then-train accuracy of River's adaptive tree, with LEXO and with ADWIN as its nodes' detector.

It exits with 1 if LEXO's mean is more than a point behind on any stream.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from river import drift, tree

from benchmarks.river.prequential import print_table, test_then_train
from benchmarks.river.streams import DRIFTING, STEADY, gradual_sine
from lexo_stream import LEXO

DETECTORS = {"ADWIN": drift.ADWIN, "LEXO": LEXO}
STREAMS = {
    "Sine 0 to 1 over 3,000 rows": partial(gradual_sine, concept=1, width=3000),
    **{name: DRIFTING[name] for name in ("Sine, gradual", "Sine", "Agrawal", "Hyperplane")},
    "SEA, no drift": STEADY["SEA, no drift"],
}
MOST_BEHIND = 1.0


def accuracies(stream, seed):
    rows = STREAMS[stream](seed)
    trees = [
        tree.HoeffdingAdaptiveTreeClassifier(drift_detector=one(), seed=seed) for one in DETECTORS.values()
    ]
    return [100 * np.mean([guess == y for guess, y in test_then_train(one, rows)]) for one in trees]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(1, 9)))
    parser.add_argument("--streams", type=int, default=len(STREAMS), help="only the first so many")
    arguments, rows = parser.parse_args(), {}
    with ProcessPoolExecutor() as pool:
        for stream in list(STREAMS)[: arguments.streams]:
            scores = np.array(list(pool.map(partial(accuracies, stream), arguments.seeds)))
            rows[stream] = [*scores.mean(axis=0), min(scores[:, 1] - scores[:, 0])]
    print_table("Accuracy, adaptive tree", [*DETECTORS, "LEXO's worst seed, against ADWIN"], rows)
    sys.exit(any(adwin - lexo > MOST_BEHIND for adwin, lexo, _ in rows.values()))


if __name__ == "__main__":
    main()
