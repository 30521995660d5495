"""One stream's state, as Python holds it."""

import ctypes
from typing import NamedTuple

import numpy as np

from lexo_stream.engine.compression import UNFIT, compress, decompress
from lexo_stream.engine.layout import (
    read_filter,
    read_stream,
    write_filter,
    write_stream,
)
from lexo_stream.engine.native.jit import entry_point
from lexo_stream.engine.native.lanes import WIDTH
from lexo_stream.engine.native.memory import Array
from lexo_stream.engine.plan import Plan, Setup, plan_for
from lexo_stream.engine.rules import by_judge
from lexo_stream.engine.stepping import flush_one, resume
from lexo_stream.errors import CorruptState


class Saved(NamedTuple):
    """The older checkpoint and the points since, from which the rest is worked out again."""

    columns: int
    names: list[str]
    origin: int
    checkpointed: int
    recent: int
    hypotheses: int
    floats: bytes
    """What the rule and the judge remember, the context, the table by rows, the stamps and the recent points.
    Their first bytes come first, then their second bytes and so on, compressed with Zstandard."""


class Series:
    __slots__ = ("_memory", "_skipped", "address", "names", "plan")

    def __init__(self, plan: Plan, names: tuple[str, ...] = ()) -> None:
        self.names = names
        """Of the columns, or of the labels seen."""
        self._allocate(plan)

    def _allocate(self, plan: Plan) -> None:
        # Aligned, so that a block of lanes is one cache line. A bytearray is the lightest owner of memory.
        self.plan, self._memory = plan, bytearray(8 * (plan.state_size + WIDTH - 1))
        start = ctypes.addressof(ctypes.c_char.from_buffer(self._memory))
        self._skipped = -start % (8 * WIDTH)
        self.address = start + self._skipped
        self._memory[self._skipped : self._skipped + 8 * plan.state_size] = plan.fresh_state.data

    @property
    def state(self) -> Array:
        return np.frombuffer(self._memory, np.float64, self.plan.state_size, self._skipped)

    def _checkpoint(self) -> tuple[int, int]:
        """The older one's hypotheses, and the points that it has seen."""
        hypotheses, seen = read_filter(self._memory, self._skipped + 8 * self.plan.older_at)
        return hypotheses, seen

    @property
    def origin(self) -> int:
        _, origin = read_stream(self._memory, self._skipped)
        return int(origin)

    @property
    def filtered(self) -> int:
        """The number of points since `origin`."""
        _, seen = read_filter(self._memory, self._skipped + 8 * self.plan.now_at)
        return int(seen)

    @property
    def recent_points(self) -> Array:
        plan, count = self.plan, self.filtered - self._checkpoint()[1]
        return self.state[plan.points_at :][: count * plan.point_size].reshape(count, plan.point_size)

    def reportable(self) -> set[int]:
        """The indices at which a change may yet be located."""
        (hypotheses, checkpointed), origin, state = self._checkpoint(), self.origin, self.state
        starts = state[self.plan.older_at + self.plan.starts_at :][:hypotheses].tolist()
        pending = by_judge.pending_starts(state) if self.plan.blueprint.judge else []
        return {origin + int(start) for start in (*starts, *pending, *range(checkpointed, self.filtered))}

    def save(self) -> Saved:
        plan, state = self.plan, self.state
        hypotheses, checkpointed = read_filter(state, 8 * plan.older_at)
        recent = read_filter(state, 8 * plan.now_at)[1] - checkpointed
        floats = compress(state.take(plan.stored_cells(hypotheses, recent)))
        return Saved(
            plan.columns, list(self.names), read_stream(state)[1], checkpointed, recent, hypotheses, floats
        )

    @classmethod
    def load(cls, setup: Setup, saved: Saved) -> "Series":
        series = cls(plan_for(setup, saved.columns, saved.hypotheses + saved.recent), tuple(saved.names))
        series.resume(saved)
        return series

    def grow(self) -> None:
        """Double an exact detector's table."""
        saved = self.save()
        self._allocate(plan_for(self.plan.setup, self.plan.columns, 2 * self.plan.capacity))
        self.resume(saved)

    def resume(self, saved: Saved) -> None:
        """Take on stored state, in a series that is fresh."""
        plan, state, started = self.plan, self.state, saved.checkpointed > 0
        # Compiled code trusts these counts.
        if not (
            started <= saved.hypotheses <= min(plan.capacity, saved.checkpointed)
            and started * plan.span <= saved.recent < plan.span + plan.period
            and saved.checkpointed % plan.period == 0
        ):
            raise CorruptState(UNFIT)
        cells = plan.stored_cells(saved.hypotheses, saved.recent)
        state[cells] = decompress(saved.floats, len(cells))
        write_stream(state, 0, plan.address, saved.origin)
        write_filter(state, 8 * plan.older_at, saved.hypotheses, saved.checkpointed)
        entry_point(resume, "none(int64, int64)")(self.address, saved.checkpointed + saved.recent)

    @property
    def event(self) -> Array:
        """The event of the latest step or flush that had one."""
        return self.state[self.plan.event_at :]

    def flush(self) -> list[Array]:
        decide, events = entry_point(flush_one, "boolean(int64)"), []
        while decide(self.address):
            events.append(self.event.copy())
        return events

    def close_past(self) -> None:
        """Report no change that began `lag` or more points ago."""
        if self.plan.blueprint.judge:
            by_judge.close_past(self.state, self.filtered - 1 - self.plan.lag)
