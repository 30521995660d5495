"""When the judge is asked, and what comes of its answer: the default model's rule for events.

Each change that the posterior confirms joins a short queue of candidates. The judge evaluates it at once, and
again as its regime grows, until it is reported, grows old, or makes room for a stronger one.
"""

import math

from lexo_stream.engine.backward import Window, column_of, last_of, likeliest_start, row_of
from lexo_stream.engine.checkpoints import look_back, stamp_of
from lexo_stream.engine.layout import (
    DRIFT,
    POINT,
    QUIET,
    STREAM_SIZE,
    WARNING,
    Stream,
    effects_of,
    frame_of,
    is_missing,
    judge_memory,
    now,
    point_at,
    seen,
)
from lexo_stream.engine.native.fields import load_numbers, store_fields
from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.lanes import WIDTH, load, positions, spread, total, where
from lexo_stream.engine.native.memory import (
    Array,
    Floats,
    Record,
    cells,
    copy,
    fields_of,
    floats_at,
    record,
    shift,
    stack,
    view,
)
from lexo_stream.engine.native.vectormath import exp
from lexo_stream.engine.rules.confirming import (
    UNSEEN,
    Place,
    event_of,
    first_after,
    heaviest,
    last_up_to,
    locate,
    mass_of,
    may_confirm,
    median_end,
    write_place,
)
from lexo_stream.models.auto.candidate import (
    CERTAIN,
    JUDGE,
    ORDINARY,
    TOO_EARLY,
    VERDICT_ROOM,
    Candidate,
    call_evaluate,
    call_mark,
)
from lexo_stream.models.auto.history import header_of
from lexo_stream.models.auto.memory import history_of
from lexo_stream.models.auto.verdict import MEAN, STD

# All zero in a new stream. Evaluations are timed in values, so that a gap is no delay and no age.
QUEUE = record(
    anchor=int,
    candidates=int,
    values=int,
    next_due=int,
    next_look=int,  # at a change that is only suspected
    near=int,  # whether a candidate has passed, and waits a point for its warning
    suspected=int,  # the same of the last look
    warned=int,  # whether the last point raised a warning
)  # then the candidates, oldest first, and each parameter's move since the last event, if too small to report
ENTRY = record(settled=int, end=int, due=int, earlier_anchor=int, log_odds=float)  # then a Place
_ROOM = 3
_ENTRIES_AT, _PLACE_AT = cells(QUEUE), cells(ENTRY)
_ENTRY_SIZE = _PLACE_AT + len(Place._fields)
QUEUE_SIZE = cells(QUEUE) + _ROOM * _ENTRY_SIZE

_OPEN = 2**62
_OLDEST = 4000  # points
_GROWTH = 5  # a candidate that is close is evaluated again once it has grown by one part in this many
_CLOSE = 3.0  # how far its log odds may fall short
_TAIL = 0.025  # for an interval that holds 90% of the time, as the proposing model is too sure of itself
_UNLIKELY = 0.8  # of the threshold
_LOOK_EVERY = 4
_WARNING = 3.0  # how far a warning's log odds may fall short
# Points beyond the lag. River trains a spare model during a warning, and keeps it even if that was false.
_LONGEST_WARNING = 64


@inlined
def queue_of(stream: Stream) -> Record:
    return view(QUEUE, shift(stream.state, STREAM_SIZE))


@inlined
def _judge(stream: Stream) -> Record:
    return view(JUDGE, floats_at(stream.plan.judge_settings))


@inlined
def _entry(stream: Stream, number: int) -> Floats:
    return shift(stream.state, STREAM_SIZE + _ENTRIES_AT + number * _ENTRY_SIZE)


@inlined
def _entry_of(stream: Stream, number: int) -> Record:
    return view(ENTRY, _entry(stream, number))


@inlined
def _place(stream: Stream, number: int) -> Place:
    place: Place = load_numbers(Place, shift(_entry(stream, number), _PLACE_AT), 1)
    return place


def memory_size(parameters: int) -> int:
    return QUEUE_SIZE + parameters


def pending_starts(state: Array) -> list[float]:
    entries = state[STREAM_SIZE + _ENTRIES_AT : STREAM_SIZE + QUEUE_SIZE].reshape(_ROOM, _ENTRY_SIZE)
    candidates = fields_of(state[STREAM_SIZE:], QUEUE)["candidates"]
    return [Place(*entry[_PLACE_AT:]).start for entry in entries[:candidates].tolist()]


def close_past(state_address: int, position: int) -> None:
    """Take every start up to this position as reported, so that nothing is later measured across one."""
    stream = Stream(floats_at(state_address), floats_at(0))
    queue = queue_of(stream)
    closed = 0
    while closed < queue.candidates and _place(stream, closed).start <= position:
        closed += 1
    if closed > 0:
        _mark(stream, _candidate(stream, closed - 1, _OPEN), True)
        _drop(stream, 0, closed)
        queue.near = False
    queue.anchor = max(queue.anchor, position)
    for number in range(queue.candidates):  # Taking one back must not open the past again.
        entry = _entry_of(stream, number)
        entry.earlier_anchor = max(entry.earlier_anchor, position)


def decide(stream: Stream, new_mass: float, ending: bool) -> int:
    plan, queue, newest = stream.plan, queue_of(stream), seen(now(stream)) - 1
    if not ending:
        queue.values += not is_missing(stream, newest)
    while True:
        last = newest if ending else newest - plan.lag
        is_possible = ending or (_is_open(stream, last) and may_confirm(stream, new_mass))
        confirmed = is_possible and _confirm(stream, last)
        due = ending or queue.values >= min(
            queue.next_due if queue.candidates else _OPEN,
            queue.next_look if new_mass >= plan.warning_threshold else _OPEN,
        )
        present = _present_start(stream) if due else -1
        signal = _signal(stream, newest, present, new_mass, ending)
        if signal == DRIFT or not (ending and confirmed):
            return signal


@compiled
def _confirm(stream: Stream, last: int) -> bool:
    """Put the first change that is sure by the point `last` in the queue."""
    plan, queue = stream.plan, queue_of(stream)
    first = max(seen(now(stream)) - 1 - plan.lag, queue.anchor + 1)
    if first > last:
        return False
    window = look_back(stream, first)
    low = first_after(window, queue.anchor)
    for position in range(first, last + 1):
        row, high = row_of(window, position), column_of(window, position)
        probability = mass_of(row, low, high)
        if probability >= plan.threshold:
            mode = likeliest_start(window, row, low, high)
            # A step may take a few points: it is one change at its start, to the regime that it settles in.
            settling = min(max(int(window.starts[mode]) + plan.min_size - 1, position), last_of(window))
            column = likeliest_start(window, row_of(window, settling), mode, column_of(window, settling))
            settled, end = int(window.starts[column]), median_end(window, settling, column)
            place = locate(stream, window, row, low, mode, high, probability, _TAIL)
            admit(stream, place, settled, end + 1 if end < last_of(window) - UNSEEN else _OPEN)
            # An old start may be the likeliest though a far later one made the change sure: that stays open.
            halfway = (int(place.start) + position) // 2 + UNSEEN
            queue.anchor = max(settled, min(position, halfway, last_of(window) - UNSEEN), queue.anchor + 1)
            _rule_out(stream, window)
            return True
    _rule_out(stream, window)
    return False


@compiled
def _rule_out(stream: Stream, window: Window) -> None:
    """Note the points of a backward pass that are far from confirming a change, to spare them their own.

    On spiky metrics the forward bound alone lets three passes in four through in vain.
    """
    low = first_after(window, queue_of(stream).anchor)
    for position in range(window.first, last_of(window) + 1):
        mass = mass_of(row_of(window, position), low, column_of(window, position))
        if mass >= _UNLIKELY * stream.plan.threshold:
            return
        view(POINT, point_at(stream, position)).new_mass = 0.0


@inlined
def _is_open(stream: Stream, position: int) -> bool:
    return bool(position > queue_of(stream).anchor and view(POINT, point_at(stream, position)).new_mass > 0.0)


@inlined
def _present_start(stream: Stream) -> int:
    """The likeliest start of the newest point's regime, on the likelier side of the anchor."""
    frame = frame_of(stream.plan, now(stream))
    split, masses = last_up_to(frame, queue_of(stream).anchor), spread(0.0)
    for first in range(0, frame.size, WIDTH):
        is_new = (positions() > split - first) & (positions() < frame.size - first)
        masses += where(is_new, exp(load(frame.log_weights, first)), 0.0)
    mass = total(masses)
    low, high = (split + 1, frame.size - 1) if mass >= min(0.5, stream.plan.warning_threshold) else (0, split)
    return int(frame.starts[heaviest(frame.log_weights, low, high)])


@compiled
def admit(stream: Stream, place: Place, settled: int, end: int) -> None:
    plan, queue = stream.plan, queue_of(stream)
    if queue.candidates == 0 or place.start >= _place(stream, queue.candidates - 1).start + plan.min_size:
        if queue.candidates == _ROOM:
            weakest = 0
            for number in range(_ROOM):
                if _entry_of(stream, number).log_odds < _entry_of(stream, weakest).log_odds:
                    weakest = number
            _drop(stream, weakest, 1)
        store_fields(shift(_entry(stream, queue.candidates), _PLACE_AT), 1, place)
        view(ENTRY, _entry(stream, queue.candidates)).earlier_anchor = queue.anchor
        queue.candidates += 1
    entry = view(ENTRY, _entry(stream, queue.candidates - 1))
    entry.settled, entry.end, entry.log_odds = settled, end, -CERTAIN
    entry.due = queue.next_due = queue.values
    _mark(stream, Candidate(int(place.start), settled, end, plan.min_size, place.time, 0.0, False), False)


@inlined
def _drop(stream: Stream, first: int, count: int) -> None:
    queue = queue_of(stream)
    copy(
        _entry(stream, first), _entry(stream, first + count), (queue.candidates - first - count) * _ENTRY_SIZE
    )
    queue.candidates -= count


@inlined
def _mark(stream: Stream, candidate: Candidate, passed: bool) -> None:
    for column in range(stream.plan.columns):
        call_mark(_judge(stream).mark, (judge_memory(stream, column), candidate, passed))


@inlined
def _mark_moved(stream: Stream, candidate: Candidate) -> None:
    """The other columns' regimes go on. An event makes a column readier for the next, so they would chain."""
    effects, each = effects_of(stream), stream.plan.parameters // stream.plan.columns
    for column in range(stream.plan.columns):
        moved = False
        for parameter in range(each * column, each * (column + 1)):
            moved |= effects[parameter] != 0.0
        if moved:
            call_mark(_judge(stream).mark, (judge_memory(stream, column), candidate, True))


@compiled
def _signal(stream: Stream, newest: int, present: int, new_mass: float, ending: bool) -> int:
    plan, queue, signal = stream.plan, queue_of(stream), QUIET
    suspect = present if present > queue.anchor else _OPEN
    if not ending and present >= 0:
        _take_back(stream, present)
    if queue.candidates > 0 and (ending or queue.values >= queue.next_due):
        signal = _evaluate_due(stream, newest, suspect, ending)
    if ending:
        return signal
    if new_mass < plan.warning_threshold or signal != QUIET:
        queue.suspected = False
    elif queue.values >= queue.next_look and suspect != _OPEN:
        candidate = Candidate(suspect, suspect, _OPEN, 1, stamp_of(stream, suspect)[0], plan.min_change, True)
        log_odds = (
            _evaluate(stream, candidate) if newest - suspect <= plan.lag + _LONGEST_WARNING else TOO_EARLY
        )
        wait = 1 if newest - suspect < _LOOK_EVERY else _LOOK_EVERY
        queue.next_look = queue.values + int(wait * _patience(stream, log_odds))
        queue.suspected = log_odds >= plan.min_log_odds - _WARNING and _is_wanted(
            stream, _largest_move(stream)
        )
    if signal == QUIET and (queue.near or queue.suspected):
        signal = WARNING
    queue.warned = signal == WARNING
    return signal


@inlined
def _patience(stream: Stream, log_odds: float) -> float:
    """A factor on the wait for the next evaluation. On real metrics most are hopeless, and costly."""
    if log_odds <= -CERTAIN and log_odds != ORDINARY:
        return 1.0
    shortfall = (stream.plan.min_log_odds - log_odds) / _CLOSE
    return float(min(max(shortfall, 1.0) * max(shortfall, 1.0), _GROWTH))


@inlined
def _is_wanted(stream: Stream, move: float) -> bool:
    return bool(move != 0.0 and move * stream.plan.direction >= 0.0)


@inlined
def _take_back(stream: Stream, present: int) -> None:
    """Drop the candidates that the posterior no longer believes in. It may yet confirm them again."""
    queue = queue_of(stream)
    while (
        queue.candidates > 0 and present <= view(ENTRY, _entry(stream, queue.candidates - 1)).earlier_anchor
    ):
        queue.candidates, queue.near = queue.candidates - 1, False
        queue.anchor = view(ENTRY, _entry(stream, queue.candidates)).earlier_anchor


@inlined
def _candidate(stream: Stream, number: int, suspect: int) -> Candidate:
    plan, entry, place = stream.plan, _entry_of(stream, number), _place(stream, number)
    end = min(entry.end, suspect) if suspect > entry.settled else entry.end
    return Candidate(int(place.start), entry.settled, end, plan.min_size, place.time, plan.min_change, False)


@inlined
def _evaluate_due(stream: Stream, newest: int, suspect: int, ending: bool) -> int:
    """River's learners count on a warning before a drift, so without one the event is put off by a point."""
    plan, queue = stream.plan, queue_of(stream)
    if newest - _place(stream, 0).start > _OLDEST + plan.min_size + plan.lag:
        _drop(stream, 0, 1)
    best, highest, last_evaluated = 0, -math.inf, 0
    queue.next_due = _OPEN
    for number in range(queue.candidates):
        entry = _entry_of(stream, number)
        # One that passes gets no credit for a later one that is clearer still.
        if ending or queue.values >= entry.due or highest >= plan.min_log_odds:
            log_odds, last_evaluated = _evaluate(stream, _candidate(stream, number, suspect)), number
            entry.log_odds, entry.due = log_odds, queue.values + 1
            if log_odds > highest:
                best, highest = number, log_odds
            if TOO_EARLY < log_odds < plan.min_log_odds:
                # Evaluate it less and less often, and past its first end.
                entry.due += int((newest - entry.settled) * _patience(stream, log_odds)) // _GROWTH
                entry.end = _OPEN
        queue.next_due = min(queue.next_due, entry.due)
    queue.near = False
    if highest < plan.min_log_odds:
        return QUIET
    candidate = _candidate(stream, best, suspect)
    if best != last_evaluated:
        _evaluate(stream, candidate)
    move = _largest_move(stream)
    queue.near = _is_wanted(stream, move)
    if queue.near and not (ending or queue.warned or plan.lag == 0):
        return WARNING
    reported, queue.near = queue.near, False
    write_place(stream, _place(stream, best), 1.0 / (1.0 + math.exp(-highest)))
    _mark_moved(stream, candidate)
    _carry(stream, move == 0.0)
    _drop(stream, 0, best + 1)
    return DRIFT if reported else QUIET


@compiled
def _evaluate(stream: Stream, candidate: Candidate) -> float:
    """Have each column judged, into the event. Returns the log odds that the candidate matters."""
    plan, verdict = stream.plan, stack(VERDICT_ROOM)
    effects, each, weights = (
        effects_of(stream),
        plan.parameters // plan.columns,
        floats_at(_judge(stream).weights),
    )
    strongest, together = TOO_EARLY, 0.0
    for column in range(plan.columns):
        log_odds = call_evaluate(
            _judge(stream).evaluate, (judge_memory(stream, column), weights, candidate, verdict)
        )
        strongest, together = max(strongest, log_odds), together + max(log_odds, 0.0)
        copy(shift(effects, each * column), verdict, each)
        copy(shift(effects, plan.parameters + 2 * each * column), shift(verdict, each), 2 * each)
        copy(shift(effects, 3 * plan.parameters + 2 * each * column), shift(verdict, 3 * each), 2 * each)
    if plan.columns == 1 or strongest < plan.min_log_odds - 2.0 * _WARNING:
        return strongest
    # An effect in a column that has shown far less than the strongest is chance, however large.
    for column in range(plan.columns):
        log_odds = call_evaluate(
            _judge(stream).evaluate, (judge_memory(stream, column), weights, candidate, verdict)
        )
        if log_odds < min(strongest, plan.min_log_odds) - _WARNING:
            for parameter in range(each * column, each * (column + 1)):
                effects[parameter] = 0.0
    # One of many columns stands out by chance, so they share its odds. A weak change in several adds up.
    others = together - max(strongest, 0.0)
    if strongest == CERTAIN:
        return strongest
    return min(strongest + others - math.log(plan.columns), CERTAIN - 1.0)


@compiled
def _at_last_event(stream: Stream, parameter: int) -> float:
    """A parameter's value before the candidate, less the moves that were too small to report.

    Each was measured between other stretches, so their sum may lead to a value that the series never had.
    """
    plan, carried = stream.plan, shift(stream.state, STREAM_SIZE + QUEUE_SIZE)
    value = float(effects_of(stream)[plan.parameters + 2 * parameter] - carried[parameter])
    column, which = divmod(parameter, plan.parameters // plan.columns)
    if which == MEAN:
        seen_so_far = header_of(history_of(judge_memory(stream, column)))
        return float(min(max(value, seen_so_far.low), seen_so_far.high))
    return max(value, 0.0) if which == STD else value


@compiled
def _largest_move(stream: Stream) -> float:
    """The largest effect that is large enough, counted from the last event. It names the parameter."""
    plan, effects, largest = stream.plan, effects_of(stream), 0.0
    for parameter in range(plan.parameters):
        old, new = effects[plan.parameters + 2 * parameter], effects[3 * plan.parameters + 2 * parameter]
        if effects[parameter] != 0.0:
            move = new - _at_last_event(stream, parameter)
            effect = effects[parameter] * move / (new - old)
            is_level = parameter % (plan.parameters // plan.columns) == MEAN
            least = plan.min_change * abs(new - move) * is_level
            if abs(effect) >= max(plan.min_effect, abs(largest)) and abs(move) >= least:
                event_of(stream).parameter, largest = parameter, effect
    return largest


@inlined
def _carry(stream: Stream, too_small: bool) -> None:
    """Small steps add up: the next event's `before` is from before them all."""
    plan, carried = stream.plan, shift(stream.state, STREAM_SIZE + QUEUE_SIZE)
    effects = effects_of(stream)
    for parameter in range(plan.parameters):
        old = shift(effects, plan.parameters + 2 * parameter)
        new = effects[3 * plan.parameters + 2 * parameter]
        if effects[parameter] != 0.0:
            move, old[0] = new - old[0], _at_last_event(stream, parameter)
            carried[parameter] = new - old[0]
            effects[parameter] *= carried[parameter] / move
        carried[parameter] *= too_small
