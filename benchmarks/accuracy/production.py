"""Scores on production metrics, with their times: how often a detector speaks, and what it finds."""

import numpy as np

from benchmarks.accuracy.real_series import averaged, lasting_episodes

MINUTE, HOUR, DAY = 60, 3600, 86400
SPACINGS = {"a minute": MINUTE, "5 minutes": 5 * MINUTE, "an hour": HOUR}
ADDED = {"doubles or halves": (2, 1), "triples or falls to a third over 6 hours": (3, 6 * HOUR)}
_LEARNING, _NEAR_A_MARK, _TRIALS = 3 * DAY, 2 * HOUR, 200


def unmarked_a_day(changes, metrics):
    count = days = 0
    for metric in metrics:
        began, marked = metric.seconds[0] + _LEARNING, metric.seconds[metric.anomalous]
        for time in metric.seconds[[change.index for change in changes(metric)]]:
            count += time > began and np.abs(marked - time).min(initial=np.inf) > _NEAR_A_MARK
        days += (metric.seconds[-1] - began) / DAY
    return count / days


def episodes_found(changes, metrics):
    """By an event in the episode's first half, or up to 12 points before it."""
    found = []
    for metric in metrics:
        indices = np.array([change.index for change in changes(metric)])
        for first, end in lasting_episodes(metric):
            found.append(np.any((first - 12 <= indices) & (2 * indices < first + end)))
    return np.mean(found)


def is_rhythmic(metric):
    """Each hour's rank goes with that of the same hour a day before."""
    ranks = np.argsort(np.argsort(averaged(metric, HOUR).values))
    return len(ranks) > 9 * 24 and np.corrcoef(ranks[:-24], ranks[24:])[0, 1] > 0.55


def added_found(changes, metrics, factor, seconds, rng):
    """An event must go the right way, lie within 5 points, and come within 36 points or 2 hours."""
    found = []
    for trial in range(_TRIALS):
        metric, way = metrics[trial % len(metrics)], rng.choice([1, -1])
        spacing, times = metric.spacing, metric.seconds
        wait = seconds + max(36 * spacing, 2 * HOUR)
        start = rng.uniform(times[0] + 5 * DAY, times[-1] - wait)
        rows = slice(*np.searchsorted(times, [start - 21 * DAY, start + wait]))
        values = metric.values[rows] * factor ** (way * np.clip((times[rows] - start) / seconds, 0, 1))
        found.append(
            any(
                -5 * spacing <= change.time - start <= seconds + 5 * spacing
                and (change.direction == "up") == (way > 0)
                for change in changes(metric._replace(values=values, seconds=times[rows]))
            )
        )
    return np.mean(found)


def scores(changes, metrics, rng):
    yield "marked episodes found", episodes_found(changes, metrics)
    for name, spacing in SPACINGS.items():
        spaced = [averaged(metric, spacing) for metric in metrics if metric.spacing <= spacing]
        yield f"every {name}, unmarked events a day", unmarked_a_day(changes, spaced)
        for move, (factor, seconds) in ADDED.items():
            yield (
                f"every {name}, {move}",
                added_found(changes, list(filter(is_rhythmic, spaced)), factor, seconds, rng),
            )
