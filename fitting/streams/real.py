"""Real series, with their labellers' marks, and with made-up changes that give true labels on real noise.

They are the public sets that docs/accuracy.md credits. They are so few that the network could learn each by
heart, so each draw is another view: a part, another spacing or scale, the series backwards, or a sum of two.
"""

import numpy as np
from scipy.ndimage import maximum_filter, median_filter, percentile_filter

from benchmarks.accuracy.real_series import averaged, lasting_episodes, marked_spans
from fitting.streams.stream import (
    DAY,
    HOUR,
    MINUTE,
    Change,
    Stream,
    any_times,
    between,
    chance,
    doubtful,
    either_way,
)
from fitting.streams.upsets import upset


def _one_of(rng, pool):
    return pool[rng.integers(len(pool))]


def _view(rng, values, marks, shortest):
    """A part of it, perhaps backwards or upside down, and where each mark then lies."""
    if chance(rng, 0.35):
        values, marks = values[::-1], len(values) - marks
    first = int(rng.uniform(0, max(len(values) - shortest, 0))) * chance(rng, 0.6)
    last = len(values) if chance(rng, 0.5) else first + int(between(rng, shortest, 4 * shortest))
    return values[first:last] * (1 if chance(rng, 0.85) else -1), marks - first


def latency(rng, pool):
    """One with many marks is drawn less often, or a few such would do most of the teaching."""
    shares = np.array([1 / (len(one.marks[0]) + 25) for one in pool])
    series = pool[rng.choice(len(pool), p=shares / shares.sum())]
    values, marks = _view(rng, series.values, np.array(series.marks[0], int), 2000)
    return Stream(
        values,
        [Change(mark, mark) for mark in marks],
        any_times(rng, len(values), [MINUTE, 4 * MINUTE, 5 * MINUTE]),
    )


def annotated(rng, pool):
    """One labeller's marks. Those of the others are doubtful, unless most of them saw nothing there."""
    series = _one_of(rng, pool)
    chosen = rng.integers(len(series.marks))
    everyone = np.array([mark for marks in series.marks for mark in marks], int)
    owners = np.array([number for number, marks in enumerate(series.marks) for _ in marks], int)
    values, marks = _view(rng, series.values, everyone, int(0.8 * len(series.values)))
    shared = [np.sum(np.abs(marks - mark) <= 5) > 1 for mark in marks]
    changes = [
        Change(mark, mark, is_sure=owner == chosen or is_shared)
        for mark, owner, is_shared in zip(marks, owners, shared, strict=True)
    ]
    return Stream(
        values
        + between(rng, 0.01, 0.5) * np.nanmedian(np.abs(np.diff(values))) * rng.normal(size=len(values)),
        changes,
    )


def _unmarked_steps(values, reach):
    """Nobody marked every change. Where the level moves far or the spread collapses, nothing is taught."""
    filled = np.nan_to_num(values, nan=np.nanmedian(values))
    middle = median_filter(filled, reach)
    width = percentile_filter(filled, 80, reach) - percentile_filter(filled, 20, reach)
    half = reach // 2 + 1
    moves = np.abs(middle[2 * half :] - middle[: -2 * half])
    before, after = width[: -2 * half], width[2 * half :]
    far = moves > 2 * np.maximum(before, after) + 0.5 * np.std(middle)
    widest_later = maximum_filter(width, 4 * reach, origin=-2 * reach)[2 * half :]
    far |= widest_later < 0.15 * before
    return [doubtful(first + half, last + half) for first, last in marked_spans(far)]


def _at_work(series):
    """Without an idle start, since a factor on 0 is no change. Any stream may be given one later."""
    rows = slice(np.argmax(series.values != 0), None)
    return series._replace(
        values=series.values[rows], seconds=series.seconds[rows], anomalous=series.anomalous[rows]
    )


def _metric(rng, pool, spacing=None):
    """One of them or the sum of two, on a bent scale and perhaps with more noise."""
    spacing = spacing or _one_of(rng, pool).spacing * rng.choice([1, 1, 1, 2, 3])
    fine_enough = [one for one in pool if one.spacing <= spacing]
    series, other = (averaged(_at_work(_one_of(rng, fine_enough)), spacing) for _ in range(2))
    if chance(rng, 0.5):
        beside = np.searchsorted(other.seconds - other.seconds[0], series.seconds - series.seconds[0])
        beside = beside[beside < len(other.values)]
        share = between(rng, 0.1, 1) * np.nanmean(np.abs(series.values)) / np.nanmean(np.abs(other.values))
        series = series._replace(
            values=series.values[: len(beside)] + share * other.values[beside],
            seconds=series.seconds[: len(beside)],
            anomalous=series.anomalous[: len(beside)] | other.anomalous[beside],
        )
    noise = rng.lognormal(0, between(rng, 0.005, 0.1) * chance(rng, 0.3), len(series.values))
    return series._replace(values=np.abs(series.values) ** between(rng, 0.6, 1.5) * noise)


def unlabelled(rng, pool):
    """Steps are added, in multiples of the range that most of the values nearby lie in."""
    series = _metric(rng, pool)
    first = int(rng.uniform(0, max(len(series.values) - 3000, 0)))
    rows = slice(first, first + int(between(rng, 1500, 5000)))
    real = series.values[rows][:: -1 if chance(rng, 0.2) else 1]
    values, changes, at = real.copy(), _unmarked_steps(real, 61), int(between(rng, 300, 2500))
    while at < len(values) - 30:
        way = 1 if chance(rng, 0.7) else -1
        if height := np.ptp(np.nanquantile(real[at - 250 : at + 150], [0.05, 0.95])) * between(rng, 0.8, 3):
            values[at:] += way * height
            changes.append(Change(at, at, way))
        at += int(between(rng, 500, 3000))
    return Stream(values, changes, series.seconds[rows] if chance(rng, 0.3) else None)


def by_minutes(rng, pool):
    return _production(rng, _metric(rng, pool, MINUTE * rng.choice([1, 1, 1, 2, 3, 5, 5, 5, 5, 10, 15, 30])))


def by_hours(rng, pool):
    return _production(rng, _metric(rng, pool, HOUR))


def server(rng, pool):
    """Up to three weeks of a fleet's metric. Its system's faults need not show in it."""
    series = _metric(rng, pool, 5 * MINUTE if chance(rng, 0.8) else None)
    first = int(rng.uniform(0, max(len(series.values) - 6000, 0)))
    rows = slice(first, first + 6000)
    return _production(
        rng,
        series._replace(
            values=series.values[rows], seconds=series.seconds[rows], anomalous=series.anomalous[rows]
        ),
    )


def _production(rng, series):
    """Episodes that last must be found. The labellers' other marks are mostly spikes."""
    points_a_day = DAY / series.spacing
    changes = _unmarked_steps(series.values, int(max(points_a_day, 24)) | 1)
    for first, last in lasting_episodes(series):
        changes.append(Change(first - 3, min(first + 8, (first + last) // 2), margin=5))
    changes += [doubtful(first, last) for first, last in marked_spans(series.anomalous) if last - first > 3]

    first = int(rng.uniform(0, max(len(series.values) - 8 * points_a_day, 0))) * chance(rng, 0.5)
    rows = slice(first, first + int(45 * points_a_day))
    values = series.values[rows]
    changes = [change._replace(first=change.first - first, last=change.last - first) for change in changes]
    day = int(points_a_day)
    with np.errstate(divide="ignore", invalid="ignore"):
        moves = np.abs(np.log(values[day:] / values[:-day]))
    unrest = np.nanmedian(moves) if np.isfinite(moves).any() else np.inf
    if unrest < 0.5 and np.nanmedian(values) > 0 and chance(rng, 0.8):
        values, added = upset(
            rng, values, points_a_day, points_a_day * between(rng, 0.7, 9), max(0.4, 1.5 * unrest)
        )
        changes += added
    zone = HOUR * rng.uniform(0, 6) * either_way(rng)
    return Stream(values, changes, series.seconds[rows] + zone if chance(rng, 0.97) else None)
