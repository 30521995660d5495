"""Sorting a many-key batch into rows that their models take, and rows that they rule out."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lexo_stream.detectors.point_values import as_floats, code_of, number
from lexo_stream.engine.native.memory import Array
from lexo_stream.models import Model


class Rejection(NamedTuple):
    row: int
    reason: str


class Screened(NamedTuple):
    columns: list[Array]
    rejections: list[Rejection]
    labels: dict[tuple[Hashable, int], tuple[str, ...]]
    """By key and column, all the labels once the batch is taken."""


def screen(
    keys: Sequence[Any],
    columns: dict[str, Any],
    times: Any,
    models: Sequence[Model],
    look_up: Callable[[int], tuple[Model, Sequence[tuple[str, ...]]]],
) -> Screened:
    """`look_up(row)` gives the row's model, which is one of `models`, and its labels so far by column."""
    # Only a row that some model might refuse is looked at by itself.
    suspect = np.full(len(keys), any(model.takes_labels for model in models))
    result = Screened([], [], {})
    for column in columns.values():
        floats = as_floats(column)
        if floats is None and not suspect.all():
            floats = as_floats([math.nan if value is None else value for value in column])
        if floats is None or floats.ndim != 1:
            floats, suspect[:] = np.zeros(len(keys)), True
        for support in {model.support for model in models}:
            suspect |= support.rules_out(floats)
        result.columns.append(floats.copy())
    timeless = np.zeros(len(keys), bool)
    if times is not None and any(model.needs_clock for model in models):
        timeless = ~np.isfinite(times)

    for row in np.flatnonzero(suspect | timeless).tolist():
        model, known = look_up(row)
        if model.needs_clock and timeless[row]:
            result.rejections.append(
                Rejection(row, "a period that is a duration needs a time with every value")
            )
        elif suspect[row] and (reason := _take_row(result, row, keys[row], columns, model, known)):
            result.rejections.append(Rejection(row, reason))
    return result


def _take_row(
    result: Screened,
    row: int,
    key: Any,
    columns: dict[str, Any],
    model: Model,
    known: Sequence[tuple[str, ...]],
) -> str | None:
    """Write the row's numbers and labels into the result, or say why not."""
    values, labels = [], {}
    for position, (field, column) in enumerate(columns.items()):
        try:
            if model.takes_labels:
                names = result.labels.get((key, position), known[position])
                value, labels[key, position] = code_of(column[row], names, model.label_limit)
            else:
                value = number(column[row], model.support)
        except (TypeError, ValueError) as error:
            return f"{field}: {error}"
        values.append(value)
    for floats, value in zip(result.columns, values, strict=True):
        floats[row] = value
    result.labels.update(labels)
    return None
