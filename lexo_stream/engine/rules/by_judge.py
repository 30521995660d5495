"""The rule for a model that brings a judge.

Each confirmed change goes on a short docket. The judge hears it at once, and again as its regime grows, until
it is reported, grows old, or makes room for a stronger one.
"""

import math

from lexo_stream.engine.backward import column_of, last_of, likeliest_start, row_of
from lexo_stream.engine.checkpoints import look_back, stamp_of
from lexo_stream.engine.kernels import CERTAIN, TOO_EARLY, VERDICT_ROOM, Case, call_mark, call_weigh
from lexo_stream.engine.layout import (
    DRIFT,
    QUIET,
    STREAM_SIZE,
    WARNING,
    Stream,
    effects_of,
    frame_of,
    is_missing,
    judge_memory,
    now,
    seen,
)
from lexo_stream.engine.native.fields import load_numbers, store_fields
from lexo_stream.engine.native.jit import compiled, inlined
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

# All zero in a new stream. Hearings are timed in values, so that a gap is no delay and no age.
DOCKET = record(
    anchor=int,
    cases=int,
    values=int,
    next_hearing=int,
    next_look=int,  # at a change that is only suspected
    near=int,  # whether a case has passed, and waits a point for its warning
    suspected=int,  # the same of the last look
    warned=int,  # whether the last point raised a warning
)  # then the cases, oldest first, and each parameter's move since the last event that was too small to report
ENTRY = record(settled=int, end=int, hearing=int, earlier_anchor=int, log_odds=float)  # then a Place
_CASES = 3
_ENTRIES_AT, _PLACE_AT = cells(DOCKET), cells(ENTRY)
_ENTRY_SIZE = _PLACE_AT + len(Place._fields)
DOCKET_SIZE = cells(DOCKET) + _CASES * _ENTRY_SIZE

_OPEN = 2**62
_OLDEST = 4000  # points
_GROWTH = 5  # a case that is close is heard again once it has grown by one part in this many
_CLOSE = 4.0  # how far its log odds may fall short
_TAIL = 0.025  # for an interval that holds 90% of the time, as the proposing model is too sure of itself
_LOOK_EVERY = 4
_WARNING = 3.0  # how far a warning's log odds may fall short
# Points beyond the lag. River trains a spare model during a warning, and keeps it even if that was false.
_LONGEST_WARNING = 64
# With several columns: the log odds that the strongest loses for each factor of e in their number, and what
# another may fall short by and still add to it.
_ONE_OF_MANY = 1.5
_FAINT = 1.0


@inlined
def docket_of(stream: Stream) -> Record:
    return view(DOCKET, shift(stream.state, STREAM_SIZE))


@inlined
def _entry(stream: Stream, number: int) -> Floats:
    return shift(stream.state, STREAM_SIZE + _ENTRIES_AT + number * _ENTRY_SIZE)


@inlined
def _case_on(stream: Stream, number: int) -> Record:
    return view(ENTRY, _entry(stream, number))


@inlined
def _place(stream: Stream, number: int) -> Place:
    place: Place = load_numbers(Place, shift(_entry(stream, number), _PLACE_AT), 1)
    return place


def pending_starts(state: Array) -> list[float]:
    entries = state[STREAM_SIZE + _ENTRIES_AT : STREAM_SIZE + DOCKET_SIZE].reshape(_CASES, _ENTRY_SIZE)
    cases = fields_of(state[STREAM_SIZE:], DOCKET)["cases"]
    return [Place(*entry[_PLACE_AT:]).start for entry in entries[:cases].tolist()]


def close_past(state_address: int, position: int) -> None:
    """Take every start up to this position as reported, so that nothing is later measured across one."""
    stream = Stream(floats_at(state_address), floats_at(0))
    docket = docket_of(stream)
    if docket.cases > 0:
        _mark(stream, _case(stream, docket.cases - 1, _OPEN), True)
    docket.anchor, docket.cases, docket.near = max(docket.anchor, position), 0, False


def decide(stream: Stream, new_mass: float, ending: bool) -> int:
    plan, docket, newest = stream.plan, docket_of(stream), seen(now(stream)) - 1
    if not ending:
        docket.values += not is_missing(stream, newest)
    while True:
        confirmed = (ending or may_confirm(stream, new_mass)) and _confirm(
            stream, newest if ending else newest - plan.lag
        )
        due = ending or docket.values >= min(
            docket.next_hearing if docket.cases else _OPEN,
            docket.next_look if new_mass >= plan.warning_threshold else _OPEN,
        )
        present = _present_start(stream) if due else -1
        signal = deliberate(stream, newest, present, new_mass, ending)
        if signal == DRIFT or not (ending and confirmed):
            return signal


@compiled
def _confirm(stream: Stream, last: int) -> bool:
    """Put the first change that is sure by the point `last` on the docket."""
    plan, docket = stream.plan, docket_of(stream)
    first = max(seen(now(stream)) - 1 - plan.lag, docket.anchor + 1)
    if first > last:
        return False
    window = look_back(stream, first)
    low = first_after(window, docket.anchor)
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
            docket.anchor = max(settled, min(position, halfway, last_of(window) - UNSEEN), docket.anchor + 1)
            return True
    return False


@inlined
def _present_start(stream: Stream) -> int:
    """The likeliest start of the newest point's regime, on the likelier side of the anchor."""
    frame = frame_of(stream.plan, now(stream))
    split, mass = last_up_to(frame, docket_of(stream).anchor), 0.0
    for hypothesis in range(split + 1, frame.size):
        mass += math.exp(frame.log_weights[hypothesis])
    low, high = (split + 1, frame.size - 1) if mass >= min(0.5, stream.plan.warning_threshold) else (0, split)
    return int(frame.starts[heaviest(frame.log_weights, low, high)])


@compiled
def admit(stream: Stream, place: Place, settled: int, end: int) -> None:
    plan, docket = stream.plan, docket_of(stream)
    if docket.cases == 0 or place.start >= _place(stream, docket.cases - 1).start + plan.min_size:
        if docket.cases == _CASES:
            weakest = 0
            for number in range(_CASES):
                if _case_on(stream, number).log_odds < _case_on(stream, weakest).log_odds:
                    weakest = number
            _strike(stream, weakest, 1)
        store_fields(shift(_entry(stream, docket.cases), _PLACE_AT), 1, place)
        view(ENTRY, _entry(stream, docket.cases)).earlier_anchor = docket.anchor
        docket.cases += 1
    entry = view(ENTRY, _entry(stream, docket.cases - 1))
    entry.settled, entry.end, entry.log_odds = settled, end, -CERTAIN
    entry.hearing = docket.next_hearing = docket.values
    _mark(stream, Case(int(place.start), settled, end, plan.min_size, place.time, 0.0), False)


@inlined
def _strike(stream: Stream, first: int, count: int) -> None:
    docket = docket_of(stream)
    copy(_entry(stream, first), _entry(stream, first + count), (docket.cases - first - count) * _ENTRY_SIZE)
    docket.cases -= count


@inlined
def _mark(stream: Stream, case: Case, passed: bool) -> None:
    for column in range(stream.plan.columns):
        call_mark(stream.plan.mark, (judge_memory(stream, column), case, passed))


@compiled
def deliberate(stream: Stream, newest: int, present: int, new_mass: float, ending: bool) -> int:
    plan, docket, signal = stream.plan, docket_of(stream), QUIET
    suspect = present if present > docket.anchor else _OPEN
    if not ending and present >= 0:
        _take_back(stream, present)
    if docket.cases > 0 and (ending or docket.values >= docket.next_hearing):
        signal = _hear(stream, newest, suspect, ending)
    if ending:
        return signal
    if new_mass < plan.warning_threshold or signal != QUIET:
        docket.suspected = False
    elif docket.values >= docket.next_look and suspect != _OPEN:
        case = Case(suspect, suspect, _OPEN, 1, stamp_of(stream, suspect)[0], plan.min_change)
        log_odds = _weigh(stream, case) if newest - suspect <= plan.lag + _LONGEST_WARNING else TOO_EARLY
        wait = 1 if newest - suspect < _LOOK_EVERY else _LOOK_EVERY
        docket.next_look = docket.values + int(wait * _patience(stream, log_odds))
        docket.suspected = log_odds >= plan.min_log_odds - _WARNING and _is_wanted(
            stream, _largest_move(stream)
        )
    if signal == QUIET and (docket.near or docket.suspected):
        signal = WARNING
    docket.warned = signal == WARNING
    return signal


@inlined
def _patience(stream: Stream, log_odds: float) -> float:
    """A factor on the wait for the next hearing. On real metrics most hearings are hopeless, and costly."""
    shortfall = (stream.plan.min_log_odds - log_odds) / _CLOSE if log_odds > -CERTAIN else 0.0
    return float(min(max(shortfall, 1.0) * max(shortfall, 1.0), _GROWTH))


@inlined
def _is_wanted(stream: Stream, move: float) -> bool:
    return bool(move != 0.0 and move * stream.plan.direction >= 0.0)


@inlined
def _take_back(stream: Stream, present: int) -> None:
    """Strike the cases that the posterior no longer believes in. It may yet confirm them again."""
    docket = docket_of(stream)
    while docket.cases > 0 and present <= view(ENTRY, _entry(stream, docket.cases - 1)).earlier_anchor:
        docket.cases, docket.near = docket.cases - 1, False
        docket.anchor = view(ENTRY, _entry(stream, docket.cases)).earlier_anchor


@inlined
def _case(stream: Stream, number: int, suspect: int) -> Case:
    plan, entry, place = stream.plan, _case_on(stream, number), _place(stream, number)
    end = min(entry.end, suspect) if suspect > entry.settled else entry.end
    return Case(int(place.start), entry.settled, end, plan.min_size, place.time, plan.min_change)


@inlined
def _hear(stream: Stream, newest: int, suspect: int, ending: bool) -> int:
    """River's learners count on a warning before a drift, so without one the event is put off by a point."""
    plan, docket = stream.plan, docket_of(stream)
    if newest - _place(stream, 0).start > _OLDEST + plan.min_size + plan.lag:
        _strike(stream, 0, 1)
    best, highest, last_heard = 0, -math.inf, 0
    docket.next_hearing = _OPEN
    for number in range(docket.cases):
        entry = _case_on(stream, number)
        # One that passes gets no credit for a later one that is clearer still.
        if ending or docket.values >= entry.hearing or highest >= plan.min_log_odds:
            log_odds, last_heard = _weigh(stream, _case(stream, number, suspect)), number
            entry.log_odds, entry.hearing = log_odds, docket.values + 1
            if log_odds > highest:
                best, highest = number, log_odds
            if TOO_EARLY < log_odds < plan.min_log_odds:
                # Hear it less and less often, and past its first end.
                entry.hearing += int((newest - entry.settled) * _patience(stream, log_odds)) // _GROWTH
                entry.end = _OPEN
        docket.next_hearing = min(docket.next_hearing, entry.hearing)
    docket.near = False
    if highest < plan.min_log_odds:
        return QUIET
    case = _case(stream, best, suspect)
    if best != last_heard:
        _weigh(stream, case)
    move = _largest_move(stream)
    docket.near = _is_wanted(stream, move)
    if docket.near and not (ending or docket.warned or plan.lag == 0):
        return WARNING
    reported, docket.near = docket.near, False
    write_place(stream, _place(stream, best), 1.0 / (1.0 + math.exp(-highest)))
    _carry(stream, move == 0.0)
    _mark(stream, case, True)
    _strike(stream, 0, best + 1)
    return DRIFT if reported else QUIET


@compiled
def _weigh(stream: Stream, case: Case) -> float:
    """Have each column judged, into the event. Returns the log odds that the case matters."""
    plan, verdict = stream.plan, stack(VERDICT_ROOM)
    effects, each, weights = effects_of(stream), plan.parameters // plan.columns, floats_at(plan.weights)
    strongest, together = TOO_EARLY, 0.0
    for column in range(plan.columns):
        log_odds = call_weigh(plan.weigh, (judge_memory(stream, column), weights, case, verdict))
        strongest, together = max(strongest, log_odds), together + max(log_odds + _FAINT, 0.0)
        copy(shift(effects, each * column), verdict, each)
        copy(shift(effects, plan.parameters + 2 * each * column), shift(verdict, each), 2 * each)
        copy(shift(effects, 3 * plan.parameters + 2 * each * column), shift(verdict, 3 * each), 2 * each)
    if plan.columns == 1 or strongest < plan.min_log_odds - 2.0 * _WARNING:
        return strongest
    # An effect in a column that has shown far less than the strongest is chance, however large.
    for column in range(plan.columns):
        log_odds = call_weigh(plan.weigh, (judge_memory(stream, column), weights, case, verdict))
        if log_odds < min(strongest, plan.min_log_odds) - _WARNING:
            for parameter in range(each * column, each * (column + 1)):
                effects[parameter] = 0.0
    # Among many columns one stands out by chance, but a weak change that they share adds up.
    others = together - max(strongest + _FAINT, 0.0)
    if strongest == CERTAIN:
        return strongest
    return min(strongest + others - _ONE_OF_MANY * math.log(plan.columns), CERTAIN - 1.0)


@compiled
def _largest_move(stream: Stream) -> float:
    """The largest effect that is large enough, counted from the last event. It names the parameter."""
    plan, carried, largest = stream.plan, shift(stream.state, STREAM_SIZE + DOCKET_SIZE), 0.0
    effects = effects_of(stream)
    for parameter in range(plan.parameters):
        old, new = effects[plan.parameters + 2 * parameter], effects[3 * plan.parameters + 2 * parameter]
        if effects[parameter] != 0.0:
            move = new - old + carried[parameter]
            effect = effects[parameter] * move / (new - old)
            is_level = parameter % (plan.parameters // plan.columns) == 0
            least = plan.min_change * abs(new - move) * is_level
            if abs(effect) >= max(plan.min_effect, abs(largest)) and abs(move) >= least:
                event_of(stream).parameter, largest = parameter, effect
    return largest


@inlined
def _carry(stream: Stream, too_small: bool) -> None:
    """Small steps add up: the next event's `before` is from before them all."""
    plan, carried = stream.plan, shift(stream.state, STREAM_SIZE + DOCKET_SIZE)
    effects = effects_of(stream)
    for parameter in range(plan.parameters):
        old = shift(effects, plan.parameters + 2 * parameter)
        move = effects[3 * plan.parameters + 2 * parameter] - old[0]
        if effects[parameter] != 0.0:
            old[0] -= carried[parameter]
            carried[parameter] += move
            effects[parameter] *= carried[parameter] / move
        carried[parameter] *= too_small
