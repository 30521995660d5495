"""The rule's entry points: a batch across many series, one point, and the end."""

import numpy as np

from lexo_stream.detectors.jumps import rule
from lexo_stream.detectors.jumps.rule import CHANGE, HEADER, MOST_NEWS_A_POINT, OUTBOX, PASSED
from lexo_stream.engine.native.memory import cells, floats_at, record, shift, view
from lexo_stream.engine.stepping import TURN

BATCH = record(
    count=int,
    # Addresses, as in the engine's batch. The changes are in the order of their turns.
    turns=int,
    values=int,
    times=int,
    changes=int,
    change_count=int,
    outbox=int,
    outbox_room=int,
    # Progress.
    done=int,
    changes_done=int,
)
_TURN_SIZE, _CHANGE_SIZE = cells(TURN), cells(CHANGE)


def take_batch(batch_address: int) -> None:
    """Take turns until they are done, or the outbox is full."""
    batch = view(BATCH, floats_at(batch_address))
    outbox = view(OUTBOX, floats_at(batch.outbox))
    while batch.done < batch.count and outbox.count + MOST_NEWS_A_POINT <= batch.outbox_room:
        turn = view(TURN, shift(floats_at(batch.turns), _TURN_SIZE * batch.done))
        state, outbox.row = floats_at(turn.state), turn.row
        is_early = view(HEADER, state).settings != 0
        if is_early:
            rule.take(state, floats_at(batch.values)[turn.row], floats_at(batch.times)[turn.row], outbox)
        change = view(CHANGE, shift(floats_at(batch.changes), _CHANGE_SIZE * batch.changes_done))
        if batch.changes_done < batch.change_count and change.row == turn.row:
            if is_early:
                rule.take_change(state, change, outbox)
            batch.changes_done += 1
        batch.done += 1


def take_one(state_address: int, outbox_address: int, value: float, time: float) -> int:
    """`time` is an epoch number, whose size gives its unit. Returns how many news the outbox holds."""
    outbox, size = view(OUTBOX, floats_at(outbox_address)), abs(time)
    time *= 1e6 if size < 1e11 else 1e3 if size < 1e14 else 1.0 if size < 1e17 else 1e-3
    rule.take(floats_at(state_address), value, np.rint(time), outbox)
    return int(outbox.count)


def take_change(state_address: int, outbox_address: int, change_address: int) -> None:
    change, outbox = view(CHANGE, floats_at(change_address)), view(OUTBOX, floats_at(outbox_address))
    rule.take_change(floats_at(state_address), change, outbox)


def close(state_address: int, outbox_address: int) -> None:
    rule.close(floats_at(state_address), PASSED, view(OUTBOX, floats_at(outbox_address)))
