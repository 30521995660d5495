"""How far successive averages of 1, 4, 16, 64 and 256 values usually move in a series.

It assumes nothing about the noise, so it covers autocorrelation, bursts and wander alike. A move counts for
no more than a few usual ones, so that a change is hardly held against itself.
"""

import math

import numpy as np

from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Array, Floats, Record, cells, filled, record, shift, view

YARDSTICK = record(measured=int)  # values since the last reported change; then the rungs
RUNG = record(
    # The sums for the next average: of the values, and of their distances from their neighbours.
    level_sum=float,
    size_sum=float,
    # The last averages, and the last move.
    level=float,
    size=float,
    move=float,
    # The number of moves; the usual one, its usual difference from the one before, and that of the sizes.
    moves=float,
    usual=float,
    usual_turn=float,
    usual_size=float,
)
RUNGS = 5
RUNGS_AT, _RUNG_SIZE = cells(YARDSTICK), cells(RUNG)
YARDSTICK_SIZE = RUNGS_AT + RUNGS * _RUNG_SIZE

_MOST = 4.0  # usual moves
_VALUES_KEPT, _MOVES_KEPT = 1024.0, 24.0  # a rung remembers whichever goes further back


def fresh_yardstick() -> Array:
    return np.append(filled(YARDSTICK), np.tile(filled(RUNG), RUNGS))


@inlined
def rung_of(yardstick: Floats, number: int) -> Record:
    return view(RUNG, shift(yardstick, RUNGS_AT + number * _RUNG_SIZE))


@inlined
def restart(yardstick: Floats) -> None:
    """Measure no move across this point."""
    view(YARDSTICK, yardstick).measured = 0


@inlined
def measure(yardstick: Floats, level: float, size: float, typical_move: float) -> None:
    header, shorter = view(YARDSTICK, yardstick), typical_move
    header.measured += 1
    for number in range(RUNGS):
        rung, averages = rung_of(yardstick, number), header.measured >> 2 * number
        if averages > 1:
            move, most = level - rung.level, _MOST * max(shorter, rung.usual)
            turn = move - rung.move if averages > 2 else 1.5 * move
            rung.moves = min(rung.moves + 1.0, max(_VALUES_KEPT / (1 << 2 * number), _MOVES_KEPT))
            weight = 1.0 / rung.moves
            rung.usual += weight * (min(abs(move), most) - rung.usual)
            rung.usual_turn += weight * (min(abs(turn), most) - rung.usual_turn)
            rung.usual_size += weight * (min(abs(size - rung.size), most) - rung.usual_size)
            rung.move = move
        rung.level, rung.size, shorter = level, size, max(rung.usual, 0.5 * shorter)
        if averages & 3 == 1:
            rung.level_sum = rung.size_sum = 0.0
        rung.level_sum += level
        rung.size_sum += size
        if averages & 3:
            break
        level, size = 0.25 * rung.level_sum, 0.25 * rung.size_sum


@compiled
def usual_moves(yardstick: Floats, length: float) -> tuple[float, float, float]:
    """The three usual moves of a rung, at any length.

    A length with few moves so far leans on the next shorter one, as if the noise between them were white.
    """
    place = 0.5 * math.log2(max(length, 1.0))
    first = rung_of(yardstick, 0)
    usual, turn, size = first.usual, first.usual_turn, first.usual_size
    for number in range(1, RUNGS):
        rung, share = rung_of(yardstick, number), min(max(place - number + 1.0, 0.0), 1.0)
        own = rung.moves / (rung.moves + 2.0)
        usual += share * (own * rung.usual + (1.0 - own) * 0.5 * usual - usual)
        turn += share * (own * rung.usual_turn + (1.0 - own) * 0.5 * turn - turn)
        size += share * (own * rung.usual_size + (1.0 - own) * 0.5 * size - size)
    return usual, turn, size
