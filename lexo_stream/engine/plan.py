"""A detector's arguments and model, compiled and laid out. Streams with the same ones share a plan."""

import functools
import math
import numbers
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from lexo_stream.engine.kernels import MAX_WARMUP, TAKE, Blueprint, Kernels
from lexo_stream.engine.layout import (
    EVENT_SIZE,
    FILTER_SIZE,
    LEADING_ROWS,
    PLAN,
    POINT_SIZE,
    STREAM,
    STREAM_SIZE,
)
from lexo_stream.engine.native.jit import linked_pointer_to, pointer_to
from lexo_stream.engine.native.lanes import WIDTH
from lexo_stream.engine.native.memory import Array, address_of, filled
from lexo_stream.engine.packing import is_fine
from lexo_stream.engine.rules import by_beliefs
from lexo_stream.engine.rules.belief_memory import RULE_SIZE
from lexo_stream.engine.rules.confirming import DECIDE

DIRECTIONS = {"both": 0, "up": 1, "down": -1}
DEFAULT_SCORE = 0.5
_FIRST_EXACT_CAPACITY = 64
_CACHED_CELLS = 1 << 20
_FIELDS = set(PLAN.names or ())


class Setup(Protocol):
    """A detector's arguments, hashed by value."""

    @property
    def arguments(self) -> Any: ...

    def log_hazards(self) -> Array: ...

    def __hash__(self) -> int: ...


def whole_blocks(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


class Plan:
    def __init__(self, setup: Setup, columns: int, capacity: int, compact: bool) -> None:
        arguments = setup.arguments
        self.setup, self.columns, self.capacity, self.lag = setup, columns, capacity, int(arguments.lag)
        self.blueprint = blueprint = arguments.model.blueprint(columns)
        self.parameters = len(blueprint.parameters)
        self.rows = LEADING_ROWS + blueprint.belief_size

        self.stride = whole_blocks(capacity)
        self.exact = int(arguments.max_hypotheses is None)
        self.lean = 0 if self.exact else blueprint.fine_every
        context_end = FILTER_SIZE + len(blueprint.context)
        self.table_at: int = context_end if self.lean else whole_blocks(context_end)
        self.filter_size = self.table_at + self.rows * self.stride
        # The older checkpoint must lie before the lag window, and stay at the start through the warm-up.
        self.span = max(self.lag + 1, MAX_WARMUP // 2)
        self.period = self.span // 2 if self.lean and self.span % 2 == 0 else self.span
        self.point_size = POINT_SIZE + columns
        judge = blueprint.judge
        rule_size = judge.stream_memory_size(self.parameters) if judge else RULE_SIZE + blueprint.belief_size
        self.columns_at = STREAM_SIZE + rule_size
        self._column_memory = judge.fresh_memory(self.lag) if judge else np.zeros(0)
        self.column_size = len(self._column_memory)
        self.now_at: int = self.columns_at + columns * self.column_size
        fine = is_fine.py_func  # type: ignore[attr-defined]
        widths = [self.stride // (2 - (not self.lean or fine(row, self.lean))) for row in range(self.rows)]
        self.starts_at, self.checkpoint_size = self.table_at + widths[0], self.table_at + sum(widths)
        # Without them, the older checkpoint moves on by taking each point a second time.
        self.newer_checkpoints = 0 if compact and self.lean else self.span // self.period
        self.older_at = self.now_at + self.filter_size + self.newer_checkpoints * self.checkpoint_size
        self.points_at = self.older_at + self.checkpoint_size
        self.stamps_at = self.points_at + (self.span + self.period) * self.point_size
        self.state_size = self.stamps_at + 2 * capacity
        window = self.trace_size(self.lag + 1, capacity + self.lag + 1)
        self.event_at = self.filter_size + max(window, self.stride + self.checkpoint_size)
        self.event_size = EVENT_SIZE + 5 * self.parameters
        self.scratch_size = self.event_at + self.event_size

        self.locked_scratch = self.new_scratch()
        """For calls that hold the GIL throughout, which therefore never overlap."""
        constant = isinstance(arguments.hazard, numbers.Real)
        self._hazards = np.zeros((0, 2)) if constant else _hazards_of(setup)
        laid_out = {
            name: value for name, value in vars(self).items() if name in _FIELDS and type(value) is int
        }
        self._record = filled(
            PLAN,
            **laid_out,
            **_addresses(blueprint),
            threshold=arguments.threshold,
            warning_threshold=min(arguments.warning_threshold, arguments.threshold),
            direction=DIRECTIONS[arguments.direction],
            min_size=arguments.min_size,
            min_effect=arguments.min_effect,
            min_change=arguments.min_change,
            min_log_odds=_log_odds(DEFAULT_SCORE if arguments.min_score is None else arguments.min_score),
            low=arguments.model.support.low,
            high=arguments.model.support.high,
            log_prune=math.log(arguments.prune) if arguments.prune else -math.inf,
            log_odds=_log_odds(arguments.hazard) if constant else math.nan,
            hazards=address_of(self._hazards),
            hazard_ages=len(self._hazards),
            settings=address_of(blueprint.settings),
            fresh_context=address_of(blueprint.context),
            context_size=len(blueprint.context),
            belief_size=blueprint.belief_size,
            warmup=blueprint.warmup,
            locked_scratch=address_of(self.locked_scratch),
        )
        self.address = address_of(self._record)
        cached = _CACHED_CELLS // self.state_size
        self.stored_cells = functools.lru_cache(cached)(self._stored_cells)

    def new_scratch(self) -> Array:
        """Each block of lanes in its filter's table is one cache line."""
        floats = np.empty(self.scratch_size + WIDTH - 1)
        return floats[-(address_of(floats) // 8 + self.table_at) % WIDTH :][: self.scratch_size]

    def trace_size(self, rows: int, columns: int) -> int:
        """The memory that `backward.trace` needs."""
        return self.stride + 2 * self.parameters + (rows + 2) * columns

    def _stored_cells(self, hypotheses: int, recent: int) -> NDArray[np.int64]:
        """Where the parts of a state that `Saved` holds lie in it."""
        cells, table_at = np.arange(self.state_size, dtype=np.int64), self.older_at + self.table_at
        table = cells[table_at : self.points_at]
        return np.concatenate(
            [
                cells[STREAM_SIZE : self.now_at],
                cells[self.older_at + FILTER_SIZE :][: len(self.blueprint.context)],
                table if self.lean else table.reshape(-1, self.stride)[:, :hypotheses].ravel(),
                cells[self.stamps_at :][: 2 * hypotheses],
                cells[self.points_at :][: recent * self.point_size],
            ]
        )

    @functools.cached_property
    def fresh_state(self) -> Array:
        state = np.zeros(self.state_size)
        state[:STREAM_SIZE] = filled(STREAM, plan=self.address)
        state[self.columns_at : self.now_at] = np.tile(self._column_memory, self.columns)
        for start in (self.now_at + FILTER_SIZE, self.older_at + FILTER_SIZE):
            state[start : start + len(self.blueprint.context)] = self.blueprint.context
        return state


def _log_odds(probability: float) -> float:
    return math.log(probability) - math.log1p(-probability)


def _addresses(blueprint: Blueprint) -> dict[str, int]:
    """Of the compiled functions that a plan names, and of the judge's settings."""
    judge = blueprint.judge
    decide = linked_pointer_to(judge.decide if judge else by_beliefs.decide, DECIDE)
    addresses = dict(zip(Kernels._fields, blueprint.compile(), strict=True), decide=decide.address)
    if judge:
        addresses["take"] = pointer_to(judge.take, TAKE, blueprint.cacheable).address
        addresses["judge_settings"] = address_of(judge.settings)
    return addresses


@functools.lru_cache(maxsize=8)
def _hazards_of(setup: Setup) -> Array:
    """An exact detector takes a new plan each time that it grows."""
    return setup.log_hazards()


def plan_for(setup: Setup, columns: int = 1, hypotheses: int = 0, *, compact: bool = False) -> Plan:
    """An exact detector's plan has room for at least this many hypotheses.

    A `compact` one may trade time for memory. Its results and its stored form are the same.
    """
    cap, lag = setup.arguments.max_hypotheses, int(setup.arguments.lag)
    if cap is None:
        return _shared_plan(
            setup, columns, max(_FIRST_EXACT_CAPACITY, 1 << (hypotheses - 1).bit_length()), False
        )
    if setup.arguments.model.judge_name:  # which needs only proposals of the table, and room of its own
        cap -= cap // 5
    # A long lag must not crowd out the old regimes.
    return _shared_plan(setup, columns, max(int(cap), lag + 1 + int(cap) // 2), compact)


_shared_plan = functools.lru_cache(maxsize=32)(Plan)
