"""A *lean* plan's checkpoints, which take little more than half the usual room.

Most rows of the table keep only the upper half of each number: the whole range, and six digits. The present
filter is rounded to the same at each point that will be a checkpoint, so a replay still repeats every bit.
"""

from lexo_stream.engine.layout import FILTER, LEADING_ROWS
from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Floats, Record, copy, record, shift, view

_CELL = record(bits=int)
_HALF = 32
_LOWER = (1 << _HALF) - 1
_STARTS_ROW = 1


@inlined
def is_fine(row: int, fine_every: int) -> bool:
    return row == _STARTS_ROW or (row >= LEADING_ROWS and (row - LEADING_ROWS) % fine_every == 0)


@inlined
def _cell(floats: Floats, number: int) -> Record:
    return view(_CELL, shift(floats, number))


@inlined
def round_cell(floats: Floats, number: int) -> None:
    cell = _cell(floats, number)
    cell.bits = (cell.bits + (1 << _HALF - 1)) & ~_LOWER


@inlined
def round_table(plan: Record, filter_: Floats) -> None:
    for row in range(LEADING_ROWS + plan.belief_size):
        if not is_fine(row, plan.lean):
            for column in range(row * plan.stride, (row + 1) * plan.stride):
                round_cell(filter_, plan.table_at + column)


@compiled
def convert(plan: Record, filter_: Floats, checkpoint: Floats, packing: bool) -> None:
    """Pack the filter into the checkpoint, or unpack it from there."""
    copy(checkpoint if packing else filter_, filter_ if packing else checkpoint, plan.table_at)
    size, packed = view(FILTER, filter_).size, shift(checkpoint, plan.table_at)
    for number in range(LEADING_ROWS + plan.belief_size):
        row = shift(filter_, plan.table_at + number * plan.stride)
        for junk in range(size, plan.stride if packing else 0):
            row[junk] = 0.0
        if is_fine(number, plan.lean):
            copy(packed if packing else row, row if packing else packed, plan.stride)
            packed = shift(packed, plan.stride)
            continue
        for pair in range(plan.stride // 2):
            both, first, second = _cell(packed, pair), _cell(row, 2 * pair), _cell(row, 2 * pair + 1)
            if packing:
                both.bits = (first.bits & ~_LOWER) | (second.bits >> _HALF & _LOWER)
            else:
                first.bits, second.bits = both.bits & ~_LOWER, both.bits << _HALF
        packed = shift(packed, plan.stride // 2)
