"""Flags, counts and values that are mostly the same, with rates that hold, step or creep."""

import numpy as np

from fitting.streams.stream import Change, Stream, any_times, between, chance, doubtful, either_way, rising


def _family(rng):
    """A way to draw values about a path on which their noise has a standard deviation of 1; a start on that
    path; and its limits."""

    def flags(path):
        return 1.0 * (rng.random(len(path)) < np.sin(path / 2) ** 2)

    choice = rng.random()
    if choice < 0.5:
        return flags, 2 * np.arcsin(np.sqrt(between(rng, 0.005, 0.6))), (0.05, 2.8)
    if choice < 0.8:
        extra = between(rng, 0.02, 0.3) * chance(rng, 0.3)

        def counts(path):
            return 1.0 * rng.poisson(path**2 / 4 * rng.lognormal(0, extra / np.maximum(path / 4, 1)))

        return counts, 2 * np.sqrt(between(rng, 0.02, 40)), (0.1, 40)
    base, way, tail = rng.choice([0, 100]), either_way(rng), between(rng, 0.3, 1.3)
    is_whole = chance(rng, 0.5)

    def blips(path):
        sizes = rng.lognormal(1.5, tail, len(path))
        return base + way * flags(path) * (np.ceil(sizes) if is_whole else sizes)

    return blips, 2 * np.arcsin(np.sqrt(between(rng, 0.003, 0.2))), (0.05, 2.4)


def steady(rng):
    draw, start, _ = _family(rng)
    length = int(between(rng, 500, 25000) if chance(rng, 0.25) else between(rng, 100, 1500))
    return Stream(draw(np.full(length, start)), [], any_times(rng, length))


def shifting(rng):
    (draw, start, (low, high)), spacing = _family(rng), between(rng, 100, 3000)
    length, creeps = (
        int(min(spacing * between(rng, 2, 20), 14000)),
        rng.choice([0, 0.3, 1], p=[0.4, 0.15, 0.45]),
    )
    path, changes, at, boldness = np.full(length, start), [], int(spacing), between(rng, 1, 3)
    while at < length - 50:
        width = int(between(rng, 100, 25000)) if chance(rng, creeps) else 0
        height = max(0.3, 9 / np.sqrt(min(spacing + width / 4, 1500))) * boldness * rng.uniform(1, 1.3)
        ways = [way for way in (1, -1) if low < path[at] + way * height < high]
        if not ways:
            break
        way = -changes[-1].way if changes and -changes[-1].way in ways else rng.choice(ways)
        if at + width > length:
            path = np.append(path, np.full(at + width - length, path[-1]))
            length = len(path)
        path += way * height * rising(length, at, width)
        if width:
            changes.append(doubtful(at + 0.5 * width, at + width))
        changes.append(Change(at, at + width, way, margin=int(np.clip(30 / height**2, 5, 120))))
        at += width + int(spacing * rng.uniform(0.7, 1.4))
    values = draw(path)
    has_sign = values.min() >= 0 and np.median(values) < 99
    return Stream(values, [c._replace(way=c.way * has_sign) for c in changes], any_times(rng, length))


def small_counts(rng):
    """About one a point. Their runs of zeros and of ones pass easily for regimes."""
    length = int(between(rng, 2000, 20000))
    return Stream(1.0 * rng.poisson(between(rng, 0.1, 2), length), [], any_times(rng, length))


def climbing(rng):
    """A model's error rate, which gets worse or better by small steps that lie far apart."""
    spacing, step = int(between(rng, 700, 2500)), rng.uniform(0.08, 0.16)
    rates = between(rng, 0.03, 0.25) + step * np.arange(rng.integers(2, 7))
    way = 1 if chance(rng, 0.75) else -1
    rates = np.repeat(rates[rates < 0.9][::way], spacing)
    changes = [Change(at, at, way, margin=150) for at in range(spacing, len(rates), spacing)]
    return Stream(1.0 * (rng.random(len(rates)) < rates), changes, any_times(rng, len(rates)))
