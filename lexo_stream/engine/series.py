"""One stream's state, as Python holds it."""

from typing import NamedTuple

import numpy as np

from lexo_stream.engine.layout import FILTER, FILTER_SIZE, STREAM, STREAM_SIZE, read_filter, read_stream
from lexo_stream.engine.native.jit import entry_point
from lexo_stream.engine.native.lanes import WIDTH
from lexo_stream.engine.native.memory import Array, address_of, fields_of
from lexo_stream.engine.plan import Plan, Setup, plan_for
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
    """The rule's memory, the context, the table by rows, the stamps and the recent points."""


class Series:
    __slots__ = ("address", "names", "plan", "state")

    def __init__(self, plan: Plan, names: tuple[str, ...] = ()) -> None:
        self.names = names
        """Of the columns, or of the labels seen."""
        self._allocate(plan)

    def _allocate(self, plan: Plan) -> None:
        # Aligned, so that a block of lanes is one cache line.
        memory = np.empty(plan.state_size + WIDTH - 1)
        address = address_of(memory)
        skipped = -(address // 8) % WIDTH
        self.plan, self.address, self.state = plan, address + 8 * skipped, memory[skipped:][: plan.state_size]
        self.state[:] = plan.fresh_state

    def _checkpoint(self) -> tuple[int, int]:
        """The older one's hypotheses, and the points that it has seen."""
        hypotheses, seen = read_filter(self.state, 8 * self.plan.older_at)
        return hypotheses, seen

    @property
    def origin(self) -> int:
        _, origin = read_stream(self.state)
        return int(origin)

    @property
    def filtered(self) -> int:
        """The number of points since `origin`."""
        _, seen = read_filter(self.state, 8 * self.plan.now_at)
        return int(seen)

    @property
    def recent_points(self) -> Array:
        plan, count = self.plan, self.filtered - self._checkpoint()[1]
        return self.state[plan.points_at :][: count * plan.point_size].reshape(count, plan.point_size)

    def reportable(self) -> set[int]:
        """The indices at which a change may yet be located."""
        (hypotheses, checkpointed), origin = self._checkpoint(), self.origin
        _, starts, *_ = self._table(hypotheses).tolist()
        return {origin + int(start) for start in (*starts, *range(checkpointed, self.filtered))}

    def _table(self, hypotheses: int) -> Array:
        plan = self.plan
        table = self.state[plan.older_at + plan.table_at : plan.points_at]
        return table.reshape(-1, plan.stride)[:, :hypotheses]

    def _stored_parts(self, hypotheses: int, recent: int) -> tuple[Array, ...]:
        plan, state = self.plan, self.state
        return (
            state[STREAM_SIZE : plan.rule_end],
            state[plan.older_at + FILTER_SIZE :][: len(plan.blueprint.context)],
            self._table(hypotheses),
            state[plan.stamps_at :][: 2 * hypotheses],
            state[plan.points_at :][: recent * plan.point_size],
        )

    def save(self) -> Saved:
        hypotheses, checkpointed = self._checkpoint()
        recent = self.filtered - checkpointed
        floats = b"".join([part.tobytes() for part in self._stored_parts(hypotheses, recent)])
        return Saved(
            self.plan.columns, list(self.names), self.origin, checkpointed, recent, hypotheses, floats
        )

    @classmethod
    def load(cls, setup: Setup, saved: Saved) -> "Series":
        series = cls(plan_for(setup, saved.columns, saved.hypotheses + saved.recent), tuple(saved.names))
        series._resume(saved)
        return series

    def grow(self) -> None:
        """Double an exact detector's table."""
        saved = self.save()
        self._allocate(plan_for(self.plan.setup, self.plan.columns, 2 * self.plan.capacity))
        self._resume(saved)

    def _resume(self, saved: Saved) -> None:
        plan, floats = self.plan, np.frombuffer(saved.floats, np.float64)
        parts = self._stored_parts(saved.hypotheses, saved.recent)
        # Compiled code trusts these counts.
        if not (
            (saved.checkpointed > 0) <= saved.hypotheses <= min(plan.capacity, saved.checkpointed)
            and (saved.checkpointed > 0) * plan.period <= saved.recent < 2 * plan.period
            and saved.checkpointed % plan.period == 0
            and len(floats) == sum(part.size for part in parts)
        ):
            raise CorruptState("the stored state does not fit its own model and lag")
        for part in parts:
            part[...], floats = floats[: part.size].reshape(part.shape), floats[part.size :]
        fields_of(self.state, STREAM)["origin"] = saved.origin
        header = fields_of(self.state[plan.older_at :], FILTER)
        header["size"], header["seen"] = saved.hypotheses, saved.checkpointed
        rebuild = entry_point(resume, "none(int64, int64)")
        rebuild(self.address, saved.checkpointed + saved.recent)

    @property
    def event(self) -> Array:
        """The event of the latest step or flush that had one."""
        return self.state[self.plan.event_at :]

    def flush(self) -> list[Array]:
        decide, events = entry_point(flush_one, "boolean(int64)"), []
        while decide(self.address):
            events.append(self.event.copy())
        return events
