"""Users' values, checked and turned into the floats that the engine takes."""

import contextlib
import decimal
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lexo_stream.detectors.frames import as_frame, is_missing, one_column, to_array
from lexo_stream.engine.native.memory import Array
from lexo_stream.models.base import Model, Support

MAX_LABEL_LENGTH = 256


class Encoded(NamedTuple):
    values: Array
    """A row a point."""
    names: tuple[str, ...]


def encode(model: Model, xs: Iterable[Any], names: tuple[str, ...]) -> Encoded:
    """`names` are the columns or labels known so far. The result has no columns if none are known yet."""
    if model.takes_columns and (frame := as_frame(xs)) is not None:
        return _encode_frame(model.support, frame, names)
    xs = one_column(xs, model.takes_labels)
    _check_sequence(xs, "values")
    if model.takes_columns:
        return _encode_rows(model.support, xs, names)
    if model.takes_labels:
        codes = []
        for x in xs:
            code, names = code_of(x, names, model.label_limit)
            codes.append(code)
        return Encoded(np.array(codes, float).reshape(-1, 1), names)
    return Encoded(number_column(xs, model.support).reshape(-1, 1), names)


def listed(xs: Any, what: str) -> list[Any]:
    _check_sequence(xs, what)
    return list(xs.tolist() if isinstance(xs, np.ndarray) else xs)


def _check_sequence(xs: Any, what: str) -> None:
    if isinstance(xs, str | bytes | Mapping) or not isinstance(xs, Iterable):
        raise TypeError(f"expected a sequence of {what}, not {reprlib.repr(xs)}")


def number(x: Any, support: Support) -> float:
    if not isinstance(x, numbers.Real | np.bool_ | decimal.Decimal):
        if is_missing(x):
            return math.nan
        raise TypeError(f"{reprlib.repr(x)} is not a number")
    try:
        value = float(x)
    except OverflowError:
        value = math.inf
    if support.rules_out(value):
        shown = x.item() if isinstance(x, np.generic) else x
        raise ValueError(f"{reprlib.repr(shown)} is ruled out: the model takes {support}")
    return value


def as_floats(xs: Any) -> Array | None:
    """The values as an array, if numpy takes them for numbers as they are."""
    if isinstance(xs, np.ma.MaskedArray) and xs.dtype.kind in "fiub":
        xs = np.ma.filled(xs.astype(float), math.nan)
    with contextlib.suppress(ValueError):
        array = np.asarray(xs)
        if array.dtype.kind in "fiub":
            return np.ascontiguousarray(array, float)
    return None


def number_column(xs: Iterable[Any], support: Support) -> Array:
    xs = xs if hasattr(xs, "__len__") else list(xs)
    values = as_floats(xs)
    if values is not None and values.ndim == 1 and not support.rules_out(values).any():
        return values
    checked = []
    for position, x in enumerate(xs):
        try:
            checked.append(number(x, support))
        except (TypeError, ValueError) as error:
            raise type(error)(f"at position {position}: {error}") from None
    return np.array(checked, float)


def code_of(x: Any, names: tuple[str, ...], limit: int) -> tuple[float, tuple[str, ...]]:
    """A label's place among the names, and the names with it. 200, 200.0 and "200" are one label."""
    if is_missing(x):
        return math.nan, names
    if isinstance(x, float | np.floating) and x.is_integer():
        x = int(x)
    if not isinstance(x, str | numbers.Integral | np.bool_):
        raise TypeError(f"{reprlib.repr(x)} is not a label: give a string, a whole number or a bool")
    # A lone surrogate could not be stored.
    label = str(x).encode(errors="backslashreplace").decode()
    if label in names:
        return names.index(label), names
    if len(label) > MAX_LABEL_LENGTH:
        raise ValueError(f"the label {reprlib.repr(label)} is longer than {MAX_LABEL_LENGTH} characters")
    if len(names) == limit:
        raise ValueError(f"the label {reprlib.repr(label)} is one too many: max_labels is {limit}")
    return len(names), (*names, label)


def _encode_frame(support: Support, frame: Any, names: tuple[str, ...]) -> Encoded:
    columns = {str(name): to_array(frame.get_column(name)) for name in frame.columns}
    if not len(frame):
        return Encoded(np.empty((0, len(names))), names)
    _, names = _row(dict.fromkeys(columns), names, support)
    return Encoded(np.column_stack([number_column(columns[name], support) for name in names]), names)


def _encode_rows(support: Support, xs: Any, names: tuple[str, ...]) -> Encoded:
    values = as_floats(xs) if isinstance(xs, np.ndarray) else None
    if values is not None and values.ndim == 2 and len(values) and not support.rules_out(values).any():
        return Encoded(values, _row(values[0], names, support)[1])
    rows = []
    for x in xs:
        row, names = _row(x, names, support)
        rows.append(row)
    missing = [math.nan] * len(names)
    return Encoded(np.array([row or missing for row in rows], float).reshape(len(rows), len(names)), names)


def _row(x: Any, names: tuple[str, ...], support: Support) -> tuple[list[float], tuple[str, ...]]:
    if is_missing(x):
        return [], names
    if isinstance(x, Mapping):
        given = {str(name): value for name, value in x.items()}
        names = names or tuple(given)
        if unknown := [name for name in given if name not in names]:
            raise ValueError(f"unknown field {reprlib.repr(unknown[0])}: the fields are {', '.join(names)}")
        if absent := [name for name in names if name not in given]:
            raise ValueError(f"field {absent[0]!r} is absent: give None for a missing value")
        values = [given[name] for name in names]
    elif isinstance(x, Iterable) and not isinstance(x, str | bytes):
        values = list(x)
        names = names or tuple(map(str, range(len(values))))
    else:
        raise TypeError(f"this model takes a sequence or a dict of numbers, not {reprlib.repr(x)}")
    if not values or len(values) != len(names):
        raise ValueError(f"wrong dimension: expected {len(names) or 'at least 1'} values, got {len(values)}")
    return [number(value, support) for value in values], names
