"""A NamedTuple's fields to and from a table, where they lie a fixed stride apart."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lexo_stream.engine.native.lanes import LANES, vector_at, widen
from lexo_stream.engine.native.memory import FLOATS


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
load_lanes = _field_loader(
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
