"""What `--early --silence` cost a worker, in CPU time and in memory.

    python -m benchmarks.kafka.notices [--keys 1000 100000] [--runs 3] [--release FOLDER]

Each run reads the same topic to its end in a new group. A run on an empty topic is subtracted.
--release measures a checkout of an earlier release too, against the worker without the flags. Linux only.
"""

import argparse
import os
import subprocess
import sys
import uuid
from pathlib import Path

import numpy as np

from benchmarks.kafka.speed import CHANGES_A_POINT, LEAST_RECORDS
from benchmarks.kafka.workers import (
    PARTITIONS,
    broker_at,
    command_for,
    environment_for,
    print_figures,
    producer_of,
)
from tests.kafka.harness import Stream

LEAST_POINTS = 50
START_MS, INTERVAL_MS = 1_700_000_000_000, 60_000
BOTH = ("--early", "--silence")


def fill(stream, keys):
    """Each key has a reading a minute, with unit noise and a rare jump. Returns the number of records."""
    producer, rng, levels = producer_of(stream), np.random.default_rng(0), np.zeros(keys)
    names, points = [b"sensor-%06d" % n for n in range(keys)], max(LEAST_POINTS, LEAST_RECORDS // keys)
    for point in range(points):
        levels = np.where(rng.random(keys) < CHANGES_A_POINT, 6 - levels, levels)
        for name, value in zip(names, (50 + levels + rng.normal(size=keys)).tolist(), strict=True):
            timestamp = START_MS + INTERVAL_MS * point
            producer.produce(stream.input, b'{"value": %.4f}' % value, name, timestamp=timestamp)
        producer.flush()
    return keys * points


def cost(stream, flags, checkout, group=None):
    """The CPU seconds and the peak bytes of one worker."""
    group = f"{stream.group}-{group or uuid.uuid4().hex[:6]}"
    command = command_for(stream, "--exit-at-end", *flags, group=group)
    worker = subprocess.Popen([*command, "--log-level", "error"], env=environment_for(checkout))
    _, status, usage = os.wait4(worker.pid, 0)
    if status:
        sys.exit("The worker failed.")
    return np.array([usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss])


def figures(bootstrap, keys, runs, release):
    kinds = {"plain": ((), None), "both": (BOTH, None)} | ({"release": ((), release)} if release else {})
    with Stream(bootstrap, PARTITIONS, retention_ms=-1) as stream:
        for kind in kinds.values():
            cost(stream, *kind)  # It may have to compile.
        idle = np.array([cost(stream, *kind) for kind in kinds.values()])
        records = fill(stream, keys)
        costs = [
            [cost(stream, *kinds[name], f"{name}-{run}") for name in kinds] for run in range(runs)
        ] - idle
        restore, _ = cost(stream, *kinds["both"], "both-0") - idle[1]
    seconds, memory = costs[..., 0], np.median(costs[..., 1], axis=0) / keys / 1000
    shares = seconds[:, 0] / seconds[:, 1]
    share, more = np.median(shares), memory[1] - memory[0]
    yield "without the flags, records a CPU second", f"{records / np.median(seconds[:, 0]):,.0f}", None
    yield "with both, as a share of that", f"{share:.2f}", (">= 0.85", share >= 0.85)
    yield "  in each run", " ".join(f"{each:.2f}" for each in shares), None
    if release:
        yield "without them, against the release", f"{np.median(seconds[:, 2] / seconds[:, 0]):.2f}", None
    if keys >= 50_000:  # With fewer, buffers are most of the memory.
        yield "without the flags, peak memory a key, KB", f"{memory[0]:.2f}", None
        yield "a restore with both, CPU seconds", f"{restore:.1f}", None
        yield "more with both, KB", f"{more:.2f}", ("<= 0.5", more <= 0.5)
        if release:
            yield "the release, KB", f"{memory[2]:.2f}", None


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--keys", type=int, nargs="+", default=[1000, 100_000])
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--release", type=Path, metavar="FOLDER")
    parser.add_argument("--bootstrap-servers", help="by default, a local broker is started")
    options = parser.parse_args()
    missed = 0
    with broker_at(options.bootstrap_servers) as bootstrap:
        for keys in options.keys:
            print(f"\n{keys:,} keys", flush=True)
            missed += print_figures(figures(bootstrap, keys, options.runs, options.release))
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
