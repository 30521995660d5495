"""What the judge keeps of a stream's values: the last few one by one, and the rest as sums by block.

Missing values are left out, and outliers are cut down to size. Blocks grow with their age, and one begins at
each confirmed start, so that any stretch worth judging can be summed up.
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
from lexo_stream.models.auto.moves import FIRST_MOVES, MOVES, MOVES_SIZE, SMALLEST_MOVE, track_move
from lexo_stream.models.auto.stretch import Stretch, joined, part_of, single
from lexo_stream.models.auto.tuning import MEMORY, OUTLIER_MOVES, TALLEST
from lexo_stream.models.auto.yardstick import YARDSTICK_SIZE, fresh_yardstick, measure, restart
from lexo_stream.models.learning import insert_in_order

HISTORY = record(
    room=int,  # for recent values
    recent=int,
    blocks=int,
    since=float,  # the start of the last reported regime
    mark=float,  # the last two confirmed starts
    earlier_mark=float,
    excused_from=float,  # the yardstick is not to measure the move over these positions
    excused=float,
    spikes=float,  # the mean square of what was cut off outliers, in typical moves
    usual_swing=float,  # a ratio of spreads that is no change
)  # then MOVES, the yardstick, the blocks, the recent values and their positions; oldest first
BLOCK = record(start=float)  # then a Stretch

NEAR = 16
"""Values on each side of a start that show its step."""
_REACH = 5  # an excursion of up to this many values is outliers
_WINDOW = 2 * _REACH + 1
_BLOCKS = 9

BLOCK_SIZE = cells(BLOCK) + len(Stretch._fields)
# Six digits do for these, and the rest of their bits then takes no room in a snapshot.
_ROUGH_FIELDS = tuple(map(Stretch._fields.index, ("size", "size_squares")))
YARDSTICK_AT = cells(HISTORY) + MOVES_SIZE
BLOCKS_AT = YARDSTICK_AT + YARDSTICK_SIZE
_RECENT_AT = BLOCKS_AT + _BLOCKS * BLOCK_SIZE


def fresh_history(lag: int) -> Array:
    room = max(lag + 1, NEAR) + NEAR
    header = filled(HISTORY, room=room, since=-1, excused=-1, mark=-1, earlier_mark=-1)
    return np.concatenate(
        [header, filled(MOVES, last=math.nan), fresh_yardstick(), np.zeros(_RECENT_AT - BLOCKS_AT + 2 * room)]
    )


@inlined
def header_of(memory: Floats) -> Record:
    return view(HISTORY, memory)


@inlined
def _moves(memory: Floats) -> Record:
    return view(MOVES, shift(memory, YARDSTICK_AT - MOVES_SIZE))


@inlined
def yardstick_of(memory: Floats) -> Floats:
    return shift(memory, YARDSTICK_AT)


@inlined
def positions_of(memory: Floats) -> Floats:
    return shift(memory, _RECENT_AT + header_of(memory).room)


@inlined
def _block(memory: Floats, number: int) -> Floats:
    return shift(memory, BLOCKS_AT + number * BLOCK_SIZE)


@inlined
def _stretch_in(memory: Floats, number: int) -> Stretch:
    stretch: Stretch = load_numbers(Stretch, shift(_block(memory, number), 1), 1)
    return stretch


@inlined
def last_measured(history: Record) -> int:
    """The yardstick is so far behind that a clear change is confirmed before it is measured."""
    number: int = history.recent - 1 - (history.room - _WINDOW)
    return number


def take(memory: Floats, position: int, x: float, usual_swing: float) -> None:
    history, values, positions = header_of(memory), shift(memory, _RECENT_AT), positions_of(memory)
    if history.recent == history.room:
        _file(memory, single(positions[0], values[0], abs(values[1] - values[0])))
        copy(values, shift(values, 1), 2 * history.room - 1)  # the positions too
        history.recent -= 1
    values[history.recent], positions[history.recent], history.usual_swing = x, position, usual_swing
    history.recent += 1
    track_move(_moves(memory), x)
    if history.recent >= _WINDOW:
        cleanable = history.recent - _REACH
        for number in range(0 if history.recent == _WINDOW else cleanable - 1, cleanable):
            value = _cleaned(memory, number)
            spike = min(abs(values[number] - value) / max(_moves(memory).typical, SMALLEST_MOVE), TALLEST)
            # A burst counts once, by its last value.
            goes_on = abs(values[number + 1] - values[number]) < 0.5 * abs(values[number] - value)
            spike *= _moves(memory).count > FIRST_MOVES and not goes_on
            history.spikes += (spike * spike - history.spikes) / min(position, MEMORY)
            values[number] = value
    number = last_measured(history)
    if number > 0:
        if positions[number - 1] < history.excused <= positions[number]:
            restart(yardstick_of(memory))
        elif not history.excused_from <= positions[number] < history.excused:
            measure(yardstick_of(memory), values[number], abs(values[number] - values[number - 1]))


@compiled
def _cleaned(memory: Floats, number: int) -> float:
    """A recent value, brought within a few moves of the median of those around it."""
    values, recent, moves = shift(memory, _RECENT_AT), header_of(memory).recent, _moves(memory)
    x: float = values[number]
    bound = OUTLIER_MOVES * moves.typical * (moves.count > FIRST_MOVES)
    if number > 0 and max(abs(x - values[number - 1]), abs(x - values[max(number - _REACH, 0)])) <= bound:
        return x
    count = min(recent, _WINDOW)
    median, deviation = _middle(shift(values, max(min(number - _REACH, recent - count), 0)), count)
    # Their own deviation too, for noise that has only just grown.
    bound = max(bound, OUTLIER_MOVES * deviation)
    if abs(x - median) > OUTLIER_MOVES * bound:  # too far out to be the tail of the noise
        return median
    return float(min(max(x, median - bound), median + bound))


@compiled
def _middle(values: Floats, count: int) -> tuple[float, float]:
    """The median of up to NEAR values, and their median deviation from it."""
    ordered = stack(NEAR)
    for number in range(count):
        insert_in_order(ordered, number, values[number])
    median, deviation = 0.5 * (ordered[(count - 1) // 2] + ordered[count // 2]), math.inf
    for low in range(count - count // 2):
        deviation = min(deviation, max(median - ordered[low], ordered[low + count // 2] - median))
    return median, deviation


@compiled
def without_bursts(memory: Floats, start: float, end: float, whole: Stretch) -> Stretch:
    """Of `whole`, the last values from `start` to `end`, those that are near their own median.

    Beside a step, a burst passes for part of it, and so is not cleaned.
    """
    values, positions, last = shift(memory, _RECENT_AT), positions_of(memory), header_of(memory).recent
    while last > 0 and positions[last - 1] >= end:
        last -= 1
    first = last
    while first > max(last - NEAR, 0) and positions[first - 1] >= start:
        first -= 1
    if last - first < 2 * _REACH:
        return whole
    median, deviation = _middle(shift(values, first), last - first)
    kept, earlier = Stretch(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0), median
    for number in range(first, last):
        if abs(values[number] - median) <= OUTLIER_MOVES * OUTLIER_MOVES * deviation:
            kept, earlier = (
                joined(kept, single(positions[number], values[number], abs(values[number] - earlier))),
                values[number],
            )
    return kept if deviation > 0.0 and kept.points < last - first else whole


@inlined
def _file(memory: Floats, oldest: Stretch) -> None:
    history, position = header_of(memory), oldest.centre
    last = _stretch_in(memory, max(history.blocks - 1, 0))
    if history.blocks == 0 or last.points >= NEAR or position in (history.mark, history.earlier_mark):
        if history.blocks == _BLOCKS:
            _make_room(memory)
        view(BLOCK, _block(memory, history.blocks)).start = position
        history.blocks += 1
    else:
        following = positions_of(memory)[1]
        # A step is no part of the noise before it.
        size = (
            last.size
            if following in (history.mark, history.earlier_mark, history.excused_from)
            else oldest.size
        )
        oldest = joined(last, single(position, oldest.mean, size))
    store_fields(shift(_block(memory, history.blocks - 1), 1), 1, oldest)


@inlined
def _make_room(memory: Floats) -> None:
    """Forget the oldest block, or join the two that are smallest for their age and most alike."""
    history, best, least, age = header_of(memory), 0, math.inf, float(NEAR)
    end = positions_of(memory)[0]
    for number in range(_BLOCKS - 1, 0, -1):
        a, b = _stretch_in(memory, number - 1), _stretch_in(memory, number)
        age += b.points
        apart, sizes = (a.mean - b.mean) * (a.mean - b.mean), (a.size + b.size) * (a.size + b.size)
        cost = (a.points + b.points) / age * (1.0 + 3.0 * apart / (apart + sizes + 1e-300))
        # A block with a start inside blurs it, so that block is kept small.
        first = view(BLOCK, _block(memory, number - 1)).start
        cost *= 1.0 + NEAR * ((first < history.since < end) + 0.25 * (first < history.mark < end))
        end = view(BLOCK, _block(memory, number)).start
        if cost < least:
            best, least = number, cost
    if age > MEMORY:
        best = 0
    else:
        both = joined(_stretch_in(memory, best - 1), _stretch_in(memory, best))
        store_fields(shift(_block(memory, best - 1), 1), 1, both)
        for field in _ROUGH_FIELDS:
            round_cell(shift(_block(memory, best - 1), 1), field)
    copy(_block(memory, best), _block(memory, best + 1), (_BLOCKS - 1 - best) * BLOCK_SIZE)
    history.blocks -= 1


@compiled
def gather(memory: Floats, start: float, end: float, enough: float) -> Stretch:
    """The values from `start` to before `end`, going back from the end until there are `enough`."""
    history, values, positions = header_of(memory), shift(memory, _RECENT_AT), positions_of(memory)
    stretch, later = Stretch(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0), math.nan
    clean = history.recent - _REACH if history.recent >= _WINDOW else 0
    for number in range(history.recent - 1, -1, -1):
        if positions[number] < start or stretch.points >= enough:
            return stretch
        if positions[number] < end:
            value = values[number] if number < clean else _cleaned(memory, number)
            # Sizes are taken within the stretch, so that the step at either end is none of them.
            neighbour = later if stretch.points > 0.0 else _cleaned(memory, max(number - 1, 0))
            stretch, later = joined(stretch, single(positions[number], value, abs(value - neighbour))), value
    block_end = positions[0]
    for number in range(history.blocks - 1, -1, -1):
        if block_end <= start or stretch.points >= enough:
            break
        block_start = view(BLOCK, _block(memory, number)).start
        low, high = max(start, block_start), min(end, block_end)
        if low < high:
            share, later = (
                (high - low) / (block_end - block_start),
                0.5 * (low + high - block_start - block_end),
            )
            stretch = joined(stretch, part_of(_stretch_in(memory, number), share, later))
        block_end = block_start
    return stretch
