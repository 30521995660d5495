"""How far successive averages usually move on this stream, at lengths 1, 2, 4 ... 64.

It is the Allan variance of clock makers, which assumes nothing about the noise. It is kept for the values,
and for the sizes of their differences. Moves since the last confirmed start are *on trial*: they do not count
yet, so that a change is never held against itself.
"""

import math

import numpy as np

from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Array, Floats, Record, cells, filled, record, shift, view
from lexo_stream.engine.packing import round_cell
from lexo_stream.models.auto.tuning import FEW, MEMORY

YARDSTICK = record(measured=int)  # values since the last change; then the rungs
RUNG = record(
    # The last averages of this length.
    level=float,
    size=float,
    drift=float,  # their usual move
    # The number of moves, and their sums of squares.
    moves=float,
    levels=float,
    sizes=float,
    trial_moves=float,
    trial_levels=float,
    trial_sizes=float,
)
RUNGS = 7
_RUNG_SIZE, _RUNGS_AT = cells(RUNG), cells(YARDSTICK)
_SUMS = tuple(map((RUNG.names or ()).index, ("moves", "levels", "sizes")))
YARDSTICK_SIZE = _RUNGS_AT + RUNGS * _RUNG_SIZE


def fresh_yardstick() -> Array:
    return np.append(filled(YARDSTICK), np.tile(filled(RUNG, drift=math.nan), RUNGS))


@inlined
def _rung(yardstick: Floats, number: int) -> Record:
    return view(RUNG, shift(yardstick, _RUNGS_AT + number * _RUNG_SIZE))


@inlined
def moves_measured(yardstick: Floats) -> float:
    return float(_rung(yardstick, 0).moves)


@inlined
def restart(yardstick: Floats) -> None:
    """Measure no move across this point."""
    view(YARDSTICK, yardstick).measured = 0


@inlined
def measure(yardstick: Floats, level: float, size: float) -> None:
    header = view(YARDSTICK, yardstick)
    header.measured += 1
    for number in range(RUNGS):
        rung, averages = _rung(yardstick, number), header.measured >> number
        move, size_move = level - rung.level, size - rung.size
        if averages > 1:
            # A steady drift is no part of a move, though taking out its estimate adds to the variance.
            earlier = min(rung.moves + rung.trial_moves + 1.0, FEW)
            if math.isnan(rung.drift):
                rung.drift = move
            else:
                surprise = move - rung.drift
                rung.drift += surprise / (earlier + 1.0)
                rung.trial_moves += 1.0
                rung.trial_levels += surprise * surprise / (1.0 + 1.0 / earlier)
                rung.trial_sizes += size_move * size_move
        rung.level, rung.size = level, size
        if averages % 2 == 1:
            break
        level, size = level - 0.5 * move, size - 0.5 * size_move
    if _rung(yardstick, 0).trial_moves >= MEMORY:
        close_trial(yardstick, 0.0, 0.0)


@compiled
def close_trial(yardstick: Floats, step: float, size_step: float) -> None:
    """Let the moves on trial count, less what a step of the level and of the sizes added to them."""
    first = _rung(yardstick, 0)
    if first.trial_moves == 0.0:
        return
    kept = 1.0 - min(0.5 * first.trial_moves / MEMORY, 0.5)
    if first.trial_moves > 0.5 * MEMORY:  # so that even a huge upset is forgotten in the end
        kept *= min(FEW * first.trial_levels / first.levels, 1.0) if first.levels > 0.0 else 1.0
    white, white_sizes = first.trial_levels / first.trial_moves, first.trial_sizes / first.trial_moves
    for number in range(RUNGS):
        rung = _rung(yardstick, number)
        floor = rung.trial_moves / (1 << number)  # what white noise makes
        rung.trial_levels = max(rung.trial_levels - step * step, min(rung.trial_levels, white * floor))
        rung.trial_sizes = max(
            rung.trial_sizes - size_step * size_step, min(rung.trial_sizes, white_sizes * floor)
        )
        rung.moves = kept * rung.moves + rung.trial_moves
        rung.levels = kept * rung.levels + rung.trial_levels
        rung.sizes = kept * rung.sizes + rung.trial_sizes
        rung.trial_moves = rung.trial_levels = rung.trial_sizes = 0.0
        for cell in _SUMS:  # six digits do, and take less room in a snapshot
            round_cell(yardstick, _RUNGS_AT + number * _RUNG_SIZE + cell)


@compiled
def doubt(yardstick: Floats, length: float, of_sizes: bool) -> float:
    """The variance of an average of this many values, as far as a comparison with its neighbour goes.

    A length with few moves so far leans on the next shorter one, as if the noise between them were white.
    """
    square, shorter, moves, number = 0.0, 0.0, 0.0, 0
    while number == 0 or (1 << number) < 2.0 * length:
        shorter, square = square, 0.5 * square
        if number < RUNGS:
            rung, prior = _rung(yardstick, number), FEW if number > 0 else 1e-9
            moves = rung.moves
            square = ((rung.sizes if of_sizes else rung.levels) + prior * square) / (moves + prior)
        number += 1
    if shorter > 0.0:
        square *= (shorter / square) ** (number - 1 - math.log2(length))
    return 0.5 * square * (1.0 + 0.5 * FEW / (moves + FEW))
