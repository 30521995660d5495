"""Format version 1: plain floats, other fields in the event rule, and another default model."""

import math

import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors.migrations import judge_memory
from lexo_stream.detectors.migrations import version_1_auto as auto
from lexo_stream.engine.compression import UNFIT, compressed
from lexo_stream.engine.layout import LEADING_ROWS, POINT_SIZE, STREAM_SIZE
from lexo_stream.engine.native.memory import Array, cells, fields_of, record
from lexo_stream.engine.rules.belief_memory import RULE_SIZE
from lexo_stream.engine.seeding import seed
from lexo_stream.engine.series import Saved, Series
from lexo_stream.errors import CorruptState
from lexo_stream.models.auto.rule import QUEUE

_RULE = record(
    anchor=int,
    wait_until=int,
    strayed=int,
    reported_anchor=int,
    reported_start=int,
    reported_end=int,
    warned=int,
    settling_until=int,  # the last event's position plus six times `min_size`
    settling_parameter=int,
    settling_move=float,
    settling_effect=float,
)
_SETTLING_SIZES = 6
_WORKING_ROWS = 2  # of `Independent`


def resume(series: Series, saved: Saved) -> None:
    """As `Series.resume`."""
    plan, setup, columns = series.plan, series.plan.setup, saved.columns
    floats, model = np.frombuffer(saved.floats, np.float64), setup.arguments.model
    if not model.judge_name:
        # The fields about the last event are gone, and `after_gap` is new.
        shorter = np.concatenate([floats[: RULE_SIZE - 1], [0.0], floats[cells(_RULE) :]])
        series.resume(saved._replace(floats=compressed(shorter)))
        return

    fields = columns * auto.FIELDS + _WORKING_ROWS * model.takes_columns
    period = (model.model if model.takes_columns else model).period
    sizes = [
        cells(_RULE),
        fields,
        columns * auto.context_size(period),
        (LEADING_ROWS + fields) * saved.hypotheses,
    ]
    sizes += [2 * saved.hypotheses, saved.recent * (POINT_SIZE + columns)]
    if sum(sizes) != len(floats):
        raise CorruptState(UNFIT)
    rule_floats, _, contexts, table, stamps, points = np.split(floats, np.cumsum(sizes[:-1]))
    rule, table = fields_of(rule_floats, _RULE), table.reshape(LEADING_ROWS + fields, saved.hypotheses)
    points = points.reshape(saved.recent, POINT_SIZE + columns)

    # The old model's verdicts stand: its anchor carries over, and nothing is compared across its last event.
    queue = fields_of(series.state[STREAM_SIZE:], QUEUE)
    queue["anchor"], queue["warned"] = rule["anchor"], rule["warned"]
    last_event = max(rule["settling_until"] - _SETTLING_SIZES * setup.arguments.min_size, -1)
    last_event = min(last_event, rule["anchor"])

    kept = _fewer(table, plan.capacity, plan.lag)
    new_table, new_contexts = np.zeros((plan.rows, len(kept))), []
    new_table[:LEADING_ROWS] = table[:LEADING_ROWS, kept]
    if saved.checkpointed:
        new_table[0] -= np.logaddexp.reduce(new_table[0])
        for column, context in enumerate(contexts.reshape(columns, -1)):
            beliefs = table[LEADING_ROWS + column * auto.FIELDS :][: auto.FIELDS]
            old = auto.Column(context, beliefs, table[0], table[1], saved.checkpointed)
            rows = old.new_beliefs()[:, kept]
            new_table[LEADING_ROWS + column * len(rows) :][: len(rows)] = rows
            new_contexts.append(old.new_context())
            memory = series.state[plan.columns_at + column * plan.column_size :][: plan.column_size]
            if period is None:
                old.write_history(memory, rule["anchor"])
            else:  # Its beliefs are about values with the cycle taken out, and the judge's history is not.
                old.write_cycle(plan, memory, period, points[:, 0])
            judge_memory.write_marks(memory, last_event, last_event)
    context = np.concatenate([np.zeros(0), *new_contexts])
    seed(series, saved.origin, saved.checkpointed, context, new_table, stamps.reshape(-1, 2)[kept], points)


def _fewer(table: Array, capacity: int, lag: int) -> NDArray[np.intp]:
    """The columns of the hypotheses to keep: the youngest, and the likeliest of the others."""
    weights = table[0].copy()
    weights[-lag - 1 :] = math.inf
    return np.sort(np.argsort(-weights, kind="stable")[:capacity])
