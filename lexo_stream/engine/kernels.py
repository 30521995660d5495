"""What a model gives the engine, and what its compiled functions get to work with.

A *belief* is one hypothesis's posterior: a NamedTuple of floats, kept as one row of the table a field.
The *context* is what a model keeps per stream, and its *settings* are constants that streams share.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .calls import by_address
from .jit import inlined, pointer_to
from .lanes import LANES, Lanes, load, store, vector_at, widen
from .memory import FLOATS, Array, Floats, shift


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
    compare: Callable[[Frame, Regime, Regime, Floats], None]
    """Write each parameter's signed move from the first regime to the second, in standard deviations.
    NaN leaves the parameter out of the event."""
    learn: Callable[[Frame, Floats, int, int], None]
    """Prime a fresh context from the stream's first points: (frame, values, count, step between points).
    The engine then runs the filter again from the start."""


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

    def compile(self) -> tuple[int, ...]:
        """The kernels' addresses."""
        return tuple(
            pointer_to(*pair, self.cacheable).address for pair in zip(self.kernels, SIGNATURES, strict=True)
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


def _field_loader(element: Any, read: Callable[..., Any]) -> Any:
    def load_fields(_: Any, kind: Any, pointer: Any, stride: Any) -> Any:
        count = len(kind.instance_class._fields)
        result = types.NamedUniTuple(element, count, kind.instance_class)

        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            offsets = [builder.mul(args[2], args[2].type(field)) for field in range(count)]
            return context.make_tuple(builder, result, [read(builder, args[1], offset) for offset in offsets])

        return result(kind, FLOATS, types.int64), emit

    return intrinsic(load_fields)


load_numbers = _field_loader(
    types.float64, lambda builder, at, offset: builder.load(builder.gep(at, [offset]))
)
_load_lanes = _field_loader(
    LANES, lambda builder, at, offset: builder.load(vector_at(builder, at, offset), align=8)
)


@intrinsic
def store_fields(_: Any, pointer: Any, stride: Any, fields: Any) -> Any:
    """Store a tuple's fields `stride` apart: as lanes if any of them is, else as numbers."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        for field, (value, kind) in enumerate(
            zip(cgutils.unpack_tuple(builder, args[2]), fields, strict=True)
        ):
            offset = builder.mul(args[1], args[1].type(field))
            if LANES in tuple(fields):
                builder.store(
                    widen(context, builder, value, kind), vector_at(builder, args[0], offset), align=8
                )
            else:
                builder.store(
                    context.cast(builder, value, kind, types.float64), builder.gep(args[0], [offset])
                )
        return context.get_dummy_value()

    return types.none(FLOATS, types.int64, fields), emit


@inlined
def begin_regime(frame: Frame, prior: Any) -> None:
    store_fields(shift(frame.beliefs, frame.size - 1), frame.stride, prior)


@inlined
def read_block(kind: Any, frame: Frame, first: int) -> Any:
    """The beliefs of WIDTH hypotheses, as a `kind` whose fields are lanes."""
    return _load_lanes(kind, shift(frame.beliefs, first), frame.stride)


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
