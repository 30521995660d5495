"""What `early` costs in CPU time and memory, beside the same work without it.

    python -m benchmarks.notices.cost

Exits 1 if a key takes more than 0.4 KB more.
"""

import sys
import time
import tracemalloc

import numpy as np

from lexo_stream import LEXO
from lexo_stream.detectors.pipeline import Pipeline

POINTS, KEYS, ROUNDS = 100_000, 10_000, 7
VALUES = np.random.default_rng(0).normal(100, 5, POINTS)
SECONDS = 1.7e9 + 60.0 * np.arange(POINTS)


def by_point(template):
    update, rows = template.clone().update, list(zip(VALUES.tolist(), SECONDS.tolist(), strict=True))
    return lambda: [update(x, second) for x, second in rows]


def by_batch(template):
    return lambda: template.clone().update_many(VALUES, SECONDS)


def by_key(template):
    pipeline, keys = Pipeline(lambda _: template), list(range(1000)) * (POINTS // 1000)
    pipeline.process(keys, [VALUES])
    return lambda: pipeline.process(keys, [VALUES])


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def bytes_a_key(template):
    """In memory, and stored."""
    Pipeline(lambda _: template).process(list(range(KEYS)), [VALUES[:KEYS]])  # What all pipelines share.
    tracemalloc.start()
    pipeline = Pipeline(lambda _: template)
    pipeline.process(list(range(KEYS)), [VALUES[:KEYS]])
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return np.array([size / KEYS, len(pipeline.snapshot(0))])


def main():
    templates = LEXO(), LEXO(early=True)
    for name, job in (("update", by_point), ("update_many", by_batch), ("1,000 keys", by_key)):
        plain, early = np.min([[cpu_seconds(job(each)) for each in templates] for _ in range(ROUNDS)], axis=0)
        print(f"{name}: {early / plain:.2f} times the CPU time")
    memory, stored = bytes_a_key(templates[1]) - bytes_a_key(templates[0])
    print(f"a key: {memory:.0f} bytes more in memory, {stored:.0f} more stored")
    return int(memory > 400)


if __name__ == "__main__":
    sys.exit(main())
