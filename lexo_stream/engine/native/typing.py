"""Numba's types, for the signatures of compiled functions."""

from typing import Any

from numba import from_dtype, types
from numba.extending import overload_attribute

__all__ = ["compile_property", "from_dtype", "types"]


def compile_property(kind: type, name: str) -> None:
    """Numba sees no properties of a NamedTuple, and cannot keep a record in one of its fields."""

    @overload_attribute(types.NamedUniTuple, name, strict=False, jit_options={"forceinline": True})
    def getter(instance: Any) -> Any:
        return vars(kind)[name].fget if instance.instance_class is kind else None
