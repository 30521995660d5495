"""Is it a step, or the usual shape come an hour early or late? Both accounts are fitted to the same bins."""

import math

from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Floats, record, stack, view
from lexo_stream.models.auto.evidence.cycles import USUAL, Cycles, levels_in, paired
from lexo_stream.models.auto.evidence.scales import versus

# An *hour* is a 24th of a cycle. An account's *error* is the root mean square of what it leaves unexplained.
TIMING_EVIDENCE = record(
    usual_move=float,  # how far the usual cycle itself moves from one side to the other, in typical misfits
    stepped_z=float,  # what a step explains beyond the usual cycle, in standard errors
    shifted_error=float,  # the error of the usual cycle an hour early or late, in typical misfits
    shifted_share=float,  # that error against the step's
    shifted_z=float,  # how much more a step explains than that hour does, in standard errors
)
_MOST = 16  # bins on each side
_BOTH = 2 * _MOST


@compiled
def _squares(now: Floats, then: Floats, first: int, end: int, may_scale: bool) -> float:
    """What is left of one row once the other is moved or scaled to its mean."""
    own, other = paired(now, then, first, end)
    added = scaled = 0.0
    for column in range(first, end):
        if not math.isnan(now[column] + then[column]):
            a, b = now[column] - own - then[column] + other, now[column] - own / other * then[column]
            added, scaled = added + a * a, scaled + b * b
    return scaled if may_scale and scaled < added else added


@compiled
def _read_sides(
    cycles: Cycles, row: int, old: int, new: int, later: float, skew: float, into: Floats
) -> None:
    """So many bins on each side, as they are `later` bins on, and `skew` more after the start."""
    levels = levels_in(cycles, row)
    for cell in range(old + new):
        place = later + (cycles.before_end - old + cell if cell < old else cycles.after + skew + cell - old)
        column = int(place)
        into[cell] = levels[column]
        if place > column:
            into[cell] += (place - column) * (levels[column + 1] - levels[column])


@inlined
def timing_evidence(cycles: Cycles, misfit: float, way: float, row: Floats) -> None:
    old, new = min(cycles.before_end - cycles.near, _MOST), min(cycles.after_end - cycles.after, _MOST)
    now, then, both, may_scale = stack(_BOTH), stack(_BOTH), old + new, cycles.is_positive
    _read_sides(cycles, 0, old, new, 0.0, 0.0, now)
    shifted = math.inf
    for later in (-cycles.hour, cycles.hour):
        _read_sides(cycles, USUAL, old, new, later, cycles.skew, then)
        shifted = min(shifted, _squares(now, then, 0, both, may_scale))
    _read_sides(cycles, USUAL, old, new, 0.0, cycles.skew, then)
    unmoved = _squares(now, then, 0, both, may_scale)
    stepped = _squares(now, then, 0, old, may_scale) + _squares(now, then, old, both, may_scale)
    step_error, shift_error = math.sqrt(stepped / (both - 1)), math.sqrt(shifted / (both - 1))
    floor = 0.3 * misfit
    e = view(TIMING_EVIDENCE, row)
    e.usual_move = way * (paired(now, then, old, both)[1] - paired(now, then, 0, old)[1]) / misfit
    e.stepped_z = math.sqrt(max(unmoved - stepped, 0.0)) / (step_error + floor)
    e.shifted_error = shift_error / misfit
    e.shifted_share = 2.0 * versus(shift_error + floor, step_error + floor)
    e.shifted_z = math.copysign(math.sqrt(abs(shifted - stepped)), shifted - stepped) / misfit
