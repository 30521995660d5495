"""The judge alone: its memory is given values, marks and candidates by hand."""

import numba
import numpy as np

from lexo_stream import LEXO, models
from lexo_stream.detectors.lexo import setup_of
from lexo_stream.engine.layout import PLAN, POINT_SIZE
from lexo_stream.engine.native.memory import fields_of, floats_at, floats_of, shift, view
from lexo_stream.engine.plan import plan_for
from lexo_stream.engine.seeding import tell_memory
from lexo_stream.models.auto import history, memory
from lexo_stream.models.auto.candidate import (
    JUDGE,
    VERDICT_ROOM,
    VERDICT_SIZE,
    Candidate,
    call_evaluate,
    call_mark,
)
from lexo_stream.models.auto.stretch import Stretch


@numba.njit
def _judge(plan):
    return view(JUDGE, floats_at(view(PLAN, floats_at(plan)).judge_settings))


@numba.njit
def _mark(plan, floats, candidate, passed):
    call_mark(_judge(plan).mark, (floats_of(floats), candidate, passed))


@numba.njit
def _evaluate(address, floats, candidate, verdict):
    judge = _judge(address)
    return call_evaluate(
        judge.evaluate, (floats_of(floats), floats_at(judge.weights), candidate, floats_of(verdict))
    )


@numba.njit
def _gather(floats, start, end):
    return history.gather(shift(floats_of(floats), memory.HISTORY_AT), start, end, np.inf)


class Bench:
    def __init__(self, lag=15):
        self.plan = plan_for(setup_of(LEXO(models.Auto())))
        self.memory, self.times = self.plan.blueprint.judge.fresh_memory(lag), np.zeros(0)

    def take(self, values, seconds=np.nan):
        points = np.zeros((len(values), POINT_SIZE + 1))
        points[:, 0], points[:, -1] = 1e6 * seconds, values
        tell_memory(self.plan, self.memory, points, first=len(self.times))
        self.times = np.append(self.times, points[:, 0])

    def _candidate(self, start, end):
        return Candidate(start, start, end, 6, self.times[start], 0.0, False)

    def mark(self, start, end=2**62, passed=False):
        _mark(self.plan.address, self.memory, self._candidate(start, end), passed)

    def evaluate(self, start, end):
        """The log odds, the verdict's effects, and the row as the network saw it."""
        verdict = np.zeros(VERDICT_ROOM)
        return (
            _evaluate(self.plan.address, self.memory, self._candidate(start, end), verdict),
            verdict[:3],
            verdict[VERDICT_SIZE:],
        )

    def gather(self, start, end):
        return Stretch(*_gather(self.memory, float(start), float(end)))

    def record(self, layout, at):
        return fields_of(self.memory[at:], layout)
