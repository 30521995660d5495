"""How far a series has just moved, and how far it usually does.

A move is the distance of a run of the latest values, by the nearest of them, from the level before the run.
The series' life is cut into periods, which grow to a day, and each period keeps its largest moves.
"""

import math

import numpy as np

from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Record

LONGEST_RUN = 3
VALUES = 7
"""A run of two, and the five whose median is the level."""
YOUNGEST = 20

_PERIODS = 7
_STRETCH = 12  # points
_DAY = 86_400e6
_FEWEST_IN_A_DAY = 24
_DAY_WITHOUT_TIMES = 1440
_SHARE_OF_LIFE = 1 / 3
_LONG_GAP = 30  # usual gaps
_NOISE_MEMORY, _SIZE_MEMORY, _PACE_MEMORY = 32, 2048, 8
_STEPS_IN_A_MOVE = 3.0
_LEAST_MEAN, _MOST_MEAN = 1e-36, 1e38  # of a float32

# A stored format. Its float32s keep a series' state to 0.4 KB.
MOVES = np.dtype(
    [
        ("seen", np.int64),
        ("since_gap", np.int32),
        ("in_period", np.int32),
        # The newest first.
        ("values", np.float64, VALUES),
        ("indices", np.int64, LONGEST_RUN),
        ("times", np.float64, LONGEST_RUN),
        ("level", np.float64),
        ("previous_level", np.float64),
        # The highest level, and minus the lowest: in this stretch of points, and in the one before.
        ("edges", np.float32, (2, 2)),
        # Running means: of the gap between times, the step between values, and the size of the level.
        ("pace", np.float32),
        ("noise", np.float32),
        ("size", np.float32),
        # The lowest run of two: in this period, and in earlier ones, of which it forgets a little each time.
        ("lowest", np.float32, 2),
        ("period_time", np.float32),
        # By run (of one or two), by direction, and by period from the present one back.
        ("largest", np.float32, (2, 2, _PERIODS + 1)),
    ],
    align=True,
)


@inlined
def add(moves: Record, index: int, value: float, time: float) -> None:
    gap = time - moves.times[0] if moves.seen else math.nan
    # The level from before a long gap says little about the one after it.
    if gap > _LONG_GAP * moves.pace > 0.0 or index - moves.indices[0] > _LONG_GAP:
        moves.since_gap = 0
    if gap > 0.0:
        moves.pace = _mean(moves.pace, gap, min(moves.seen, _PACE_MEMORY)) if moves.pace else gap
    for at in range(VALUES - 1, 0, -1):
        moves.values[at] = moves.values[at - 1]
    for at in range(LONGEST_RUN - 1, 0, -1):
        moves.indices[at], moves.times[at] = moves.indices[at - 1], moves.times[at - 1]
    moves.values[0], moves.indices[0], moves.times[0] = value, index, time
    moves.lowest[0] = min(moves.lowest[0], nearest(moves, 2, -1))
    moves.seen += 1
    moves.in_period += 1
    moves.since_gap = min(moves.since_gap + 1, VALUES + 1)
    if moves.since_gap >= VALUES:
        _follow_level(moves)
        _learn(moves, 1 if value > moves.level else -1)
    if _period_is_over(moves, time):
        _begin_period(moves, time)


@inlined
def _mean(mean: float, value: float, count: int) -> float:
    mean += (value - mean) / count
    return min(mean, _MOST_MEAN) if mean > _LEAST_MEAN else 0.0


@inlined
def _follow_level(moves: Record) -> None:
    x, count = moves.values, moves.seen - VALUES + 1
    # The middle two of four values, and then the middle of those and the fifth.
    low, high = max(min(x[2], x[3]), min(x[4], x[5])), min(max(x[2], x[3]), max(x[4], x[5]))
    median = max(min(low, high), min(max(low, high), x[6]))
    moves.previous_level, moves.level = moves.level, median
    if moves.since_gap == VALUES:
        forget_edges(moves)
    for way in range(2):
        if moves.seen % _STRETCH == 0:
            moves.edges[way, 1], moves.edges[way, 0] = moves.edges[way, 0], -math.inf
        moves.edges[way, 0] = max(moves.edges[way, 0], -median if way else median)
    step = abs(x[2] - x[3])
    if moves.seen > YOUNGEST:  # Cut down, so that one wild value does not make the series deaf.
        step = min(step, max(10.0 * moves.noise, 0.1 * min(abs(x[2]), abs(x[3]))))
    moves.noise = _mean(moves.noise, step, min(count, _NOISE_MEMORY))
    moves.size = _mean(moves.size, abs(median), min(count, _SIZE_MEMORY))


@inlined
def _period_is_over(moves: Record, time: float) -> bool:
    points, elapsed = moves.in_period, abs(time - moves.period_time)
    if points >= _SHARE_OF_LIFE * moves.seen:
        return True
    if math.isnan(elapsed):
        return bool(points >= _DAY_WITHOUT_TIMES)
    return bool(elapsed >= _DAY and points >= _FEWEST_IN_A_DAY)


@compiled
def _begin_period(moves: Record, time: float) -> None:
    moves.in_period, moves.period_time = 0, time
    now, earlier = moves.lowest[0], moves.lowest[1]
    earlier = earlier if moves.seen > VALUES else now
    moves.lowest[0], moves.lowest[1] = math.inf, min(now, earlier + (now - earlier) / _PERIODS)
    for run in range(2):
        for way in range(2):
            for period in range(_PERIODS, 0, -1):
                moves.largest[run, way, period] = moves.largest[run, way, period - 1]
            moves.largest[run, way, 0] = 0.0


@inlined
def nearest(moves: Record, run: int, direction: int) -> float:
    """Of the last `run` values, the one that has gone least far in this direction."""
    reach: float = direction * moves.values[0]
    for at in range(1, run):
        reach = min(reach, direction * moves.values[at])
    return direction * reach


@inlined
def beyond_edge(moves: Record, value: float, direction: int) -> float:
    """How far the value lies beyond every recent level. The end of a burst is no further than its start."""
    way = int(direction < 0)
    distance: float = direction * value - max(moves.edges[way, 0], moves.edges[way, 1])
    return distance


@inlined
def forget_edges(moves: Record) -> None:
    for stretch in range(2):
        moves.edges[0, stretch], moves.edges[1, stretch] = moves.level, -moves.level


@inlined
def _scale(moves: Record, before: float, after: float) -> float:
    """Moves grow with the root of the level, as those of counts do.

    It goes by the end that is nearer to 0, so an outage stands out from the end of a burst of the same size.
    """
    blur = least_usual(moves)  # Within the noise, one level is as good as another.
    ratio = (min(abs(before), abs(after)) + blur) / (moves.size + blur) if moves.size else 1.0
    return math.sqrt(min(max(ratio, 1 / 16), 4.0))


@inlined
def _learn(moves: Record, direction: int) -> None:
    way = int(direction < 0)
    for run in range(2):
        after = nearest(moves, run + 1, direction)
        move = direction * (after - moves.level) / _scale(moves, moves.level, after)
        moves.largest[run, way, 0] = max(moves.largest[run, way, 0], move)


@inlined
def least_usual(moves: Record) -> float:
    """What the noise of the last points makes usual, whatever the earlier periods were like."""
    least: float = _STEPS_IN_A_MOVE * moves.noise
    return least


@compiled
def usual(moves: Record, run: int, direction: int, before: float, after: float) -> float:
    """The second largest of the periods' largest moves, so that one fault does not make the series deaf."""
    first = second = 0.0
    for period in range(1, _PERIODS + 1):
        move = moves.largest[run - 1, int(direction < 0), period]
        first, second = max(first, move), max(second, min(first, move))
    second *= _scale(moves, before, after)
    # However far its bursts fall back, a series that is never near 0 does not usually lose half its level.
    if direction < 0 and 0.0 <= after < 0.5 * min(moves.lowest[1], before):
        second = min(second, 0.5 * before)
    return max(second, least_usual(moves))


@inlined
def set_level(moves: Record, level: float) -> None:
    """Measure the next moves from here, without waiting for the median to catch up."""
    moves.level = moves.previous_level = level
    for at in range(2, VALUES):
        moves.values[at] = level
    forget_edges(moves)
