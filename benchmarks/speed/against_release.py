"""Memory, snapshots, restores and the first run, beside an earlier release, on Linux.

    git worktree add ../release 71528bb
    python -m benchmarks.speed.against_release ../release

Each measure runs in a new process for each tree, by turns. Exits 1 if a target is missed.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

FIRST_EVENT = """
from lexo_stream import LEXO
detector = LEXO()
for x in [0, 1] * 30 + [9, 10] * 15:
    detector.update(x)
assert detector.changepoint
"""
# Each is the most for ours over the release's.
TARGETS = {"s to the first event, compiling": 2.2}
CEILINGS = {"KB a key": 9, "KB a key after a fortnight": 9}


def resident_kb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1000


def filled_pipeline(keys, points):
    """With a point every 5 minutes for each key. Also its growth in memory, for each key."""
    from lexo_stream import LEXO
    from lexo_stream.detectors.pipeline import Pipeline

    template, rng = LEXO(), np.random.default_rng(0)
    Pipeline(lambda _: template).process([0], [[0.0]], [0.0])
    pipeline, before = Pipeline(lambda _: template), resident_kb()
    for first in range(0, keys, 2):
        # Of different ages, as keys are.
        ages = points + np.arange(first, first + 2) % 16
        names = [name for number, age in enumerate(ages, first) for name in [b"key-%d" % number] * age]
        times = 1.7e15 + 3e8 * np.concatenate([np.arange(age) for age in ages])
        pipeline.process(names, [rng.normal(50, 5, len(names)).round(4)], times, np.arange(len(names)) * 7)
    return pipeline, (resident_kb() - before) / keys


def measure():
    pipeline, kilobytes = filled_pipeline(100_000, 400)
    _, old_kilobytes = filled_pipeline(8000, 14 * 288)
    snapshots = {key: pipeline.snapshot(key) for key in pipeline}
    pipeline.restore(b"key-0", snapshots[b"key-0"])
    pipeline.forget(snapshots)
    start = time.process_time()
    for key, snapshot in snapshots.items():
        pipeline.restore(key, snapshot)
    restored = time.process_time()
    # Part of a restore may be put off until then.
    pipeline.process(list(snapshots), [np.full(len(snapshots), 50.0)])
    return {
        "KB a key": kilobytes,
        "KB a snapshot": statistics.mean(map(len, snapshots.values())) / 1000,
        "µs a restore": (restored - start) / len(snapshots) * 1e6,
        "µs with the key's next point": (time.process_time() - start) / len(snapshots) * 1e6,
        "KB a key after a fortnight": old_kilobytes,
    }


def measure_in(tree):
    environment = os.environ | {"PYTHONPATH": str(tree)}
    command = [sys.executable, __file__, "--measure"]
    figures = json.loads(subprocess.check_output(command, env=environment, cwd=tree))
    with tempfile.TemporaryDirectory() as cache:
        start, cold = time.perf_counter(), environment | {"NUMBA_CACHE_DIR": cache}
        subprocess.run([sys.executable, "-c", FIRST_EVENT], env=cold, cwd=tree, check=True)
        return figures | {"s to the first event, compiling": time.perf_counter() - start}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    trees = Path(__file__).resolve().parents[2], options.release.resolve()
    rounds, missed = [[measure_in(tree) for tree in trees] for _ in range(options.rounds)], False
    for name in rounds[0][0]:
        ours, theirs = (statistics.median(run[name] for run in runs) for runs in zip(*rounds, strict=True))
        met = ours / theirs <= TARGETS.get(name, math.inf) and ours < CEILINGS.get(name, math.inf)
        print(f"{name:34}{ours:8.2f} against {theirs:7.2f}: {ours / theirs:.3f}{'' if met else '  MISSED'}")
        missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(print(json.dumps(measure())) if sys.argv[1:] == ["--measure"] else main())
