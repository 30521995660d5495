"""`min`, `max` and `int` of plain numbers, emitted in place.

Numba compiles a function of its own for each mix of argument types. These have its results, and Python's.
"""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.cpython.builtins import cast_int, do_minmax
from numba.extending import intrinsic


def _extreme(beats: Callable[[Any, Any], Any]) -> Any:
    def extreme(typing: Any, *numbers: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            values = [builder.extract_value(args[0], place) for place in range(len(kinds))]
            return do_minmax(context, builder, kinds, values, beats)

        kinds = [types.unliteral(kind) for kind in numbers]
        return typing.unify_types(*kinds)(types.StarArgTuple.from_types(kinds)), emit

    return intrinsic(extreme)


IN_PLACE = {"min": _extreme(operator.lt), "max": _extreme(operator.gt), "int": cast_int}
