"""What the cap on hypotheses costs, against the exact detector: `python -m benchmarks.accuracy.cap`.

Each stream has 2,000 points of unit noise, and a mean that moves every 500. Exits 1 if, at the default cap,
fewer than 97% of the events on 1 sd shifts agree.
"""

import argparse
import sys
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream import LEXO, Changepoint, models

DEFAULT_CAP = LEXO().max_hypotheses
CAPS = sorted({32, 48, 100, 200, DEFAULT_CAP})
LENGTH, REGIME, PROBE_EVERY = 2000, 500, 50


class Run(NamedTuple):
    events: list[Changepoint]
    means: list[float]
    cumulative: list[NDArray[np.float64]]
    """The run length's distribution function."""


def run(model: models.Model, cap: int | None, xs: NDArray[np.float64]) -> Run:
    detector, result = LEXO(model, max_hypotheses=cap), Run([], [], [])
    for chunk in xs.reshape(-1, PROBE_EVERY):
        result.events.extend(detector.update_many(chunk))
        result.means.append(detector.parameters()["mean"].mean)
        result.cumulative.append(np.bincount(*detector.run_length_posterior(), LENGTH).cumsum())
    result.events.extend(detector.flush())
    return result


def compare(capped: list[Run], exact: list[Run]) -> tuple[float, float, float]:
    """The share of events within 2 points, the mean gap between estimates, and the mean Kolmogorov distance.

    An event that only one of the two finds counts against the share.
    """
    pairs = list(zip(capped, exact, strict=True))
    agreeing = sum(
        any(abs(a.index - b.index) <= 2 for a in ours.events) for ours, truth in pairs for b in truth.events
    )
    events = sum(max(len(ours.events), len(truth.events)) for ours, truth in pairs)
    gap = np.mean([np.abs(np.subtract(ours.means, truth.means)) for ours, truth in pairs])
    distance = np.mean(
        [np.abs(np.subtract(ours.cumulative, truth.cumulative)).max(axis=1) for ours, truth in pairs]
    )
    return agreeing / events, float(gap), float(distance)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--streams", type=int, default=200)
    seeds, met = range(parser.parse_args().streams), True
    print("| Model | Shift | Cap | Events within 2 points | Gap in the mean, sd | Kolmogorov distance |")
    for model in (models.Auto(), models.Normal()):
        for shift in (1.0, 0.5):
            level = shift * (np.arange(LENGTH) // REGIME % 2)
            streams = [level + np.random.default_rng(seed).normal(size=LENGTH) for seed in seeds]
            exact = [run(model, None, xs) for xs in streams]
            for cap in CAPS:
                agreement, gap, distance = compare([run(model, cap, xs) for xs in streams], exact)
                print(
                    f"| `{model}` | {shift:g} sd | {cap} | {agreement:.1%} | {gap:.4f} | {distance:.3f} |",
                    flush=True,
                )
                met &= (shift, cap) != (1.0, DEFAULT_CAP) or agreement >= 0.97
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
