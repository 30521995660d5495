"""A SIMD number for compiled code: `WIDTH` floats that take arithmetic and comparisons like one.

A formula written on lanes is vector code by construction, with no reliance on an auto-vectoriser or on
fast-math. Plain numbers mix in freely. Comparisons give a mask for `where`, since lanes cannot branch.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from lexo_stream.engine.native.memory import FLOATS

Lanes: TypeAlias = Any

WIDTH = 8

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)


class LanesType(types.Type):  # type: ignore[misc]
    machine_type = DOUBLES


class MaskType(types.Type):  # type: ignore[misc]
    machine_type = ir.VectorType(ir.IntType(1), WIDTH)


@register_model(LanesType)
@register_model(MaskType)
class _InRegisters(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.machine_type)


LANES, MASK = LanesType("lexo_lanes"), MaskType("lexo_mask")


def widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Emit a number as the same number in every lane; lanes pass through."""
    if kind in (LANES, MASK):
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(DOUBLES(ir.Undefined), number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, WIDTH)([0] * WIDTH))


def _on_lanes(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(
            builder, *(widen(context, builder, *pair) for pair in zip(args, signature.args, strict=True))
        )

    return lower


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *args: Any) -> Any:
        kind = ir.FunctionType(DOUBLES, [DOUBLES] * len(args))
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), args
        )

    return emit


def _binary(function: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any) -> Any:
        fits = all(kind == operand or isinstance(kind, types.Number) for kind in (a, b))
        return result if fits and operand in (a, b) else None

    type_callable(function)(lambda _: typer)
    for kinds in ((operand, operand), (operand, types.Number), (types.Number, operand)):
        lower_builtin(function, *kinds)(_on_lanes(emit))


def _unary(function: Any, operand: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a: operand if a == operand else None)
    lower_builtin(function, operand)(_on_lanes(emit))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _choice(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _binary(getattr(operator, _prefix + _name), LANES, LANES, getattr(ir.IRBuilder, _instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _binary(getattr(operator, _name), LANES, MASK, _comparison(_symbol))
_binary(operator.and_, MASK, MASK, ir.IRBuilder.and_)
_binary(operator.or_, MASK, MASK, ir.IRBuilder.or_)
_unary(operator.neg, LANES, ir.IRBuilder.fneg)
_unary(abs, LANES, _llvm("fabs"))


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return LANES(number), _on_lanes(lambda _, value: value)


@intrinsic
def positions(_: Any) -> Any:
    """0, 1, 2... across the lanes."""
    return LANES(), lambda *_: DOUBLES([float(lane) for lane in range(WIDTH)])


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    return LANES(MASK, yes, no), _on_lanes(ir.IRBuilder.select)


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    """The smaller, or `b` where either is NaN."""
    return LANES(a, b), _on_lanes(_choice("<"))


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """The larger, or `b` where either is NaN."""
    return LANES(a, b), _on_lanes(_choice(">"))


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return LANES(x), _on_lanes(_llvm("sqrt"))


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has it."""
    return LANES(a, b, c), _on_lanes(_llvm("fmuladd"))


def _reduction(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, lanes: Any) -> Any:
        half = WIDTH // 2
        while half:
            turned = ir.VectorType(cgutils.int32_t, WIDTH)([lane ^ half for lane in range(WIDTH)])
            lanes = combine(builder, lanes, builder.shuffle_vector(lanes, lanes, turned))
            half //= 2
        return builder.extract_element(lanes, cgutils.int32_t(0))

    return intrinsic(lambda _, lanes: (types.float64(LANES), _on_lanes(emit)))


total = _reduction(ir.IRBuilder.fadd)
largest = _reduction(_choice(">"))
smallest = _reduction(_choice("<"))


@intrinsic
def first_true(_: Any, mask: Any) -> Any:
    """The first lane that is set, or WIDTH."""

    def emit(builder: Any, bits: Any) -> Any:
        packed = builder.bitcast(bits, ir.IntType(WIDTH))
        return builder.zext(builder.cttz(packed, cgutils.false_bit), ir.IntType(64))

    return types.int64(MASK), _on_lanes(emit)


def vector_at(builder: Any, pointer: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), DOUBLES.as_pointer())


@intrinsic
def load(_: Any, pointer: Any, offset: Any) -> Any:
    """The WIDTH floats from pointer[offset] on."""
    return LANES(FLOATS, types.int64), lambda _, builder, __, args: builder.load(
        vector_at(builder, *args), align=8
    )


@intrinsic
def store(_: Any, pointer: Any, offset: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        builder.store(args[2], vector_at(builder, *args[:2]), align=8)
        return context.get_dummy_value()

    return types.none(FLOATS, types.int64, LANES), emit
