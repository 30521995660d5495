"""One stream of a caller's values and times, fed to the engine."""

from collections.abc import Iterable, Sequence, Set
from typing import Any

import numpy as np

from lexo_stream.detectors.arguments import Setup
from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.frames import index_times
from lexo_stream.detectors.from_engine import changepoint_from, header_of
from lexo_stream.detectors.jumps.states import Jumps, Link, News, NewsBuffer, TimeOf, feed_jumps, settings_of
from lexo_stream.detectors.notice import Notice
from lexo_stream.detectors.point_times import check_times, clock_for, pack_time, unpack_time
from lexo_stream.detectors.point_values import encode
from lexo_stream.engine.batch import Columns, feed, make_turns
from lexo_stream.engine.layout import QUIET
from lexo_stream.engine.native.memory import Array, address_of
from lexo_stream.engine.plan import plan_for
from lexo_stream.engine.series import Series
from lexo_stream.models import Auto

_CHUNK = 2**15
_ROWS, _NO_STAMPS = np.arange(_CHUNK), np.full(_CHUNK, np.nan)


class Early:
    """The jump rule of one stream."""

    def __init__(self, setup: Setup, count: int, stored: bytes | None = None) -> None:
        self.jumps, self.outbox, self._settings = Jumps(), NewsBuffer(), settings_of(setup)
        self.jumps.start(self._settings, count, stored)


class SingleStream:
    early: Early | None = None
    """Made with the series, if the setup asks for it."""
    _told: tuple[int, Sequence[Notice]] = (0, ())
    """The latest notices, after the count at which they came. So a quiet point need not clear them."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.series: Series | None = None
        """Made on first use, which keeps construction cheap."""
        self.waiting = 0
        """Missing points that came before the columns were known."""
        self.times: dict[int, Any] = {}
        """One that was stored stays packed, as a tuple, until an event names it: few ever are."""
        self.latest_times: list[Any] = []
        """Those of the last points, which were fed to the series directly."""

    @property
    def count(self) -> int:
        return self.waiting if self.series is None else self.series.origin + self.series.filtered

    @property
    def notices(self) -> list[Notice]:
        count, notices = self._told
        return list(notices) if count == self.count else []

    def _tell(self, news: Iterable[News], time_of: TimeOf) -> None:
        if (notices := [one.notice(None, time_of) for one in news]) or self._told[1]:
            self._told = self.count, notices

    def _kept_time(self, index: int, _: float) -> Any:
        time = self.times.get(index)
        return unpack_time(time) if type(time) is tuple else time

    def start_early(self, stored: bytes | None = None) -> None:
        if self.series is not None and self.setup.arguments.early:
            self.early = Early(self.setup, self.count, stored)

    def take(self, xs: Iterable[Any], times: Iterable[Any] | None) -> tuple[list[Changepoint], int]:
        """The events, and the last point's signal. Everything is checked before anything changes."""
        model, first = self.setup.arguments.model, self.count
        values, names = encode(model, xs, self.series.names if self.series else ())
        given = check_times(index_times(xs) if times is None else times, len(values))
        clock = clock_for(model, given, len(values))
        if values.size == 0:
            self.waiting += len(values)
            self._tell((), self._kept_time)
            return [], QUIET
        if self.series is None:
            self.series = Series(plan_for(self.setup, values.shape[1]))
            self._feed(self.series, np.full((self.waiting, values.shape[1]), np.nan), None)
            self.waiting = 0
            self.start_early()
        self.series.names = names

        events, signal = self._feed(self.series, values, clock)

        def time_of(index: int, _: float) -> Any:
            return self._kept_time(index, _) if index < first or given is None else given[index - first]

        found = [changepoint_from(event, self.series, time_of) for _, event in events]
        news: list[News] = []
        if self.early:
            # The rule counts days even where the model is told to ignore them.
            clock = clock_for(Auto(), given, len(values)) if clock is None else clock
            news, links = _feed_jumps(self.early.jumps, values, clock, events)
            found = [link.added_to(change, None) for change, link in zip(found, links, strict=True)]
        self._tell(news, time_of)
        if given is not None:
            self._keep_times(self.series, first, given)
        return found, signal

    def _feed(
        self, series: Series, values: Array, clock: Array | None
    ) -> tuple[list[tuple[int, Array]], int]:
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
            events += [(start + row, event) for row, event in found]
        return events, signal

    def _keep_times(
        self, series: Series, first: int, given: Sequence[Any], also: Set[int] = frozenset()
    ) -> None:
        earlier = self.times
        self.times = {
            index: given[index - first] if index >= first else earlier[index]
            for index in self._reportable(series) | also
            if index >= first or index in earlier
        }

    def _reportable(self, series: Series) -> set[int]:
        return series.reportable() | self.early.jumps.reportable() if self.early else series.reportable()

    def packed_times(self) -> dict[int, tuple[str, str]]:
        """Those that an event may yet name."""
        if self.series is None:
            return {}
        if self.latest_times:
            self.file_times()
        elif self.times:
            self._keep_times(self.series, self.count, ())
        return {
            index: packed
            for index, time in sorted(self.times.items())
            if (packed := time if type(time) is tuple else pack_time(time))
        }

    def file_times(self, also: Set[int] = frozenset()) -> None:
        if self.series is not None and self.latest_times:
            self._keep_times(self.series, self.count - len(self.latest_times), self.latest_times, also)
            self.latest_times.clear()

    def report(self, series: Series, events: Sequence[Array], ending: bool = False) -> list[Changepoint]:
        """The events of a point that was fed directly, or of the end. Any notices are told with them."""
        found, news = [], self.early.outbox.emptied() if self.early else []
        # What is being reported is no longer pending, and still needs its times.
        starts = {header_of(event)["index"] for event in events}
        self.file_times(starts.union(*((one.start, one.detected_index) for one in news)))
        for event in events:
            found.append(changepoint_from(event, series, self._kept_time))
            if self.early:
                more, link = self.early.jumps.take_event(event, self.early.outbox)
                news, found[-1] = news + more, link.added_to(found[-1], None)
        if ending and self.early:
            news += self.early.jumps.close(self.early.outbox)
        self._tell(news, self._kept_time)
        return found

    def change_setup(self, setup: Setup) -> None:
        if self.series is not None:
            self.series = Series.load(setup, self.series.save())
        self.setup = setup
        if self.early and not setup.arguments.early:
            self.file_times()
            self._tell(self.early.jumps.close(self.early.outbox), self._kept_time)
            self.early = None
        self.start_early(self.early.jumps.save() if self.early else None)


def _feed_jumps(
    jumps: Jumps, values: Array, clock: Array | None, events: list[tuple[int, Array]]
) -> tuple[list[News], list[Link]]:
    clock = np.full(len(values), np.nan) if clock is None else clock
    turns = make_turns(address_of(jumps.cells), np.arange(len(values)))
    return feed_jumps(turns, Columns(values, clock, clock), events)
