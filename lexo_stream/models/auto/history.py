"""A series' values: the last few one by one, and the rest as sums by block.

Missing values are left out, and outliers are cut down to size. Blocks grow with their age, and one begins at
each proposed start, so that any stretch worth judging can be summed up.
"""

import math

import numpy as np

from lexo_stream.engine.native.fields import load_numbers, store_fields
from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import (
    Array,
    Floats,
    Record,
    cells,
    copy,
    filled,
    record,
    shift,
    stack,
    view,
)
from lexo_stream.engine.packing import round_cell
from lexo_stream.models.auto.moves import FIRST_MOVES, MOVES, MOVES_SIZE, OUTLIER_MOVES, track_move
from lexo_stream.models.auto.order import median_and_deviation
from lexo_stream.models.auto.stretch import Stretch, joined, nothing, part_of

HISTORY = record(
    room=int,  # for recent values
    recent=int,
    blocks=int,
    count=float,  # of all the values so far
    low=float,
    high=float,
    finest=float,  # the smallest move
    spikes=float,  # the mean of what was lately cut off outliers, in typical moves
    since=float,  # the start of the last reported regime
    mark=float,  # the last two proposed starts
    earlier_mark=float,
)  # then MOVES, the blocks, the recent values and their positions; oldest first

NEAR = 16
"""Values on each side of a start that show its step."""
REACH = 5
"""An excursion of up to this many values is outliers."""
MEMORY = 8000.0
"""About how many values the blocks go back over."""
_WINDOW = 2 * REACH + 1
_BLOCKS = 9
_TALLEST, _SPIKE_MEMORY = 15.0, 1000.0

BLOCK_SIZE = 1 + len(Stretch._fields)  # its first position, then a Stretch
MOVES_AT = cells(HISTORY)
BLOCKS_AT = MOVES_AT + MOVES_SIZE
RECENT_AT = BLOCKS_AT + _BLOCKS * BLOCK_SIZE


def fresh_history(lag: int) -> Array:
    room = max(lag + 1, NEAR) + NEAR
    header = filled(
        HISTORY, room=room, low=math.inf, high=-math.inf, finest=math.inf, since=-1, mark=-1, earlier_mark=-1
    )
    return np.concatenate([header, filled(MOVES, last=math.nan), np.zeros(RECENT_AT - BLOCKS_AT + 2 * room)])


@inlined
def header_of(history: Floats) -> Record:
    return view(HISTORY, history)


@inlined
def typical_move(history: Floats) -> float:
    return float(view(MOVES, shift(history, MOVES_AT)).typical)


@inlined
def values_of(history: Floats) -> Floats:
    return shift(history, RECENT_AT)


@inlined
def positions_of(history: Floats) -> Floats:
    return shift(history, RECENT_AT + header_of(history).room)


@inlined
def block_of(history: Floats, number: int) -> Floats:
    return shift(history, BLOCKS_AT + number * BLOCK_SIZE)


@inlined
def stretch_in(history: Floats, number: int) -> Stretch:
    stretch: Stretch = load_numbers(Stretch, shift(block_of(history, number), 1), 1)
    return stretch


@inlined
def remember(history: Floats, position: float, x: float) -> None:
    header, values, positions = header_of(history), values_of(history), positions_of(history)
    moves = view(MOVES, shift(history, MOVES_AT))
    if header.recent == header.room:
        _file_oldest(history)
        copy(values, shift(values, 1), 2 * header.room - 1)  # the positions too
        header.recent -= 1
    values[header.recent], positions[header.recent], size = x, position, abs(x - moves.last)
    header.recent += 1
    header.count += 1.0
    header.low, header.high = min(header.low, x), max(header.high, x)
    if track_move(moves, x):
        header.finest = min(header.finest, size)
    if header.recent >= _WINDOW:
        cleanable = header.recent - REACH
        for number in range(0 if header.recent == _WINDOW else cleanable - 1, cleanable):
            value = _cleaned(history, number)
            cut = min(abs(values[number] - value) / (moves.typical + 1e-300), _TALLEST)
            header.spikes += (cut - header.spikes) / min(header.count, _SPIKE_MEMORY)
            values[number] = value


@compiled
def _cleaned(history: Floats, number: int) -> float:
    """A recent value, brought within a few moves of the median of those around it."""
    values, recent, moves = (
        values_of(history),
        header_of(history).recent,
        view(MOVES, shift(history, MOVES_AT)),
    )
    x: float = values[number]
    bound = OUTLIER_MOVES * moves.typical * (moves.count > FIRST_MOVES)
    earlier = values[number - REACH if number > REACH else 0]
    if number > 0 and abs(x - values[number - 1]) <= bound and abs(x - earlier) <= bound:
        return x
    count, around = min(recent, _WINDOW), stack(_WINDOW)
    copy(around, shift(values, max(min(number - REACH, recent - count), 0)), count)
    median, deviation = median_and_deviation(around, count)
    # Their own deviation too, for noise that has only just grown.
    bound = max(bound, OUTLIER_MOVES * deviation)
    if abs(x - median) > OUTLIER_MOVES * bound:  # too far out to be the tail of the noise
        return median
    return float(min(max(x, median - bound), median + bound))


@inlined
def value_at(history: Floats, number: int) -> float:
    """The newest values are cleaned for now by the few that have come after them."""
    recent = header_of(history).recent
    is_clean = recent >= _WINDOW and number < recent - REACH
    return float(values_of(history)[number]) if is_clean else _cleaned(history, number)


@compiled
def recent_before(history: Floats, position: float) -> int:
    """How many of the recent values lie before the position."""
    positions, count = positions_of(history), 0
    for number in range(header_of(history).recent):
        count += positions[number] < position
    return count


@inlined
def _file_oldest(history: Floats) -> None:
    header, values, positions = header_of(history), values_of(history), positions_of(history)
    last, size = stretch_in(history, max(header.blocks - 1, 0)), abs(values[1] - values[0])
    if header.blocks == 0 or last.points >= NEAR or positions[0] in (header.mark, header.earlier_mark):
        if header.blocks == _BLOCKS:
            _make_room(history)
        block_of(history, header.blocks)[0], last = positions[0], nothing()
        header.blocks += 1
    if positions[1] in (header.mark, header.earlier_mark):
        size = last.size  # A step is no part of the noise before it.
    oldest = Stretch(1.0, positions[0], 0.0, values[0], 0.0, 0.0, size, 0.0)
    store_fields(shift(block_of(history, header.blocks - 1), 1), 1, joined(last, oldest))


@compiled
def _make_room(history: Floats) -> None:
    """Forget the oldest block, or join the two that are smallest for their age and most alike."""
    header, best, least, age = header_of(history), 0, math.inf, float(NEAR)
    end = positions_of(history)[0]
    for number in range(_BLOCKS - 1, 0, -1):
        a, b = stretch_in(history, number - 1), stretch_in(history, number)
        age += b.points
        apart, sizes = (a.mean - b.mean) * (a.mean - b.mean), (a.size + b.size) * (a.size + b.size)
        cost = (a.points + b.points) / age * (1.0 + 3.0 * apart / (apart + sizes + 1e-300))
        # A block with a start inside blurs it, so that block is kept small.
        first = block_of(history, number - 1)[0]
        cost *= 1.0 + NEAR * ((first < header.since < end) + 0.25 * (first < header.mark < end))
        end = block_of(history, number)[0]
        if cost < least:
            best, least = number, cost
    if age > MEMORY:
        best = 0
    else:
        both = shift(block_of(history, best - 1), 1)
        store_fields(both, 1, joined(stretch_in(history, best - 1), stretch_in(history, best)))
        # Six digits do for the sizes, and the rest of their bits then takes no room in a snapshot.
        round_cell(both, BLOCK_SIZE - 3)
        round_cell(both, BLOCK_SIZE - 2)
    copy(block_of(history, best), block_of(history, best + 1), (_BLOCKS - 1 - best) * BLOCK_SIZE)
    header.blocks -= 1


@compiled
def gather(history: Floats, start: float, end: float, enough: float) -> Stretch:
    """The values from `start` to before `end`, going back from the end until there are `enough`."""
    positions, last = positions_of(history), recent_before(history, end)
    first = max(recent_before(history, start), last - int(min(enough, 1e9)))
    stretch = _summed(history, first, last) if first < last else nothing()
    block_end = positions[0]
    for number in range(header_of(history).blocks - 1, -1, -1):
        if block_end <= start or stretch.points > enough - 0.5:
            break
        block, block_start = stretch_in(history, number), block_of(history, number)[0]
        high = min((end - block_start) / (block_end - block_start), 1.0)
        low = max((start - block_start) / (block_end - block_start), 0.0)
        low = max(low, high - (enough - stretch.points) / block.points)
        if low < high:
            stretch = joined(stretch, part_of(block, low, high))
        block_end = block_start
    return stretch


@inlined
def _summed(history: Floats, first: int, last: int) -> Stretch:
    """Of some recent values. Sums are about the first, or an offset of 1e9 would leave nothing of them."""
    positions, origin = positions_of(history), value_at(history, first)
    ts = tts = xs = txs = xxs = sizes = size_squares = previous = 0.0
    for number in range(first + 1, last):
        t, x = positions[number] - positions[first], value_at(history, number) - origin
        ts, tts, xs, txs, xxs = ts + t, tts + t * t, xs + x, txs + t * x, xxs + x * x
        sizes, size_squares = sizes + abs(x - previous), size_squares + (x - previous) * (x - previous)
        previous = x
    n, moves = float(last - first), max(last - first - 1.0, 1.0)
    size = sizes / moves
    return Stretch(
        n,
        positions[first] + ts / n,
        tts - ts * ts / n,
        origin + xs / n,
        txs - ts * xs / n,
        xxs - xs * xs / n,
        size,
        abs(size_squares / moves - size * size) * n,
    )
