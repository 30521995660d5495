"""A detector's arguments and model, compiled and laid out. Streams with the same ones share a plan."""

import functools
import math
import numbers
from typing import Any, Protocol

import numpy as np

from lexo_stream.engine.kernels import MAX_WARMUP, Kernels
from lexo_stream.engine.layout import (
    EVENT_SIZE,
    FILTER_SIZE,
    LEADING_ROWS,
    PLAN,
    POINT_SIZE,
    STREAM,
    STREAM_SIZE,
)
from lexo_stream.engine.native.lanes import WIDTH
from lexo_stream.engine.native.memory import Array, address_of, filled
from lexo_stream.engine.rule import KEPT_BELIEFS, RULE_SIZE

DIRECTIONS = {"both": 0, "up": 1, "down": -1}
_FIRST_EXACT_CAPACITY = 64
_FIELDS = set(PLAN.names or ())


class Setup(Protocol):
    """A detector's arguments, hashed by value."""

    @property
    def arguments(self) -> Any: ...

    def log_hazards(self) -> Array: ...

    def __hash__(self) -> int: ...


def _whole_blocks(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


class Plan:
    def __init__(self, setup: Setup, columns: int, capacity: int) -> None:
        arguments = setup.arguments
        self.setup, self.columns, self.capacity, self.lag = setup, columns, capacity, int(arguments.lag)
        self.blueprint = blueprint = arguments.model.blueprint(columns)
        self.parameters = len(blueprint.parameters)
        self.rows = LEADING_ROWS + blueprint.belief_size

        self.stride = _whole_blocks(capacity)
        self.table_at = _whole_blocks(FILTER_SIZE + len(blueprint.context))
        self.filter_size = self.table_at + self.rows * self.stride
        # The older checkpoint must lie before the lag window, and stay at the start through the warm-up.
        self.period = max(self.lag + 1, MAX_WARMUP // 2)
        self.point_size = POINT_SIZE + columns
        self.rule_end = STREAM_SIZE + RULE_SIZE + KEPT_BELIEFS * blueprint.belief_size
        self.now_at = _whole_blocks(self.rule_end)
        self.older_at = self.now_at + 2 * self.filter_size
        self.points_at = self.older_at + self.filter_size
        self.stamps_at = self.points_at + 2 * self.period * self.point_size
        self.event_at = self.stamps_at + 2 * capacity
        self.event_size = EVENT_SIZE + 5 * self.parameters
        self.state_size = self.event_at + self.event_size
        self.scratch_size = self.filter_size + self.trace_size(self.lag + 1, capacity + self.lag + 1)

        self.locked_scratch = np.empty(self.scratch_size)
        """For calls that hold the GIL throughout, which therefore never overlap."""
        constant = isinstance(arguments.hazard, numbers.Real)
        self._hazards = np.zeros((0, 2)) if constant else _hazards_of(setup)
        laid_out = {
            name: value for name, value in vars(self).items() if name in _FIELDS and type(value) is int
        }
        self._record = filled(
            PLAN,
            **laid_out,
            **dict(zip(Kernels._fields, blueprint.compile(), strict=True)),
            threshold=arguments.threshold,
            warning_threshold=min(arguments.warning_threshold, arguments.threshold),
            direction=DIRECTIONS[arguments.direction],
            min_size=arguments.min_size,
            min_effect=arguments.min_effect,
            min_change=arguments.min_change,
            exact=arguments.max_hypotheses is None,
            log_prune=math.log(arguments.prune) if arguments.prune else -math.inf,
            log_odds=math.log(arguments.hazard) - math.log1p(-arguments.hazard) if constant else math.nan,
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

    def trace_size(self, rows: int, columns: int) -> int:
        """The memory that `backward.trace` needs."""
        return self.stride + 2 * self.parameters + (rows + 2) * columns

    @functools.cached_property
    def fresh_state(self) -> Array:
        state = np.zeros(self.state_size)
        state[:STREAM_SIZE] = filled(STREAM, plan=self.address)
        for start in (self.now_at + FILTER_SIZE, self.older_at + FILTER_SIZE):
            state[start : start + len(self.blueprint.context)] = self.blueprint.context
        return state


@functools.lru_cache(maxsize=8)
def _hazards_of(setup: Setup) -> Array:
    """An exact detector takes a new plan each time that it grows."""
    return setup.log_hazards()


def plan_for(setup: Setup, columns: int = 1, hypotheses: int = 0) -> Plan:
    """An exact detector's plan has room for at least this many hypotheses."""
    cap, lag = setup.arguments.max_hypotheses, int(setup.arguments.lag)
    if cap is None:
        return _shared_plan(setup, columns, max(_FIRST_EXACT_CAPACITY, 1 << (hypotheses - 1).bit_length()))
    # A long lag must not crowd out the old regimes.
    return _shared_plan(setup, columns, max(int(cap), lag + 1 + int(cap) // 2))


_shared_plan = functools.lru_cache(maxsize=32)(Plan)
