"""A series with what was found in it, which is what plots, pages and notes are made from."""

import numbers
from collections.abc import Hashable, Mapping, Sequence
from datetime import datetime, timedelta, tzinfo
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.notice import Notice


class History(NamedTuple):
    key: Hashable
    field: str
    columns: dict[str, NDArray[Any]]
    """The values under the field's name, or each column of a joint model under its own."""
    times: NDArray[Any] | None
    """datetime64 in UTC, or plain numbers."""
    changes: list[Changepoint]
    zone: tzinfo | None = None
    units: Mapping[str, float] = {}
    """The units that the values were written in, each with its size in the values' own."""
    labels: Mapping[int, str] = {}
    """What names the row of a change, by index."""
    first_index: int = 0
    """Above 0 where only the end of the series was kept."""
    notices: Sequence[Notice] = ()
    """Each in its last state."""

    @property
    def name(self) -> str:
        return series_name(self.key, self.field)

    @property
    def length(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def holds_labels(self) -> bool:
        return next(iter(self.columns.values())).dtype != np.float64


def time_axis(times: Sequence[Any], microseconds: NDArray[np.float64]) -> tuple[NDArray[Any], tzinfo | None]:
    """A caller's times as a History holds them, and their zone."""
    example = times[int(np.argmax(~np.isnan(microseconds)))]
    if isinstance(example, numbers.Real | timedelta):
        return microseconds / 1e6, None
    return microseconds.astype("datetime64[us]"), example.tzinfo if isinstance(example, datetime) else None


def key_text(key: Hashable) -> str:
    return ",".join(map(str, key)) if isinstance(key, tuple) else str(key)


def series_name(key: Hashable, field: str) -> str:
    if key is None:
        return field
    return key_text(key) if field == "value" else f"{key_text(key)}: {field}"
