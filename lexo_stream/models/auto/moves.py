"""The typical size of a *move*: a difference between successive values that is not zero.

It is the default model's unit. Differences barely feel a change of level, so no change can inflate it.
"""

from lexo_stream.engine.native.jit import compiled
from lexo_stream.engine.native.memory import Record, cells, record

MOVES = record(
    typical=float,
    recent=float,  # follows a new noise within a few points
    count=float,
    last=float,  # the last value
)
MOVES_SIZE = cells(MOVES)

OUTLIER_MOVES = 3.0
"""An outlier lies more than this many typical moves away."""
SMALLEST_MOVE = 1e-50
ROUNDING = 1e-14
"""A difference below this share of the value is none."""
FIRST_MOVES = 5
"""Any of so few may be a spike or a step."""
_MOVE_MEMORY = 32


@compiled
def track_move(moves: Record, x: float) -> bool:
    """Take in a value, and say whether it moved."""
    size, moves.last = abs(x - moves.last), x
    if not size > max(ROUNDING * abs(x), SMALLEST_MOVE):
        return False
    moves.count += 1.0
    if moves.count <= FIRST_MOVES:
        moves.typical = moves.recent = size if moves.count == 1.0 else min(moves.typical, size)
        return True
    typical, recent = moves.typical, moves.recent
    recent += (min(size, OUTLIER_MOVES * max(recent, typical)) - recent) / FIRST_MOVES
    typical += (min(size, OUTLIER_MOVES * typical) - typical) / min(
        moves.count - FIRST_MOVES + 1, _MOVE_MEMORY
    )
    moves.typical, moves.recent = min(max(typical, recent / OUTLIER_MOVES), recent * OUTLIER_MOVES), recent
    return True
