"""Tells a move that takes a series back to where it was from one that takes it away."""

import itertools
import math
from collections.abc import Sequence

from lexo_stream.reports.incidents.moves import Move, Source

# A series that wanders comes back to some old level at nearly every change.
_MOST_UNDONE_AT_ONCE = 5
# Beyond this magnitude, a small error in the level that was reached hides the whole of the normal one.
_LARGEST_CANCELLED_AS_DIFFERENCE = 2.0
_POINTS_TO_DRIFT = 30


def undone_by(move: Move[Source], standing: Sequence[Move[Source]]) -> Sequence[Move[Source]]:
    """Those of its series' `standing` moves, which are in order of time, that `move` takes back."""
    for first in range(max(0, len(standing) - _MOST_UNDONE_AT_ONCE), len(standing)):
        if any(each.up != move.up for each in standing[first:]) and _undoes(move, standing[first:]):
            return standing[first:]
    return ()


def is_partial_return(move: Move[Source], standing: Sequence[Move[Source]]) -> bool:
    """Whether it goes some of the way from the last level to the first."""
    if not standing:
        return False
    first, last = standing[0].before, standing[-1].after
    return move.up == (first > last) and min(first, last) < move.after < max(first, last)


def _undoes(move: Move[Source], departures: Sequence[Move[Source]]) -> bool:
    """The normal level may have moved on meanwhile, as with the time of day. So the moves may also cancel
    as differences or as ratios.
    """
    origin, noise = departures[0].before, departures[0].noise
    path = [one for one, later in itertools.pairwise([*departures, move]) if not _restates(later, one)]
    path.append(move)
    as_reported, as_differences, as_ratios = [origin], [origin], [origin]
    for step in path:
        is_moderate = step.magnitude <= _LARGEST_CANCELLED_AS_DIFFERENCE
        as_reported.append(step.after)
        as_differences.append(as_differences[-1] + step.after - step.before if is_moderate else math.nan)
        as_ratios.append(as_ratios[-1] * step.ratio)
    may_have_drifted = move.start - departures[-1].start >= _POINTS_TO_DRIFT * move.step
    if may_have_drifted and all(step.parameter != "slope" for step in path):
        return any(_ends_near(origin, levels, noise) for levels in (as_reported, as_differences, as_ratios))
    return _ends_near(origin, as_reported, noise)


def _restates(later: Move[Source], one: Move[Source]) -> bool:
    """A jump that gets much worse is noticed again, from the same level."""
    is_from_the_same = abs(later.before - one.before) < abs(later.before - one.after)
    return one.status == "lapsed" and later.up == one.up and is_from_the_same


def _ends_near(origin: float, levels: Sequence[float], noise: float) -> bool:
    departed = abs(levels[1] - origin)
    # A third of a hundredfold rise is still far from normal.
    return abs(levels[-1] - origin) <= min(departed / 3, max(abs(origin) / 2, 2 * noise))
