"""Python's cheapest call into compiled code: a builtin function, made by the stable C API.

Numba's own wrapper packs the arguments in a tuple and converts each twice, which is a tenth of an `update`.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

from numba import types

from lexo_stream.engine.native.calls import by_symbol
from lexo_stream.engine.native.jit import linked_pointer_to

_OBJECT = types.intp
_METH_FASTCALL = 0x80

int_of = by_symbol("PyLong_AsLongLong", types.int64(_OBJECT))
float_of = by_symbol("PyFloat_AsDouble", types.float64(_OBJECT))
pending_error = by_symbol("PyErr_Occurred", _OBJECT())
new_int = by_symbol("PyLong_FromLongLong", _OBJECT(types.int64))


class _MethodDefinition(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_new_builtin = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)(
    ("PyCFunction_NewEx", ctypes.pythonapi)
)


def bound_builtin(function: Callable[[int, int, int], int], first: object) -> Callable[..., Any]:
    """`function(first, arguments, count)` gets addresses of objects and of their array, and holds the GIL.

    It returns the address of a new object, or 0 to raise the pending error.
    """
    builtin: Callable[..., Any] = _new_builtin(_definition_of(function), first, None)
    return builtin


@functools.cache
def _definition_of(function: Callable[[int, int, int], int]) -> int:
    address = linked_pointer_to(function, _OBJECT(_OBJECT, _OBJECT, types.intp)).address
    definition = _MethodDefinition(function.__name__.encode(), address, _METH_FASTCALL)
    # Never freed, since a builtin reads it even as the interpreter shuts down.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(definition))
    return ctypes.addressof(definition)
