"""The engine's events and moments, under their public names."""

from collections.abc import Callable, Sequence
from typing import Any

from .changepoint import Changepoint, Estimate
from .engine.kernels import Parameter
from .engine.layout import EVENT, EVENT_SIZE
from .engine.memory import Array, fields_of
from .engine.series import Series

# A column has moved if its effect is at least this share of the largest.
_MOVED_SHARE = 0.5


def parameter_names(parameters: Sequence[Parameter], names: Sequence[str]) -> dict[int, str]:
    """By position, as "rate" or "mean[cpu]". Those of labels that are yet to appear are left out."""
    return {
        position: f"{name}[{','.join(names[column] for column in columns)}]" if columns else name
        for position, (name, columns) in enumerate(parameters)
        if not columns or max(columns) < len(names)
    }


def estimates(moments: Sequence[Any], named: dict[int, str]) -> dict[str, Estimate]:
    return {
        name: Estimate(moments[2 * position], moments[2 * position + 1]) for position, name in named.items()
    }


def changepoint_from(event: Array, series: Series, time_of: Callable[[int, float], Any]) -> Changepoint:
    """`time_of(index, microseconds)` gives a point's time as the caller wants it."""
    header, parameters = fields_of(event, EVENT), series.plan.blueprint.parameters
    count, named = len(parameters), parameter_names(parameters, series.names)
    numbers = event[EVENT_SIZE:].tolist()
    effects, before, after = numbers[:count], numbers[count : 3 * count], numbers[3 * count :]
    index, detected_index, leading = int(header["index"]), int(header["detected_index"]), header["parameter"]
    effect = abs(effects[leading])
    moved = [
        series.names[column]
        for position in sorted(named, key=lambda position: -abs(effects[position]))
        if abs(effects[position]) >= _MOVED_SHARE * effect
        for column in parameters[position].columns
    ]
    return Changepoint(
        index=index,
        time=time_of(index, header["time"]),
        detected_index=detected_index,
        detected_time=time_of(detected_index, header["detected_time"]),
        probability=float(header["probability"]),
        interval=(int(header["low"]), int(header["high"])),
        direction="up" if effects[leading] > 0 else "down",
        parameter=named[leading],
        effect=effect,
        before=estimates(before, named),
        after=estimates(after, named),
        moved=tuple(dict.fromkeys(moved)),
    )
