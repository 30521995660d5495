"""One stream's state, as Python holds it."""

from typing import NamedTuple

import numpy as np

from lexo_stream.engine.blocks import Block, Room, lone_room
from lexo_stream.engine.compression import UNFIT, compress, decompress
from lexo_stream.engine.layout import (
    ASLEEP,
    read_filter,
    read_stream,
    write_filter,
    write_stream,
)
from lexo_stream.engine.native.jit import entry_point
from lexo_stream.engine.native.memory import Array, address_of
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
    """What the rule and the judge remember, the context, the table by rows, the stamps and the recent points.
    Their first bytes come first, then their second bytes and so on, compressed with Zstandard."""


class Series:
    __slots__ = ("address", "block", "names", "plan")

    def __init__(self, plan: Plan, names: tuple[str, ...] = (), room: Room | None = None) -> None:
        """A fresh one, by default in memory of its own."""
        self.names = names
        """Of the columns, or of the labels seen."""
        self._start(plan, room)

    def _start(self, plan: Plan, room: Room | None) -> None:
        self.plan, (self.block, self.address) = plan, room or lone_room(plan)
        self.state[:] = plan.fresh_state

    @classmethod
    def at(cls, plan: Plan, names: tuple[str, ...], block: Block, address: int) -> "Series":
        """The one whose state already lies there."""
        series = cls.__new__(cls)
        series.plan, series.names, series.block, series.address = plan, names, block, address
        return series

    @property
    def state(self) -> Array:
        return np.frombuffer(self.block, np.float64, self.plan.state_size, self.address - self.block.start)

    def _checkpoint(self) -> tuple[int, int]:
        """The older one's hypotheses, and the points that it has seen."""
        hypotheses, seen = read_filter(self.block, self.address - self.block.start + 8 * self.plan.older_at)
        return hypotheses, seen

    @property
    def origin(self) -> int:
        _, origin = read_stream(self.block, self.address - self.block.start)
        return int(origin)

    @property
    def filtered(self) -> int:
        """The number of points since `origin`."""
        _, seen = read_filter(self.block, self.address - self.block.start + 8 * self.plan.now_at)
        return int(seen)

    @property
    def recent_points(self) -> Array:
        plan, count = self.plan, self.filtered - self._checkpoint()[1]
        return self.state[plan.points_at :][: count * plan.point_size].reshape(count, plan.point_size)

    def reportable(self) -> set[int]:
        """The indices at which a change may yet be located."""
        (hypotheses, checkpointed), origin, state = self._checkpoint(), self.origin, self.state
        starts = state[self.plan.older_at + self.plan.starts_at :][:hypotheses].tolist()
        pending = judge.pending_starts(state) if (judge := self.plan.blueprint.judge) else []
        return {origin + int(start) for start in (*starts, *pending, *range(checkpointed, self.filtered))}

    def save(self) -> Saved:
        plan, (hypotheses, checkpointed) = self.plan, self._checkpoint()
        recent = self.filtered - checkpointed
        floats = compress(self.address, plan.stored_cells(hypotheses, recent))
        return Saved(plan.columns, list(self.names), self.origin, checkpointed, recent, hypotheses, floats)

    @classmethod
    def load(cls, setup: Setup, saved: Saved) -> "Series":
        series = cls(plan_for(setup, saved.columns, saved.hypotheses + saved.recent), tuple(saved.names))
        series.resume(saved)
        return series

    def grow(self) -> None:
        """Double an exact detector's table."""
        saved = self.save()
        self._start(plan_for(self.plan.setup, self.plan.columns, 2 * self.plan.capacity), None)
        self.resume(saved)

    def resume(self, saved: Saved) -> None:
        """Take on stored state, in a series that is fresh."""
        self.resume_asleep(saved)
        entry_point(resume, "none(int64)")(self.address)

    def resume_asleep(self, saved: Saved) -> None:
        """As `resume`, but leave the replay to the next batch or flush. Until then it can only be saved."""
        plan, state, started = self.plan, self.state, saved.checkpointed > 0
        # Compiled code trusts these counts.
        if not (
            started <= saved.hypotheses <= min(plan.capacity, saved.checkpointed)
            and started * plan.span <= saved.recent < plan.span + plan.period
            and saved.checkpointed % plan.period == 0
        ):
            raise CorruptState(UNFIT)
        decompress(saved.floats, self.address, plan.stored_cells(saved.hypotheses, saved.recent))
        write_stream(state, 0, plan.address, saved.origin)
        write_filter(state, 8 * plan.older_at, saved.hypotheses, saved.checkpointed)
        write_filter(state, 8 * plan.now_at, ASLEEP, saved.checkpointed + saved.recent)

    @property
    def event(self) -> Array:
        """The event of the latest `feed_one` that had one."""
        after_state = self.address - self.block.start + 8 * self.plan.state_size
        return np.frombuffer(self.block, np.float64, self.plan.event_size, after_state)

    def flush(self) -> list[Array]:
        decide, events = entry_point(flush_one, "boolean(int64, int64)"), []
        while decide(self.address, address_of(event := np.empty(self.plan.event_size))):
            events.append(event)
        return events

    def close_past(self, index: int) -> None:
        """Report no change that began at or before this index."""
        if judge := self.plan.blueprint.judge:
            entry_point(judge.close_past, "none(int64, int64)")(self.address, index - self.origin)
