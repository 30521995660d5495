"""LEXO's backward pass, over a window of forward posteriors.

With f_e(s) the forward posterior after point e and t the newest point, the regime that is exactly s..e has
probability w_e f_e(s), where w_t = 1 and w_(v-1) is the sum over e >= v of w_e f_e(v). Under a gap prior,
f_e(s) for e < t is first weighted by the hazard of the length e - s + 1, and normalised.
"""

import math
from typing import NamedTuple

from lexo_stream.engine.forward import advance, hazard_at
from lexo_stream.engine.kernels import call_describe, regime_of
from lexo_stream.engine.layout import PLAN_TYPE, frame_of, log_shares, seen
from lexo_stream.engine.native.jit import compiled, inlined, separate
from lexo_stream.engine.native.lanes import WIDTH, load, store
from lexo_stream.engine.native.memory import FLOATS, Floats, Record, shift
from lexo_stream.engine.native.typing import types
from lexo_stream.engine.native.vectormath import exp


class Window(NamedTuple):
    """A matrix with a row for each point from `first` on, and a column for each start, in order."""

    cells: Floats
    starts: Floats
    log_shares: Floats
    first: int
    rows: int
    earlier: int
    """The number of starts before `first`; each later point is a start too."""


WINDOW_TYPE = types.NamedTuple([FLOATS] * 3 + [types.int64] * 3, Window)


@inlined
def row_of(window: Window, position: int) -> Floats:
    return shift(window.cells, (position - window.first) * (window.earlier + window.rows))


@inlined
def column_of(window: Window, position: int) -> int:
    """The column of the start at this point, which is the last that its row uses."""
    return window.earlier + position - window.first


@inlined
def last_of(window: Window) -> int:
    return window.first + window.rows - 1


@compiled
def likeliest_start(window: Window, row: Floats, low: int, high: int) -> int:
    """The column, from `low` to `high`, of the mode that the row would have if nothing had been merged."""
    best, peak = low, 0.0
    for column in range(low, high + 1):
        own = row[column] * math.exp(window.log_shares[column])
        if own > peak:
            best, peak = column, own
    return best


@separate(WINDOW_TYPE(PLAN_TYPE, FLOATS, FLOATS, types.int64, FLOATS, FLOATS, types.boolean))
def trace(
    plan: Record, filter_: Floats, points: Floats, rows: int, memory: Floats, moments: Floats, described: bool
) -> Window:
    """Advance the filter through `rows` points, and return each forward posterior.

    If `described`, `moments` gets a plane like the window for each parameter's mean and for its variance.
    """
    frame = frame_of(plan, filter_)
    columns = frame.size + rows
    room, moment = memory, shift(memory, plan.stride)
    starts = shift(moment, 2 * plan.parameters)
    window = Window(
        shift(starts, 2 * columns), starts, shift(starts, columns), seen(filter_), rows, frame.size
    )
    for column in range(columns):
        window.log_shares[column] = 0.0
        starts[column] = frame.starts[column] if column < frame.size else window.first + column - frame.size

    for row in range(rows):
        advance(plan, filter_, shift(points, row * plan.point_size), room, 0)
        frame = frame_of(plan, filter_)
        forward = row_of(window, window.first + row)
        for first in range(0, frame.size, WIDTH):
            store(room, first, exp(load(frame.log_weights, first)))
        hypothesis = 0
        for column in range(window.earlier + row + 1):
            forward[column] = 0.0
            if frame.starts[hypothesis] == starts[column]:
                forward[column] = room[hypothesis]
                window.log_shares[column] = log_shares(frame)[hypothesis]
                if described:
                    call_describe(plan.describe, (frame, regime_of(frame, hypothesis), moment))
                    for plane in range(2 * plan.parameters):
                        moments[(plane * rows + row) * columns + column] = moment[plane]
                hypothesis += 1
    return window


@separate(types.none(PLAN_TYPE, WINDOW_TYPE, WINDOW_TYPE, types.int64, types.int64))
def weigh_regimes(plan: Record, forward: Window, regimes: Window, first: int, last: int) -> None:
    """Set regimes[e, s] to P(a regime is exactly s..e | the points to `last`), for e from `first` on.

    The row `last` holds the regimes that are still going on. The two windows may be one.
    """
    for end in range(last, first - 1, -1):
        ends_here = 1.0 if end == last else 0.0
        for later in range(end + 1, last + 1):
            ends_here += row_of(regimes, later)[column_of(forward, end + 1)]
        source, target, columns = row_of(forward, end), row_of(regimes, end), column_of(forward, end) + 1
        if plan.hazard_ages > 0 and end < last:
            mass = 0.0
            for column in range(columns):
                log_hazard = hazard_at(plan, end + 1 - int(forward.starts[column]))[0]
                target[column] = source[column] * math.exp(log_hazard)
                mass += target[column]
            for column in range(columns):
                target[column] = ends_here * (target[column] / mass) if mass > 0.0 else 0.0
        else:
            for column in range(columns):
                target[column] = ends_here * source[column]


@compiled
def sum_over_ends(window: Window) -> None:
    """Turn `weigh_regimes`' result into window[u, s] = P(the regime of point u starts at s)."""
    for position in range(last_of(window) - 1, window.first - 1, -1):
        row, below = row_of(window, position), row_of(window, position + 1)
        for column in range(column_of(window, position) + 1):
            row[column] += below[column]
