"""Fills the present judge's memory from what an earlier default model knew of a series."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.engine.layout import POINT_SIZE
from lexo_stream.engine.native.memory import Array, fields_of
from lexo_stream.engine.plan import Plan
from lexo_stream.engine.seeding import tell_memory
from lexo_stream.models.auto import history, noise_scale
from lexo_stream.models.auto.memory import HISTORY_AT, MEMORY, NOISE_SCALE_AT, PAST_CANDIDATES_AT
from lexo_stream.models.auto.past_candidates import PAST_CANDIDATES
from lexo_stream.models.auto.stretch import Stretch

Wholes = NDArray[np.int64]

_MEAN_OF_NORMAL = math.sqrt(2 / math.pi)  # of its size
_MOST_REHEARSED = 2_000_000  # points
_MEAN_AT, _POINTS_AT = (1 + Stretch._fields.index(name) for name in ("mean", "points"))


def write_history(memory: Array, moves: Array, blocks: Array, values: Array, positions: Array) -> None:
    """`moves` is a MOVES record, and each block is its first position and a Stretch."""
    own = memory[HISTORY_AT:]
    header, levels = fields_of(own, history.HISTORY), np.append(blocks[:, _MEAN_AT], values)
    own[history.MOVES_AT : history.BLOCKS_AT] = moves
    own[history.BLOCKS_AT :][: blocks.size] = blocks.ravel()
    own[history.RECENT_AT :][: len(values)] = values
    own[history.RECENT_AT + header["room"] :][: len(values)] = positions
    header["blocks"], header["recent"] = len(blocks), len(values)
    header["count"] = blocks[:, _POINTS_AT].sum() + len(values)
    header["low"], header["high"] = levels.min(initial=math.inf), levels.max(initial=-math.inf)
    sizes = np.abs(np.diff(values))
    header["finest"] = sizes[sizes > 0].min(initial=math.inf)


def write_marks(memory: Array, since: float, mark: float, earlier_mark: float = -1.0) -> None:
    header = fields_of(memory[HISTORY_AT:], history.HISTORY)
    header["since"], header["mark"], header["earlier_mark"] = since, mark, earlier_mark
    if since > 0:  # The judge has never met a reported regime that no proposal led to.
        known = fields_of(memory[PAST_CANDIDATES_AT:], PAST_CANDIDATES)
        known["count"], known["passed"], known["interval"] = 1, 1, since


def write_noise_scale(
    memory: Array, moves: Array, level_squares: Array, size_squares: Array, slope: float = 0.0
) -> None:
    """For averages of 1, 4, 16 and 64 values: the number of moves, and their mean squares about `slope`."""
    scales = memory[NOISE_SCALE_AT + noise_scale.SCALES_AT : HISTORY_AT].view(noise_scale.SCALE)[: len(moves)]
    scales["moves"], scales["usual"] = moves, _MEAN_OF_NORMAL * np.sqrt(level_squares)
    scales["usual_bend"], scales["usual_size"] = (
        math.sqrt(3) * scales["usual"],
        _MEAN_OF_NORMAL * np.sqrt(size_squares),
    )
    scales["usual"] = np.hypot(scales["usual"], slope * 4.0 ** np.arange(len(moves)))


class Cycle(NamedTuple):
    """The last cycles of a declared period."""

    length: float
    """In points or in microseconds, as are `zero` and `visit`'s clock."""
    zero: float
    """The middle of bin 0."""
    visit: float
    """The last bin that had a value, counted through all cycles."""
    level_of: Callable[[Wholes, Wholes], Array]
    """For some cycles back and some bins."""
    bins: int

    def places(self, clock: Array) -> tuple[Wholes, Wholes]:
        """How many cycles back each moment lies, and in which bin."""
        visits = np.floor((clock - self.zero) / self.length * self.bins + 0.5)
        return (self.visit // self.bins - visits // self.bins).astype(int), (visits % self.bins).astype(int)


def rehearse(plan: Plan, memory: Array, cycle: Cycle, end: int, end_time: float, spacing: float) -> None:
    """Teach the rhythms the cycle, by making up the points before the position `end`.

    `end_time` is NaN for a cycle of points. The made-up values have no noise, so nothing else learns of them.
    """
    first = max(end - min(round(5 * cycle.length / spacing), _MOST_REHEARSED), 0)
    ago = np.arange(end - first, 0, -1, dtype=float)
    points, scratch = np.zeros((len(ago), POINT_SIZE + 1)), memory.copy()
    points[:, 0] = end_time - spacing * ago
    points[:, -1] = cycle.level_of(*cycle.places(end - ago if math.isnan(end_time) else points[:, 0]))
    tell_memory(plan, scratch, points, first=first)
    rhythms_at = fields_of(memory, MEMORY)["rhythms_at"]
    memory[rhythms_at:] = scratch[rhythms_at:]


def spacing_of(times: Array, cycle: Cycle) -> float:
    steps = np.diff(times)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else cycle.length / cycle.bins


def in_cycles(cycles: Array) -> Callable[[Wholes, Wholes], Array]:
    """`Cycle.level_of` for a table with a row a bin, and a column for each cycle back."""
    padded = np.pad(cycles, ((0, 0), (0, 1)), constant_values=math.nan)
    return lambda back, bins: padded[bins, np.where((back >= 0) & (back < cycles.shape[1]), back, -1)]


def bins_for(period: int) -> int:
    """As both earlier versions cut up a cycle of so many points."""
    return max(1, round(period / math.ceil(period / 2016)))
