"""What a series does when nothing changes."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from fitting.streams.stream import between, chance, either_way

_LEAST_SAMPLE = 3000


class Noise(NamedTuple):
    sample: np.ndarray
    """At least as long as was asked for, with a standard deviation of about 1."""
    wander: float
    """The standard deviation of its slow part, which a move must stand out from."""
    swing: float
    """The same of the logarithm of its spread."""

    def error(self, length):
        """The standard error of a step between two averages of this length."""
        length = int(max(length, 1))
        measured = min(length, 100)
        sums = np.cumsum(self.sample[:_LEAST_SAMPLE])
        moves = sums[2 * measured :] - 2 * sums[measured:-measured] + sums[: -2 * measured]
        return moves.std() / measured * np.sqrt(measured / length)


def remembering(rng, length, memory):
    """A first-order autoregression of variance 1 that forgets over about `memory` points."""
    keep = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=length), zi=[keep * rng.normal()])[0]


def independent(rng, length):
    draws = [
        (5, lambda: rng.normal(size=length)),
        (2, lambda: rng.standard_t(between(rng, 2.5, 8), length)),
        (2, lambda: rng.lognormal(0, rng.uniform(0.2, 1.2), length)),
        (1.5, lambda: rng.gamma(between(rng, 0.6, 4), size=length)),
        (0.5, lambda: rng.laplace(size=length)),
        (0.4, lambda: rng.uniform(size=length)),
        (0.4, lambda: np.abs(rng.normal(size=length))),
        (
            0.2,
            lambda: (
                rng.normal(size=length) + between(rng, 3, 20) * (rng.random(length) < rng.uniform(0.05, 0.5))
            ),
        ),
    ]
    shares = np.array([share for share, _ in draws])
    values = draws[rng.choice(len(draws), p=shares / shares.sum())][1]()
    return (values - np.median(values)) / values.std() * (1 if chance(rng, 0.9) else -1)


def draw_noise(rng, length, wanders=0.45):
    length = max(length, _LEAST_SAMPLE)
    white = independent(rng, length)
    if chance(rng, 0.04):  # an echo, or a difference of sums
        white = lfilter([1], [1, rng.uniform(0.1, 0.6)], white)
    if chance(rng, 0.04):  # a short cycle that nobody declared
        white = white + between(rng, 0.5, 3) * np.resize(rng.normal(size=rng.integers(2, 13)), length)
    swing = rng.uniform(0.1, 0.6) * chance(rng, 0.09)  # calm and rough spells
    white = white * np.exp(swing * remembering(rng, length, between(rng, 3, 25)))
    white = white / white.std()
    if not chance(rng, wanders):
        return Noise(white, 0.0, swing)

    memory = between(rng, 1, 100)
    slow = remembering(rng, length, memory)
    if chance(rng, 0.2):  # a moving average, as of a load or a rate over a window
        slow = np.convolve(slow, np.ones(rng.integers(2, 12)), "same")
    if chance(rng, 0.12):
        slow = np.exp(rng.uniform(0.2, 0.6) * slow / slow.std())
    if chance(rng, 0.06):  # a longer cycle
        memory = between(rng, 12, 300)
        slow = np.sin(2 * np.pi * (np.arange(length) / memory + rng.random())) + 0.2 * slow / slow.std()
    share = 1.0 if chance(rng, 0.5) else rng.uniform(0.3, 0.98)
    sample = share * (slow - slow.mean()) / slow.std() + np.sqrt(1 - share**2) * white
    return Noise(sample, share * min(1.0, 0.25 + 0.3 * np.log(1 + memory)), swing)


def spikes(rng, length, often=0.35):
    """Lone outliers and bursts of up to five, in standard deviations of the noise."""
    found = np.zeros(length)
    if chance(rng, often):
        widest, upward, tallest = rng.choice([1, 1, 2, 3, 4, 5]), rng.choice([0.5, 1]), between(rng, 10, 200)
        is_even = chance(rng, 0.4)
        for first in np.flatnonzero(rng.random(length) < between(rng, 0.0007, 0.035) / widest):
            width = widest if is_even else rng.integers(1, widest + 1)
            found[first : first + width] += between(rng, 4, tallest) * (
                1 if chance(rng, upward) else either_way(rng)
            )
    return found
