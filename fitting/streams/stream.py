"""A series with its known changes."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import NamedTuple

import numpy as np

MINUTE, HOUR, DAY = 60, 3600, 86400
MONTH, YEAR = 2_629_746, 31_556_952


class Change(NamedTuple):
    """An event belongs from `first` to `last`, give or take `margin`."""

    first: int
    last: int
    way: int = 0
    """1 for up, -1 for down, 0 for either."""
    margin: int = 5
    is_sure: bool = True
    """If not, it is as right to report as to pass over, and teaches nothing."""


def doubtful(first, last):
    return Change(int(first), int(last), is_sure=False)


@dataclass
class Stream:
    values: np.ndarray
    changes: list[Change] = field(default_factory=list)
    seconds: np.ndarray | None = None
    period: int | timedelta | None = None


def between(rng, low, high):
    """Evenly on a logarithmic scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def chance(rng, probability):
    return rng.random() < probability


def either_way(rng):
    return 1 if chance(rng, 0.5) else -1


def rising(length, first, width, rng=None):
    """From 0 before `first` to 1 after `width` more points; straight, or with `rng` perhaps curved."""
    share = np.clip((np.arange(length) - first + 1) / (width + 1), 0, 1)
    if rng is None or chance(rng, 0.7):
        return share
    return share * share * (3 - 2 * share) if chance(rng, 0.5) else share ** between(rng, 0.6, 1.7)


def any_times(rng, length, spacings=(1, 5, 15, MINUTE, 4 * MINUTE, 15 * MINUTE, HOUR, DAY, MONTH)):
    """For a series with no rhythm, which must be judged alike with times and without."""
    if chance(rng, 0.55):
        return None
    spacing = rng.choice(spacings)
    return rng.uniform(1e9, 2e9) + spacing * np.arange(length) if spacing * length < 5e10 else None


def in_any_units(rng, values):
    """So that the distance from zero says little."""
    return values + np.nanstd(values) * rng.choice([0, 1, 1, 1, -1]) * between(rng, 1, 300)


def after_idling(stream, share):
    """Some series are 0 until their service is put to work, so that their past says nothing."""
    idle, seconds = int(len(stream.values) * share), stream.seconds
    if seconds is not None:
        seconds = np.append(seconds[0] - np.median(np.diff(seconds)) * np.arange(idle, 0, -1), seconds)
    moved = [c._replace(first=c.first + idle, last=c.last + idle) for c in stream.changes if c.first >= 0]
    values = np.append(np.zeros(idle), stream.values)
    return Stream(values, [doubtful(idle, idle + 100), *moved], seconds, stream.period)


def thinned_out(rng, stream):
    """A value comes only now and then, and the points between are missing."""
    gap = between(rng, 1.5, 12)
    gaps = (
        rng.geometric(1 / gap, len(stream.values)) if chance(rng, 0.5) else [round(gap)] * len(stream.values)
    )
    places = np.cumsum(gaps) - 1
    values = np.full(places[-1] + 1, np.nan)
    values[places] = stream.values
    changes = []
    for change in stream.changes:
        first, last = places.take([change.first, change.last], mode="clip")
        changes.append(change._replace(first=first, last=last, margin=int(gap * change.margin)))
    return Stream(values, changes)


def with_holes(rng, stream):
    """Missing values, and rows that never came. A change that a hole hides is moved to its end."""
    length = len(stream.values)
    if not chance(rng, 0.15) or length < 100:
        return stream
    lost = rng.random(length) < (between(rng, 0.005, 0.25) if chance(rng, 0.6) else 0)
    for _ in range(rng.integers(3)):
        first = rng.integers(length)
        lost[first : first + int(between(rng, 3, length / 8))] = True
    kept = np.flatnonzero(~lost)
    drops_rows = stream.seconds is not None and not isinstance(stream.period, int) and chance(rng, 0.6)
    places = np.arange(len(kept) + 1) if drops_rows else np.append(kept, length)
    changes = []
    for change in stream.changes:
        first, last = places[np.searchsorted(kept, np.clip([change.first, change.last], 0, length))]
        is_seen = lost[max(change.first - 12, 0) :][:24].sum() < 10
        changes.append(change._replace(first=first, last=last, is_sure=change.is_sure and is_seen))
    if drops_rows:
        return Stream(stream.values[kept], changes, stream.seconds[kept], stream.period)
    return Stream(np.where(lost, np.nan, stream.values), changes, stream.seconds, stream.period)
