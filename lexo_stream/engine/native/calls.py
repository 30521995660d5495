"""Calls from compiled code to functions that were compiled apart from it, by `jit.pointer_to`."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def by_address(signature: Any) -> Any:
    """A compiled `call(address, arguments)`, where the arguments are a tuple."""

    def call(_: Any, address: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            kind, values = _lower(context, builder, signature, arguments, args[1])
            return builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)

        return signature.return_type(types.int64, arguments), emit

    return intrinsic(call)


def by_symbol(symbol: str, signature: Any) -> Any:
    """A compiled `call(*arguments)`. Unlike an address, a symbol holds in another process's disk cache."""

    def call(_: Any, *arguments: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            kind, values = _lower(context, builder, signature, arguments, args[0])
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), values)

        return signature.return_type(types.StarArgTuple.from_types(arguments)), emit

    return intrinsic(call)


def _lower(context: Any, builder: Any, signature: Any, given: Any, packed: Any) -> tuple[Any, list[Any]]:
    triples = zip(cgutils.unpack_tuple(builder, packed), given, signature.args, strict=True)
    values = [context.cast(builder, *triple) for triple in triples]
    return ir.FunctionType(
        context.get_value_type(signature.return_type), [value.type for value in values]
    ), values
