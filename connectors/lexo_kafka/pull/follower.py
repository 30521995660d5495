"""Decides which points are due, fetches them and has them written."""

import logging
from collections import Counter

from lexo_kafka.client.timeouts import Waiter
from lexo_kafka.pull.telemetry import PullTelemetry
from lexo_kafka.pull.writer import PointWriter
from lexo_kafka.settings.pull import PullSettings
from lexo_stream.readings.files.problems import listed
from lexo_stream.readings.prometheus.pieces import Piece, PieceFetcher
from lexo_stream.readings.prometheus.server import TIMEOUT_SECONDS, Server, format_point

log = logging.getLogger(__name__)

POINTS_A_TRANSACTION = 20_000

_MOST_WARNINGS = 100
_REQUESTS_A_QUERY = 16  # As many as it takes to halve the longest piece down to one step.


class Follower:
    def __init__(
        self,
        settings: PullSettings,
        server: Server,
        writer: PointWriter,
        waiter: Waiter,
        telemetry: PullTelemetry,
    ) -> None:
        self._settings, self._server, self._writer = settings, server, writer
        self._waiter, self._telemetry = waiter, telemetry
        first, step = server.first_point(settings.since), settings.step_ms
        # The next multiple of the step, which may not be the step that the position was written with.
        resumed = {name: (written // step + 1) * step for name, written in writer.written.items()}
        self._next = {name: resumed.get(name, first) for name in settings.query}
        self._end = server.last_final_point() if settings.exit_at_end else None
        self._fetchers: dict[tuple[str, ...], PieceFetcher] = {}
        self._behind = set(settings.query)
        self._warned: set[str] = set()
        for start, names in self._by_next_point().items():
            log.info("Reading %s from %s.", listed(names), format_point(start))

    def advance(self) -> bool:
        """Write one piece of every query that has points due. Returns whether none had.

        Queries that have got equally far share a piece, so that the topic is in order of time. One that was
        added later catches up beside them, and does not hold them up.
        """
        last = self._server.last_final_point() if self._end is None else self._end
        due = {start: names for start, names in self._by_next_point().items() if start <= last}
        for start, names in due.items():
            piece = self._fetch(names, start, last)
            self._writer.write(names, piece)
            self._next |= dict.fromkeys(names, piece.last + self._settings.step_ms)
            self._note(names, piece, is_current=piece.last == last)
        return not due

    def show_lag(self) -> None:
        final = self._server.now() - self._settings.delay_ms
        for name, point in self._next.items():
            self._telemetry.lag.labels(name).set(max(0, final - point) / 1000)

    def _by_next_point(self) -> dict[int, tuple[str, ...]]:
        """The newest first."""
        starts = sorted(set(self._next.values()), reverse=True)
        return {start: tuple(name for name, at in self._next.items() if at == start) for start in starts}

    def _fetch(self, names: tuple[str, ...], first: int, last: int) -> Piece:
        fresh = PieceFetcher(self._server, self._settings.step_ms, POINTS_A_TRANSACTION)
        fetcher = self._fetchers.setdefault(names, fresh)
        patience = TIMEOUT_SECONDS * (len(names) + _REQUESTS_A_QUERY)
        return self._waiter.call(lambda: fetcher.fetch(names, first, last), patience)

    def _note(self, names: tuple[str, ...], piece: Piece, is_current: bool) -> None:
        telemetry, counts = self._telemetry, Counter(series.name for series in piece.series)
        telemetry.points.inc(len(piece.times))
        telemetry.warnings.inc(len(piece.warnings))
        for name in names:
            telemetry.series.labels(name).set(counts[name])
        for warning in piece.warnings:
            if warning not in self._warned and len(self._warned) < _MOST_WARNINGS:
                self._warned.add(warning)
                log.warning("About %s", warning)
        if is_current and (arrived := [name for name in names if name in self._behind]):
            self._behind.difference_update(arrived)
            log.info("Caught up with %s, at %s.", listed(arrived), format_point(piece.last))
            if empty := [name for name in arrived if not counts[name]]:
                log.warning("These queries give no series at present: %s.", listed(empty))
