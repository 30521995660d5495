"""How long `detect` takes over a long frame, beside one `update_many` over as many points.

    python -m benchmarks.speed.frames

The target is twice the time. Exits with 1 if a frame misses it.
"""

import statistics
import sys
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
import polars as pl

from lexo_stream import LEXO, detect

KEYS, POINTS, ROUNDS, TARGET = 1000, 1000, 3, 2


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    # Every key steps once, and the lone stream is the same series end to end.
    values = np.random.default_rng(0).normal(50, 1, (POINTS, KEYS)) + 5 * (np.arange(POINTS) >= 500)[:, None]
    stream = values.T.ravel()
    frame = pd.DataFrame(
        {
            "time": pd.date_range("2025-01-01", periods=POINTS, freq="min", tz="UTC").repeat(KEYS),
            "host": [f"host-{key}" for key in range(KEYS)] * POINTS,
            "load": values.ravel(),
        }
    )
    frames = {
        "pandas": frame,
        "pandas, times as text": frame.assign(time=frame.time.astype(str)),
        "pandas, shuffled": frame.sample(frac=1, random_state=0),
        "Polars": pl.from_pandas(frame),
    }
    detect(frame[: 100 * KEYS])
    print(f"| {len(frame):,} rows | CPU seconds | Times one `update_many` |\n|---|---|---|")
    ratios = []
    for name, data in frames.items():
        rounds = [
            (cpu_seconds(lambda data=data: detect(data)), cpu_seconds(lambda: LEXO().update_many(stream)))
            for _ in range(ROUNDS)
        ]
        ours, lone = map(statistics.median, zip(*rounds, strict=True))
        ratios.append(ours / lone)
        print(f"| {name} | {ours:.2f} | {ratios[-1]:.2f} |", flush=True)
    sys.exit(int(max(ratios) > TARGET))


if __name__ == "__main__":
    main()
