"""Pointers and named records for compiled code.

Pointers, unlike numba's arrays, cost no reference counting and little compile time. They are not
bounds-checked: `layout` sizes every region, and `Series` checks whatever is loaded from outside.
"""

import struct
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

Floats: TypeAlias = Any
"""A pointer to float64s, indexed like an array."""
Record: TypeAlias = Any
"""A `record` laid over floats by `view`; its fields are attributes."""
Array: TypeAlias = NDArray[np.float64]

FLOATS = types.CPointer(types.float64)


def record(**fields: type) -> np.dtype[np.void]:
    """A layout of named `int` and `float` fields, one cell of 8 bytes each."""
    return np.dtype([(name, np.int64 if kind is int else np.float64) for name, kind in fields.items()], True)


def cells(layout: np.dtype[np.void]) -> int:
    return layout.itemsize // 8


def filled(layout: np.dtype[np.void], **values: float) -> Array:
    """A record as floats, for Python to hand over. Fields that are not given are 0."""
    result = np.zeros(1, layout)
    for name, value in values.items():
        result[name] = value
    return result.view(np.float64)


def fields_of(floats: Array, layout: np.dtype[np.void]) -> Any:
    """Python's `view`: the record at the start of the array, whose fields are read and set by name."""
    return floats[: cells(layout)].view(layout)[0]


def reader(layout: np.dtype[np.void]) -> Callable[..., tuple[Any, ...]]:
    """`read(floats, byte_offset=0)` gives a record's fields in order, ten times as fast as `fields_of`."""
    return _struct_of(layout).unpack_from


def writer(layout: np.dtype[np.void]) -> Callable[..., None]:
    """`write(floats, byte_offset, *fields)` is the reverse of `reader`."""
    return _struct_of(layout).pack_into


def _struct_of(layout: np.dtype[np.void]) -> struct.Struct:
    return struct.Struct("".join("q" if layout[n].kind == "i" else "d" for n in range(cells(layout))))


def address_of(array: NDArray[Any]) -> int:
    return array.ctypes.data


@intrinsic
def floats_at(_: Any, address: Any) -> Any:
    """The floats at an integer address."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(FLOATS))

    return FLOATS(types.int64), emit


@intrinsic
def floats_of(_: Any, array: Any) -> Any:
    """The floats of a contiguous array, which the caller must keep alive."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return FLOATS(array), emit


@intrinsic
def shift(_: Any, pointer: Any, count: Any) -> Any:
    """The pointer `count` floats further on."""
    return FLOATS(FLOATS, types.int64), lambda _, builder, __, args: builder.gep(args[0], [args[1]])


@intrinsic
def view(_: Any, layout: Any, pointer: Any) -> Any:
    """The record with this layout that lies at the pointer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[1], context.get_value_type(signature.return_type))

    return layout.dtype(layout, FLOATS), emit


@intrinsic
def bits_of(_: Any, number: Any) -> Any:
    """The bits of a float, as an integer."""
    return types.int64(types.float64), lambda _, builder, __, args: builder.bitcast(args[0], ir.IntType(64))


@intrinsic
def float_of_bits(_: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda _, builder, __, args: builder.bitcast(args[0], ir.DoubleType())


@intrinsic
def copy(_: Any, target: Any, source: Any, count: Any) -> Any:
    """Copy `count` floats; the two ranges may overlap."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        cgutils.raw_memmove(builder, *args, 8)
        return context.get_dummy_value()

    return types.none(FLOATS, FLOATS, types.int64), emit


@intrinsic(prefer_literal=True)
def stack(_: Any, count: Any) -> Any:
    """Room for a constant number of floats, until the calling function returns."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def emit(_: Any, builder: Any, *__: Any) -> Any:
        with builder.goto_entry_block():
            return builder.alloca(ir.DoubleType(), size=count.literal_value)

    return FLOATS(count), emit


@intrinsic
def prefetch(_: Any, pointer: Any) -> Any:
    """Start to fetch the cache line at the pointer into the second-level cache."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        flags = [cgutils.int32_t(flag) for flag in (0, 2, 1)]
        kind = ir.FunctionType(ir.VoidType(), [args[0].type, *(flag.type for flag in flags)])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [*args, *flags]
        )
        return context.get_dummy_value()

    return types.none(FLOATS), emit
