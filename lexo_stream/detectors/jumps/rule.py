"""When a jump's notice opens, and how it is closed."""

import math

import numpy as np

from lexo_stream.detectors.jumps import moves
from lexo_stream.detectors.jumps.moves import LONGEST_RUN, MOVES, VALUES, YOUNGEST
from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.memory import Floats, Record, cells, copy, floats_at, record, shift, view

_LEAST_SURPRISE, _MOST_SURPRISE = 1.3, 1000.0
_LEAST_SHARE = 0.01  # of the level
_MUCH_WORSE = 4.0
_SAME_START = 4  # points

NONE, OPEN, UNTOLD, CONFIRMED, PASSED = range(5)
"""UNTOLD is open, but left out by `direction` or `min_change`. So its return is no jump either."""

SETTINGS = record(direction=int, min_change=float, min_size=int, event_due=int, event_overdue=int)
"""The last two count points from a jump's start: by when the event of a plain one has come, and of any."""
HEADER = record(settings=int, count=int, time=float)
"""`settings` is an address, or 0 without `early`. The others include missing points."""
JUMP = np.dtype(
    [
        ("status", np.int32),
        ("usual", np.float32),
        *record(index=int, time=float, detected_index=int, detected_time=float).descr,
        *record(before=float, after=float, back_at=int).descr,
    ],
    align=True,
)
"""The latest one. `back_at` is the index since which the series has been back, or 0."""
NEWS = record(row=int, closed_index=int, closed_time=float, surprise=float)
"""One state of a notice is this, and then its JUMP."""
OUTBOX = record(news=int, count=int, row=int)
"""The address of the news, how many there are, and the row that is being taken."""
CHANGE = record(row=int, index=int, before=float, after=float, move=float, is_spread=int, surprise=float)
"""An event: its levels, and the move of the parameter that it names. The rule fills in `surprise`."""

JUMP_AT, JUMP_SIZE, NEWS_JUMP_AT = cells(HEADER), cells(JUMP), cells(NEWS)
MOVES_AT = JUMP_AT + JUMP_SIZE
STATE_SIZE = MOVES_AT + cells(MOVES)
NEWS_SIZE = NEWS_JUMP_AT + JUMP_SIZE
MOST_NEWS_A_POINT = 3
"""One notice passes, and the next opens and is confirmed."""


@inlined
def _settings(state: Floats) -> Record:
    return view(SETTINGS, floats_at(view(HEADER, state).settings))


@inlined
def _jump(state: Floats) -> Record:
    return view(JUMP, shift(state, JUMP_AT))


@inlined
def _moves(state: Floats) -> Record:
    return view(MOVES, shift(state, MOVES_AT))


@inlined
def _is_open(jump: Record) -> bool:
    return bool(OPEN <= jump.status <= UNTOLD)


@inlined
def _direction(before: float, after: float) -> int:
    return 1 if after > before else -1


@inlined
def take(state: Floats, value: float, time: float, outbox: Record) -> None:
    header, recent = view(HEADER, state), _moves(state)
    index = header.count
    header.count, header.time = index + 1, time
    if not math.isnan(value):
        moves.add(recent, index, value, time)
    if _is_open(_jump(state)):
        _follow(state, outbox)
    is_ready = recent.seen > YOUNGEST and recent.since_gap >= VALUES
    if is_ready and abs(value - recent.level) > moves.least_usual(recent):
        _look_for_jump(state, _direction(recent.level, value), outbox)


@compiled
def _look_for_jump(state: Floats, direction: int, outbox: Record) -> None:
    recent = _moves(state)
    for run in range(LONGEST_RUN if recent.since_gap > VALUES else 2, 1, -1):
        before = recent.level if run == 2 else recent.previous_level
        after = moves.nearest(recent, run, direction)
        move, usual = direction * (after - before), moves.usual(recent, 2, direction, before, after)
        is_large = math.inf > move > max(_LEAST_SURPRISE * usual, _LEAST_SHARE * abs(before))
        is_new = moves.beyond_edge(recent, after, direction) > 0.5 * usual
        # Two values that go no further than the series' spikes may be two spikes, and wait for a third.
        peak = moves.nearest(recent, run, -direction)
        is_no_spike = run > 2 or abs(peak - before) > moves.usual(recent, 1, direction, before, peak)
        if is_large and is_new and is_no_spike:
            _open(state, run, before, after, usual, outbox)
            return


@inlined
def _open(state: Floats, run: int, before: float, after: float, usual: float, outbox: Record) -> None:
    settings, jump, recent = _settings(state), _jump(state), _moves(state)
    direction, step = _direction(before, after), abs(after - before)
    goes_on = _is_open(jump) and direction == _direction(jump.before, jump.after)
    if goes_on:
        before, usual, jump.back_at = jump.before, jump.usual, 0
    elif _is_open(jump) and not jump.back_at:  # It is part of the way back.
        return
    is_told = settings.direction != -direction and direction * (after - before) >= settings.min_change * abs(
        before
    )
    if goes_on:
        if not is_told or (jump.status == OPEN and step < _MUCH_WORSE * abs(jump.after - before)):
            return
        run = 2  # The newest values say how bad it has become.
    close(state, PASSED, outbox)
    jump.index, jump.time = recent.indices[run - 1], recent.times[run - 1]
    jump.detected_index, jump.detected_time = recent.indices[0], recent.times[0]
    jump.before, jump.after, jump.usual, jump.back_at = before, after, usual, 0
    jump.status = OPEN if is_told else UNTOLD
    if is_told:
        _tell(state, outbox)


@compiled
def _follow(state: Floats, outbox: Record) -> None:
    settings, jump, recent = _settings(state), _jump(state), _moves(state)
    direction, move = _direction(jump.before, jump.after), abs(jump.after - jump.before)
    margin = min(0.5 * move, max(jump.usual, 0.2 * abs(jump.before), 0.02 * move))
    if not jump.back_at and direction * (moves.nearest(recent, 2, -direction) - jump.before) <= margin:
        jump.back_at = recent.indices[1]
        moves.set_level(recent, jump.before)
    # An excursion that is long enough to be a change waits for its event, which would else come unannounced.
    wait = settings.event_overdue
    if jump.back_at:
        wait = settings.event_due if jump.back_at - jump.index >= settings.min_size else 0
    if view(HEADER, state).count - 1 - jump.index > wait:
        close(state, PASSED, outbox)


@compiled
def take_change(state: Floats, change: Record, outbox: Record) -> None:
    """Due after `take`, for a point that confirmed an event."""
    jump, recent = _jump(state), _moves(state)
    usual = moves.usual(recent, 2, _direction(0.0, change.move), change.before, change.after)
    if jump.status == OPEN and _confirms(change, jump):
        usual = jump.usual
        close(state, CONFIRMED, outbox)
    change.surprise = _surprise(abs(change.move), usual) if recent.seen > YOUNGEST else math.nan


@inlined
def _confirms(change: Record, jump: Record) -> bool:
    """A change that began earlier must at least lead halfway to where the jump went."""
    direction = _direction(jump.before, jump.after)
    agrees = direction == _direction(change.before, change.after) or (change.is_spread and change.move > 0.0)
    leads_there = direction * (change.after - 0.5 * jump.before - 0.5 * jump.after) > 0.0
    return bool(agrees and (change.index >= jump.index - _SAME_START or leads_there))


@inlined
def _surprise(move: float, usual: float) -> float:
    return move / usual if move < _MOST_SURPRISE * usual else _MOST_SURPRISE


@compiled
def close(state: Floats, status: int, outbox: Record) -> None:
    """Close the jump that is open, if there is one."""
    jump, recent = _jump(state), _moves(state)
    if _is_open(jump):
        was_told, jump.status = jump.status == OPEN, status
        # If the level still lags behind the jump, the same step would be a jump again.
        direction, halfway = _direction(jump.before, jump.after), 0.5 * jump.before + 0.5 * jump.after
        now = moves.nearest(recent, 2, direction)
        if not jump.back_at and direction * (recent.level - halfway) < 0.0 < direction * (now - halfway):
            moves.set_level(recent, now)
        if was_told:
            _tell(state, outbox)


@compiled
def _tell(state: Floats, outbox: Record) -> None:
    floats = shift(floats_at(outbox.news), outbox.count * NEWS_SIZE)
    news, header = view(NEWS, floats), view(HEADER, state)
    news.row, news.closed_index, news.closed_time = outbox.row, header.count - 1, header.time
    news.surprise = _surprise(abs(_jump(state).after - _jump(state).before), _jump(state).usual)
    copy(shift(floats, NEWS_JUMP_AT), shift(state, JUMP_AT), JUMP_SIZE)
    outbox.count += 1
