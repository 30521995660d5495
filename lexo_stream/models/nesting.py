"""For a model that runs another inside it, through the same four kernels that the engine uses."""

import numpy as np

from lexo_stream.engine.kernels import Blueprint, Frame, Kernels
from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.memory import Array, Floats, Record, cells, filled, record, shift, view

INNER = record(
    observe=int,
    describe=int,
    compare=int,
    learn=int,
    context_size=int,
    belief_size=int,
    parameters=int,
    settings_at=int,
)
OWN_SETTINGS_AT = cells(INNER)


def nested_settings(inner: Blueprint, own: Array) -> Array:
    """The INNER record, the outer model's own settings, then the inner model's."""
    header = filled(
        INNER,
        **dict(zip(Kernels._fields, inner.compile(), strict=True)),
        context_size=len(inner.context),
        belief_size=inner.belief_size,
        parameters=len(inner.parameters),
        settings_at=OWN_SETTINGS_AT + len(own),
    )
    return np.concatenate([header, own, inner.settings])


@inlined
def inner_of(frame: Frame) -> Record:
    return view(INNER, frame.settings)


@inlined
def own_settings(frame: Frame) -> Floats:
    return shift(frame.settings, OWN_SETTINGS_AT)


@inlined
def inner_frame(frame: Frame, copy: int, log_weights: Floats, size: int) -> Frame:
    """What one copy of the inner model sees. The copies' contexts and beliefs come first, end to end."""
    inner = inner_of(frame)
    return Frame(
        shift(frame.settings, inner.settings_at),
        shift(frame.context, copy * inner.context_size),
        log_weights,
        frame.starts,
        shift(frame.beliefs, copy * inner.belief_size * frame.stride),
        frame.stride,
        size,
    )
