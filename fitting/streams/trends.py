"""Series that go somewhere, such as sales, prices and populations. A person marks where they turn or jump."""

import numpy as np

from fitting.streams.levels import least_step
from fitting.streams.noise import draw_noise, independent, remembering
from fitting.streams.stream import (
    DAY,
    MONTH,
    Change,
    Stream,
    any_times,
    between,
    chance,
    doubtful,
    either_way,
    rising,
)


def trending(rng):
    """Noise is sized by the whole picture, and so is what can be seen in it."""
    length = int(between(rng, 25, 1500))
    shortest = max(7, length // 10)
    turns = np.sort(rng.integers(shortest, length - shortest, rng.choice([0, 1, 1, 2, 2, 3, 4])))
    turns = turns[np.diff(turns, prepend=0) >= shortest]
    edges = np.r_[0, turns, length]
    slopes = rng.normal(rng.choice([0, 1, 1, -0.5]), 1, len(edges) - 1) * (rng.random(len(edges) - 1) < 0.8)
    path = np.cumsum(np.repeat(slopes, np.diff(edges))) / length
    size = np.ptp(path) or 1.0
    jumps = [either_way(rng) * size * between(rng, 0.12, 1) * chance(rng, 0.3) for _ in turns]
    for turn, jump in zip(turns, jumps, strict=True):
        path = path + jump * rising(length, turn, rng.choice([0, 0, 1, 2, 4]))
    size = np.ptp(path) or 1.0

    white = between(rng, 0.002, 0.12) * chance(rng, 0.7)
    wander = between(rng, 0.003, 0.07) * (not white or chance(rng, 0.5))
    slow = remembering(rng, length + 8, length * between(rng, 0.02, 0.3))
    slow = np.convolve(slow, np.ones(width := rng.choice([1, 1, 2, 4, 8])) / width, "valid")[:length]
    season = between(rng, 0.02, 0.15) * (length > 90 and chance(rng, 0.25))
    shape = np.sin(2 * np.pi * np.arange(12) / 12) + rng.uniform(0, 0.7) * rng.normal(size=12)
    values = (
        path / size + white * independent(rng, length) + wander * slow + season * np.resize(shape, length)
    )
    if chance(rng, 0.2):
        values = np.exp(rng.uniform(0.3, 1.5) * values)

    changes = []
    for number, (turn, jump) in enumerate(zip(turns, jumps, strict=True)):
        reach = min(turn - edges[number], edges[number + 2] - turn)
        bend = abs(slopes[number + 1] - slopes[number]) * reach / length / size
        blur = wander + season / 2 + 4 * white / np.sqrt(reach)
        is_seen = bend > max(0.1, 4.5 * blur) or abs(jump) / size > 4 * (wander + season / 2 + white)
        # A bend shows only once it has outgrown the noise.
        late = 0 if jump else int(min(reach * (white + wander) / (bend + 1e-9), reach / 3))
        changes.append(
            Change(turn, turn + late, margin=4 + late // 2)
            if is_seen
            else doubtful(turn - reach // 4, turn + reach // 2)
        )
    seconds = any_times(rng, length, [MONTH] if season else [DAY, 7 * DAY, MONTH, 12 * MONTH, 1, 60])
    return Stream(values - values.min() + between(rng, 0.05, 5), changes, seconds)


def filling(rng):
    """A total or a disk that grows evenly, with little noise or none. It may step, be emptied or pause."""
    length, changes = int(between(rng, 100, 3000)), []
    values = np.arange(length, dtype=float)
    if chance(rng, 0.4):
        at = int(length * rng.uniform(0.3, 0.85))
        values[at:] -= at
        changes.append(Change(at, at))
    spread, noise = (
        between(rng, rng.choice([1e-4, 0.5]), min(length / 30, 40)) * chance(rng, 0.8),
        draw_noise(rng, length, 0.1),
    )
    values += spread * noise.sample[:length]
    if spread and not changes and chance(rng, 0.4):
        at, way = int(length * rng.uniform(0.3, 0.85)), either_way(rng)
        values[at:] += way * spread * max(2 * least_step(noise, 25), 3) * between(rng, 1, 3)
        changes.append(Change(at, at))
    if not changes and chance(rng, 0.6):
        values[rng.integers(length // 5, length // 2) :][: int(between(rng, 5, length / 3))] = np.nan
    return Stream(either_way(rng) * between(rng, 0.01, 100) * values, changes, any_times(rng, length))


def turning(rng):
    """A backlog or a stock that builds up and drains, time after time. Each turn is far beyond the noise."""
    spacing, count = between(rng, 60, 900), rng.integers(4, 12)
    lengths = (spacing * rng.lognormal(0, rng.uniform(0, 0.6), count)).astype(int) + 20
    slopes = either_way(rng) * (-1.0) ** np.arange(count) * rng.lognormal(0, rng.uniform(0, 0.5), count)
    noise, height = draw_noise(rng, lengths.sum(), wanders=0.2), between(rng, 8, 200)
    path = np.cumsum(np.repeat(slopes, lengths)) * height * (1 + 2 * noise.wander) / spacing
    margin = int(5 + spacing / height)
    changes = [Change(turn, turn + margin, margin=margin) for turn in np.cumsum(lengths[:-1])]
    return Stream(path + noise.sample[: len(path)], changes)
