"""How far successive averages of 1, 4, 16, 64 and 256 values usually move in a series.

Each of those lengths is a *scale*. This assumes nothing about the noise, so it covers autocorrelation, bursts
and wander alike. A move counts for no more than a few usual ones, so a change is hardly held against itself.
"""

import math

import numpy as np

from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Array, Floats, Record, cells, filled, record, shift, view

NOISE_SCALE = record(measured=int)  # values since the last reported change; then the scales
SCALE = record(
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
    usual_bend=float,
    usual_size=float,
)
SCALES = 5
SCALES_AT, _SCALE_SIZE = cells(NOISE_SCALE), cells(SCALE)
NOISE_SCALE_SIZE = SCALES_AT + SCALES * _SCALE_SIZE

_MOST = 4.0  # usual moves
_VALUES_KEPT, _MOVES_KEPT = 1024.0, 24.0  # each scale remembers whichever goes further back


def fresh_noise_scale() -> Array:
    return np.append(filled(NOISE_SCALE), np.tile(filled(SCALE), SCALES))


@inlined
def scale_at(noise_scale: Floats, number: int) -> Record:
    return view(SCALE, shift(noise_scale, SCALES_AT + number * _SCALE_SIZE))


@inlined
def restart(noise_scale: Floats) -> None:
    """Measure no move across this point."""
    view(NOISE_SCALE, noise_scale).measured = 0


@inlined
def measure(noise_scale: Floats, level: float, size: float, typical_move: float) -> None:
    header, shorter = view(NOISE_SCALE, noise_scale), typical_move
    header.measured += 1
    for number in range(SCALES):
        scale, averages = scale_at(noise_scale, number), header.measured >> 2 * number
        if averages > 1:
            move, most = level - scale.level, _MOST * max(shorter, scale.usual)
            bend = move - scale.move if averages > 2 else 1.5 * move
            scale.moves = min(scale.moves + 1.0, max(_VALUES_KEPT / (1 << 2 * number), _MOVES_KEPT))
            weight = 1.0 / scale.moves
            scale.usual += weight * (min(abs(move), most) - scale.usual)
            scale.usual_bend += weight * (min(abs(bend), most) - scale.usual_bend)
            scale.usual_size += weight * (min(abs(size - scale.size), most) - scale.usual_size)
            scale.move = move
        scale.level, scale.size, shorter = level, size, max(scale.usual, 0.5 * shorter)
        if averages & 3 == 1:
            scale.level_sum = scale.size_sum = 0.0
        scale.level_sum += level
        scale.size_sum += size
        if averages & 3:
            break
        level, size = 0.25 * scale.level_sum, 0.25 * scale.size_sum


@compiled
def usual_moves(noise_scale: Floats, length: float) -> tuple[float, float, float]:
    """The three usual moves of a SCALE, at any length.

    A length with few moves so far leans on the next shorter one, as if the noise between them were white.
    """
    place = 0.5 * math.log2(max(length, 1.0))
    first = scale_at(noise_scale, 0)
    usual, bend, size = first.usual, first.usual_bend, first.usual_size
    for number in range(1, SCALES):
        scale, share = scale_at(noise_scale, number), min(max(place - number + 1.0, 0.0), 1.0)
        own = scale.moves / (scale.moves + 2.0)
        usual += share * (own * scale.usual + (1.0 - own) * 0.5 * usual - usual)
        bend += share * (own * scale.usual_bend + (1.0 - own) * 0.5 * bend - bend)
        size += share * (own * scale.usual_size + (1.0 - own) * 0.5 * size - size)
    return usual, bend, size
