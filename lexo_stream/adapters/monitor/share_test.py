"""Whether the share of values that have some property has changed within a window, and where.

It is a likelihood-ratio test of two binomial shares against one, at the best split of the window. Real rows
come in bursts, so the ratio is divided by the counts' overdispersion, as in a quasi-binomial model.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.adapters.monitor.window import WINDOW_SIZE, Rows
from lexo_stream.detectors.changepoint import Changepoint, Estimate

Flags = NDArray[np.bool_]
Counts = NDArray[np.int64]

LEAST_EVIDENCE = 14.0
"""A log likelihood ratio. Chance gives as much once in eight million tests."""
BLOCK = 50
SHORTEST_REGIME = 2 * BLOCK
FEWEST_FLAGS = 5
"""Fewer cannot be a change that lasts."""

_COUNTS = np.arange(WINDOW_SIZE + 1)
_X_LOG_X = _COUNTS * np.log(np.maximum(_COUNTS, 1))


class Shift(NamedTuple):
    """Positions are those in the window."""

    start: int
    interval: tuple[int, int]
    probability: float
    before: Estimate
    after: Estimate

    @property
    def effect(self) -> float:
        """Cohen's h."""
        return 2 * abs(math.asin(math.sqrt(self.after.mean)) - math.asin(math.sqrt(self.before.mean)))

    def changepoint(self, parameter: str, rows: Rows, detected_row: int) -> Changepoint:
        return Changepoint(
            index=int(rows[self.start]),
            time=None,
            detected_index=detected_row,
            detected_time=None,
            probability=self.probability,
            interval=(int(rows[self.interval[0]]), int(rows[self.interval[1]])),
            direction="up" if self.after.mean > self.before.mean else "down",
            parameter=parameter,
            effect=self.effect,
            before={parameter: self.before},
            after={parameter: self.after},
        )


def _log_likelihood(flagged: Any, size: Any) -> Any:
    return _X_LOG_X[flagged] + _X_LOG_X[size - flagged] - _X_LOG_X[size]


def evidence(flagged_before: Any, size_before: Any, flagged: Any, size: int) -> Any:
    """The log likelihood ratio of a split, from the counts before it and in the whole window."""
    after = _log_likelihood(flagged - flagged_before, size - size_before)
    return _log_likelihood(flagged_before, size_before) + after - _log_likelihood(flagged, size)


def share_of(flags: Flags) -> Estimate:
    share = int(np.count_nonzero(flags)) / len(flags)
    return Estimate(share, share * (1 - share) / len(flags))


def lasts(flags: Flags, start: int) -> bool:
    """Whether each third of the new regime shows a third of the move. A burst that has passed does not."""
    if len(flags) - start < 3:
        return False
    before = flags[:start].mean()
    move = flags[start:].mean() - before
    return all((part.mean() - before) * move >= move * move / 3 for part in np.array_split(flags[start:], 3))


def shifted_columns(counts: Counts) -> dict[int, float]:
    """Of counts with a row for each block, the columns whose share has changed, with their evidence."""
    blocks, running = len(counts), counts.cumsum(axis=0)
    sizes = _COUNTS[2 * BLOCK : (blocks - 1) * BLOCK : BLOCK, None]
    ratios = evidence(running[1:-2], sizes, running[-1], blocks * BLOCK)
    if ratios.max() < LEAST_EVIDENCE:
        return {}
    found = {}
    for column in np.flatnonzero(ratios.max(axis=0) >= LEAST_EVIDENCE).tolist():
        split = int(ratios[:, column].argmax())
        ratio = float(ratios[split, column]) / _dispersion(counts[:, column], split + 2)
        if ratio >= LEAST_EVIDENCE:
            found[column] = ratio
    return found


def _dispersion(counts: Counts, split: int) -> float:
    """Pearson's estimate, and at least 1. It leaves out the two blocks that the change may lie in."""
    total, degrees = 0.0, 0
    for side in (counts[: split - 1], counts[split + 1 :]):
        if 0 < (mean := side.mean()) < BLOCK:
            total += ((side - mean) ** 2).sum() / (mean * (1 - mean / BLOCK))
            degrees += len(side) - 1
    return max(total / degrees, 1.0) if degrees else 1.0


def burstiness(codes: NDArray[Any]) -> float:
    """The overdispersion of a Markov chain that switches as seldom as these flags or labels, or else 1.

    Unlike the counts of one share, it shows that a rare label will come in a burst before it ever has.
    """
    if len(codes) < 2:
        return 1.0
    shares = np.bincount(codes) / len(codes)
    expected = (len(codes) - 1) * (1 - shares @ shares)
    switches = np.count_nonzero(codes[1:] != codes[:-1])
    return max(float(2 * (expected + 1) / (switches + 1) - 1), 1.0)


def locate(flags: Flags, strength: float, codes: NDArray[Any]) -> Shift | None:
    """Where a share that has changed did so, once the new regime has lasted.

    `strength` is its evidence. `codes` are the labels that the flags were made from, or the flags again.
    """
    running = flags.cumsum()
    ratios = evidence(running[:-1], _COUNTS[1 : len(flags)], running[-1], len(flags))
    start = int(ratios.argmax()) + 1
    strength = min(strength, ratios.max() / burstiness(codes[:start]))
    if (
        strength < LEAST_EVIDENCE
        or min(start, len(flags) - start) < SHORTEST_REGIME
        or not lasts(flags, start)
    ):
        return None
    weights = np.exp((ratios - ratios.max()) * strength / ratios.max()).cumsum()
    low, high = (weights.searchsorted(weights[-1] * np.array([0.05, 0.95])) + 1).tolist()
    # Even odds of a change somewhere in the window, and each split as likely as another.
    probability = 1 / (1 + math.exp(-strength) * len(flags) / weights[-1])
    sides = share_of(flags[:start]), share_of(flags[start:])
    return Shift(start, (min(low, start), max(high, start)), float(probability), *sides)


def find_shift(flags: Flags) -> Shift | None:
    size = len(flags)
    if size < 2 * SHORTEST_REGIME or not FEWEST_FLAGS <= np.count_nonzero(flags) <= size - FEWEST_FLAGS:
        return None
    blocks = flags[size % BLOCK :].nonzero()[0] // BLOCK
    found = shifted_columns(np.bincount(blocks, minlength=size // BLOCK)[:, None])
    return locate(flags, found[0], flags) if found else None
