"""Which changes matter most, and which of them began together."""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.many.history import History

_LARGEST_EFFECT = 1000.0
# How many points a change may lie from an incident's start: at least, and at most if its own place is vague.
_NEAR, _FAR = 3, 15


class Member(NamedTuple):
    series: int
    """A place among the histories."""
    change: Changepoint


class Incident(NamedTuple):
    members: list[Member]
    """The weightiest first, and at most one a series."""
    weight: float


def size(change: Changepoint) -> float:
    """It grows with the move against the noise, slowly enough to leave room for breadth, and in percent."""
    relative = 1.0 if change.relative_change is None else min(abs(change.relative_change), 1.0)
    if change.parameter == "slope":  # Any slope is many times a flat one.
        relative = 0.0
    return math.log1p(min(change.effect, _LARGEST_EFFECT)) * (1 + 3 * relative)


def largest(changes: Sequence[Changepoint]) -> float:
    return max(map(size, changes), default=0.0)


def positions(history: History) -> NDArray[np.float64]:
    """Each point's place on an axis that all series share: its time, or its index. It never goes back."""
    index = np.arange(history.length, dtype=float)
    if history.times is None or not (known := ~np.isnan(history.times)).any():
        return index
    return np.asarray(
        np.interp(index, index[known], np.maximum.accumulate(history.times[known].astype(float)))
    )


def incidents(histories: Sequence[History]) -> list[Incident]:
    """Changes that began together, ranked by the sum of their sizes."""
    placed = []
    for series, history in enumerate(histories):
        if history.changes:
            x = positions(history)
            step = float(np.median(np.diff(x))) if len(x) > 1 else 0.0
            for change in history.changes:
                # One more change in a series that is always changing is less news.
                weight = size(change) / math.sqrt(len(history.changes))
                points = max(change.index - change.interval[0], change.interval[1] - change.index)
                reach = step * min(_NEAR + points, _FAR)
                placed.append((weight, float(x[change.index]), reach, Member(series, change)))

    # The weightiest change anchors an incident, so that a chain of near neighbours does not become one.
    anchors: list[float] = []
    groups: list[dict[int, tuple[float, Member]]] = []
    for weight, start, reach, member in sorted(placed, key=lambda entry: -entry[0]):
        near = range(bisect.bisect_left(anchors, start - reach), bisect.bisect_right(anchors, start + reach))
        if open_to_it := [place for place in near if member.series not in groups[place]]:
            place = min(open_to_it, key=lambda place: abs(anchors[place] - start))
        else:
            place = bisect.bisect(anchors, start)
            anchors.insert(place, start)
            groups.insert(place, {})
        groups[place][member.series] = weight, member
    found = [Incident([m for _, m in group.values()], sum(w for w, _ in group.values())) for group in groups]
    return sorted(found, key=lambda incident: -incident.weight)
