"""What it costs to load a key's state, give it a point and store it: the public classes beside the worker.

It exits with 1 if a `Keyed` of many keys costs over a tenth more than the worker's own way.
"""

import sys
import time

import numpy as np

from lexo_stream import LEXO, Keyed
from lexo_stream.detectors.pipeline import Pipeline

KEYS, POINTS = list(range(100)), 2000
MOST_COST = 1.1


def main():
    values, times = np.random.default_rng(0).normal(size=(len(KEYS), POINTS)), 1.7e9 + 60 * np.arange(POINTS)
    now, detector = float(times[-1]) + 60, LEXO()
    xs, nows = np.zeros(len(KEYS)), np.full(len(KEYS), now)
    pipeline, together, apart, alone = Pipeline(lambda key: detector), Keyed(), [], []
    for key in KEYS:
        pipeline.process([key] * POINTS, [values[key]], 1e6 * times)
        for keyed in (together, own := Keyed()):
            keyed.update_many([key] * POINTS, values[key], times)
        (lone := LEXO()).update_many(values[key], times)
        apart.append(own.to_bytes())
        alone.append(lone.to_bytes())
    snapshots, stored = [pipeline.snapshot(key) for key in KEYS], together.to_bytes()

    def worker():
        for key in KEYS:
            pipeline.restore(key, snapshots[key])
        pipeline.process(KEYS, [xs], 1e6 * nows)
        return [pipeline.snapshot(key) for key in KEYS]

    def one_keyed():
        keyed = Keyed.from_bytes(stored)
        keyed.update_many(KEYS, xs, nows)
        keyed.to_bytes()

    def a_lexo_each():
        for state in alone:
            lone = LEXO.from_bytes(state)
            lone.update(0.0, now)
            lone.to_bytes()

    def a_keyed_each():
        for key in KEYS:
            keyed = Keyed.from_bytes(apart[key])
            keyed.update_many([key], xs[:1], nows[:1])
            keyed.to_bytes()

    least = dict.fromkeys((worker, one_keyed, a_lexo_each, a_keyed_each), np.inf)
    for work in list(least) * 30:
        start = time.process_time()
        work()
        least[work] = min(least[work], time.process_time() - start)
    for work, seconds in least.items():
        print(
            f"{work.__name__}: {1e6 * seconds / len(KEYS):.0f} µs a key, {seconds / least[worker]:.2f} times"
        )
    sys.exit(0 if least[one_keyed] <= MOST_COST * least[worker] else 1)


if __name__ == "__main__":
    main()
