"""Refusing bad arguments by name."""

import math
import numbers
from typing import Any


def _is_a(kind: type, value: Any) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def real(name: str, value: Any, low: float, high: float, ends: str = "[]") -> None:
    """`ends` says which of them are allowed, as in "(]"."""
    if not _is_a(numbers.Real, value):
        raise TypeError(f"{name} must be a number, not {value!r}")
    above_low = value >= low if ends[0] == "[" else value > low
    below_high = value <= high if ends[1] == "]" else value < high
    if not (above_low and below_high):
        raise ValueError(f"{name} must be in {ends[0]}{low:g}, {high:g}{ends[1]}, not {value!r}")


def whole(name: str, value: Any, low: int, high: float = math.inf) -> None:
    if not _is_a(numbers.Integral, value):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not low <= value <= high:
        wanted = f"at least {low}" if high == math.inf else f"from {low} to {high}"
        raise ValueError(f"{name} must be {wanted}, not {value!r}")
