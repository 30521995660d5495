"""One stream of a caller's values and times, fed to the engine."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lexo_stream.detectors.arguments import Setup
from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.frames import index_times
from lexo_stream.detectors.from_engine import changepoint_from
from lexo_stream.detectors.point_times import check_times, clock_for
from lexo_stream.detectors.point_values import encode
from lexo_stream.engine.batch import Columns, feed, make_turns
from lexo_stream.engine.layout import QUIET
from lexo_stream.engine.native.memory import Array
from lexo_stream.engine.plan import plan_for
from lexo_stream.engine.series import Series

_CHUNK = 2**15
_ROWS, _NO_STAMPS = np.arange(_CHUNK), np.full(_CHUNK, np.nan)


class SingleStream:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.series: Series | None = None
        """Made on first use, which keeps construction cheap."""
        self.waiting = 0
        """Missing points that came before the columns were known."""
        self.times: dict[int, Any] = {}
        self.latest_times: list[Any] = []
        """Those of the last points, which were fed to the series directly."""

    @property
    def count(self) -> int:
        return self.waiting if self.series is None else self.series.origin + self.series.filtered

    def take(self, xs: Iterable[Any], times: Iterable[Any] | None) -> tuple[list[Changepoint], int]:
        """The events, and the last point's signal. Everything is checked before anything changes."""
        model, first = self.setup.arguments.model, self.count
        values, names = encode(model, xs, self.series.names if self.series else ())
        given = check_times(index_times(xs) if times is None else times, len(values))
        clock = clock_for(model, given, len(values))
        if values.size == 0:
            self.waiting += len(values)
            return [], QUIET
        if self.series is None:
            self.series = Series(plan_for(self.setup, values.shape[1]))
            self._feed(self.series, np.full((self.waiting, values.shape[1]), np.nan), None)
            self.waiting = 0
        self.series.names = names

        events, signal = self._feed(self.series, values, clock)

        def time_of(index: int, _: float) -> Any:
            return self.times.get(index) if index < first or given is None else given[index - first]

        found = [changepoint_from(event, self.series, time_of) for event in events]
        if given is not None:
            self._keep_times(self.series, first, given)
        return found, signal

    def _feed(self, series: Series, values: Array, clock: Array | None) -> tuple[list[Array], int]:
        def grow(_: int) -> Series:
            series.grow()
            return series

        events, signal = [], QUIET
        for start in range(0, len(values), _CHUNK):
            chunk = values[start : start + _CHUNK]
            columns = Columns(chunk, _NO_STAMPS if clock is None else clock[start:], _NO_STAMPS)
            found, signal = feed(
                make_turns(series.address, _ROWS[: len(chunk)]), columns, [series.plan], grow
            )
            events += [event for _, event in found]
        return events, signal

    def _keep_times(self, series: Series, first: int, given: Sequence[Any]) -> None:
        earlier = self.times
        self.times = {
            index: given[index - first] if index >= first else earlier[index]
            for index in series.reportable()
            if index >= first or index in earlier
        }

    def live_times(self) -> list[tuple[int, Any]]:
        reportable = self.series.reportable() if self.series and self.times else set()
        return [(index, self.times[index]) for index in sorted(reportable & self.times.keys())]

    def file_times(self) -> None:
        if self.series is not None and self.latest_times:
            self._keep_times(self.series, self.count - len(self.latest_times), self.latest_times)
            self.latest_times.clear()

    def report(self, series: Series, event: Array) -> Changepoint:
        return changepoint_from(event, series, lambda index, _: self.times.get(index))

    def change_setup(self, setup: Setup) -> None:
        if self.series is not None:
            self.series = Series.load(setup, self.series.save())
        self.setup = setup
