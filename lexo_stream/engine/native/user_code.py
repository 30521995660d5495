"""Compiling the methods of a user's own family."""

from typing import Any

import numba
from numba.core.errors import NumbaError


def compile_method(family: type, method: str, examples: tuple[Any, ...], length: int | None) -> Any:
    """Compiled code writes the result without bounds checks, so its shape is checked here."""
    function = numba.njit(error_model="numpy")(getattr(family, method))
    try:
        function.compile(tuple(map(numba.typeof, examples)))
    except (NumbaError, TypeError) as error:
        raise TypeError(
            f"numba cannot compile the static method {family.__name__}.{method}: {error}"
        ) from error
    result = function.nopython_signatures[0].return_type
    items = list(result) if isinstance(result, numba.types.BaseTuple) else None
    if (items and len(items)) != length or not all(
        isinstance(n, numba.types.Number) for n in items or [result]
    ):
        wanted = "a number" if length is None else f"a tuple of {length} numbers"
        raise TypeError(f"{family.__name__}.{method} must return {wanted}, not {result}")
    return function
