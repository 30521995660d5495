"""What a model gives the engine, and what its compiled functions get to work with.

A *belief* is one hypothesis's posterior: a NamedTuple of floats, kept as one row of the table a field.
The *context* is what a model keeps per stream, and its *settings* are constants that streams share.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lexo_stream.engine.native.calls import by_address
from lexo_stream.engine.native.fields import load_lanes, load_numbers, store_fields
from lexo_stream.engine.native.jit import inlined, pointer_to
from lexo_stream.engine.native.lanes import Lanes, load, store
from lexo_stream.engine.native.memory import FLOATS, Array, Floats, shift
from lexo_stream.engine.native.typing import types


class Frame(NamedTuple):
    """A filter as a model sees it. Hypotheses run from the oldest start to the newest."""

    settings: Floats
    context: Floats
    log_weights: Floats
    starts: Floats
    beliefs: Floats
    stride: int
    size: int
    """The number of hypotheses. Rows are padded to whole blocks of lanes, with junk that nothing counts."""


class Point(NamedTuple):
    values: Floats
    """One a column; NaN is missing."""
    position: int
    time: float
    """Microseconds since the epoch, or NaN."""


class Regime(NamedTuple):
    """One belief, about the points from `start` to `end` inclusive."""

    belief: Floats
    stride: int
    start: int
    end: int


class Kernels(NamedTuple):
    observe: Callable[[Frame, Point], None]
    """Set the last hypothesis to the prior; then update every belief by the point, and add the point's log
    predictive density to its log weight. A term that all hypotheses share may be left out."""
    describe: Callable[[Frame, Regime, Floats], None]
    """Write each parameter's mean and variance, in turn."""
    compare: Callable[[Frame, Regime, Regime, Floats], None] | None
    """Write each parameter's signed move from the first regime to the second, in standard deviations.
    NaN leaves the parameter out of the event. None if the model has a `Judge`."""
    learn: Callable[[Frame, Floats, int, int], None]
    """Prime a fresh context from the stream's first points: (frame, values, count, step between points).
    The engine then runs the filter again from the start."""


class Judge(NamedTuple):
    """A model's own rule for which changes are reported, in place of `rules.by_beliefs`.

    It has a memory for the stream, which begins with the anchor, and one for each column. Replays skip it.
    """

    decide: Callable[..., int]
    """As `rules.confirming.DECIDE` describes."""
    take: Callable[[Floats, Point], None]
    """Note a value that is not missing in its column's memory. It may rewrite the value, for the filter."""
    close_past: Callable[[int, int], None]
    """(a state's address, position): take every start up to that position as reported."""
    pending_starts: Callable[[Array], list[float]]
    """The positions in a state that it may yet report, besides those that the filter holds."""
    stream_memory_size: Callable[[int], int]
    """For a number of parameters. That memory is all zero in a new stream."""
    fresh_memory: Callable[[int], Array]
    """A column's, for a lag."""
    settings: Array
    """Constants that streams share."""


class Parameter(NamedTuple):
    name: str
    columns: tuple[int, ...] = ()
    """The columns or labels that it is about, where a model has several."""


class Blueprint(NamedTuple):
    """All that the engine learns of a model."""

    kernels: Kernels
    belief_size: int
    parameters: tuple[Parameter, ...]
    settings: Array = np.zeros(0)
    context: Array = np.zeros(0)
    """As it is in a new stream."""
    warmup: int = 0
    """How many first points `learn` wants to see, up to MAX_WARMUP."""
    cacheable: bool = True
    """False for code from outside this package, whose edits the disk cache could miss."""
    judge: Judge | None = None
    fine_every: int = 0
    """If not 0, only every so many fields of the belief, from the first, need more than six digits."""

    def compile(self) -> tuple[int, ...]:
        """The kernels' addresses."""
        return tuple(
            pointer_to(kernel, signature, self.cacheable).address if kernel else 0
            for kernel, signature in zip(self.kernels, SIGNATURES, strict=True)
        )


MAX_WARMUP = 32


def learn_nothing(frame: Frame, values: Floats, count: int, step: int) -> None:
    pass


FRAME_TYPE = types.NamedTuple([FLOATS] * 5 + [types.int64] * 2, Frame)
POINT_TYPE = types.NamedTuple([FLOATS, types.int64, types.float64], Point)
REGIME_TYPE = types.NamedTuple([FLOATS] + [types.int64] * 3, Regime)

SIGNATURES = Kernels(
    observe=types.none(FRAME_TYPE, POINT_TYPE),
    describe=types.none(FRAME_TYPE, REGIME_TYPE, FLOATS),
    compare=types.none(FRAME_TYPE, REGIME_TYPE, REGIME_TYPE, FLOATS),
    learn=types.none(FRAME_TYPE, FLOATS, types.int64, types.int64),
)
call_observe, call_describe, call_compare, call_learn = map(by_address, SIGNATURES)

TAKE = types.none(FLOATS, POINT_TYPE)
call_take = by_address(TAKE)


@inlined
def begin_regime(frame: Frame, prior: Any) -> None:
    store_fields(shift(frame.beliefs, frame.size - 1), frame.stride, prior)


@inlined
def read_block(kind: Any, frame: Frame, first: int) -> Any:
    """The beliefs of WIDTH hypotheses, as a `kind` whose fields are lanes."""
    return load_lanes(kind, shift(frame.beliefs, first), frame.stride)


@inlined
def write_block(frame: Frame, first: int, belief: Any, log_density: Lanes) -> None:
    store_fields(shift(frame.beliefs, first), frame.stride, belief)
    add_evidence(frame, first, log_density)


@inlined
def add_evidence(frame: Frame, first: int, log_density: Lanes) -> None:
    store(frame.log_weights, first, load(frame.log_weights, first) + log_density)


@inlined
def read_belief(kind: Any, regime: Regime) -> Any:
    return load_numbers(kind, regime.belief, regime.stride)


@inlined
def write_all(target: Floats, numbers: Any) -> None:
    store_fields(target, 1, numbers)


@inlined
def regime_of(frame: Frame, hypothesis: int) -> Regime:
    # The newest hypothesis starts at the newest point.
    start, end = frame.starts[hypothesis], frame.starts[frame.size - 1]
    return Regime(shift(frame.beliefs, hypothesis), frame.stride, int(start), int(end))
