"""The engine's events and moments, under their public names."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from lexo_stream.detectors.changepoint import Changepoint, Estimate
from lexo_stream.engine.kernels import Parameter
from lexo_stream.engine.layout import EVENT, EVENT_SIZE, read_event
from lexo_stream.engine.native.memory import Array
from lexo_stream.engine.series import Series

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


def header_of(event: Array) -> dict[str, Any]:
    return dict(zip(EVENT.names or (), read_event(event), strict=True))


def changepoint_from(event: Array, series: Series, time_of: Callable[[int, float], Any]) -> Changepoint:
    """`time_of(index, microseconds)` gives a point's time as the caller wants it."""
    header, parameters = header_of(event), series.plan.blueprint.parameters
    count, numbers = len(parameters), event[EVENT_SIZE:].tolist()
    effects, before, after = numbers[:count], numbers[count : 3 * count], numbers[3 * count :]
    effect = effects[header["parameter"]]
    # The series may by now know labels that came after the event, later in the same batch.
    named = {
        at: name
        for at, name in parameter_names(parameters, series.names).items()
        if not math.isnan(effects[at])
    }
    return Changepoint(
        index=header["index"],
        time=time_of(header["index"], header["time"]),
        detected_index=header["detected_index"],
        detected_time=time_of(header["detected_index"], header["detected_time"]),
        probability=header["probability"],
        interval=(header["low"], header["high"]),
        direction="up" if effect > 0 else "down",
        parameter=named[header["parameter"]],
        effect=abs(effect),
        before=estimates(before, named),
        after=estimates(after, named),
        moved=_moved(series, {position: abs(effects[position] / effect) for position in named}),
        score=None if math.isnan(header["score"]) else header["score"],
    )


def _moved(series: Series, shares: dict[int, float]) -> tuple[str, ...]:
    if not series.names:
        return ()
    parameters = series.plan.blueprint.parameters
    leading = sorted((at for at in shares if shares[at] >= _MOVED_SHARE), key=lambda at: -shares[at])
    return tuple(dict.fromkeys(series.names[column] for at in leading for column in parameters[at].columns))
