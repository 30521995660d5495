"""A server's history as the batches that the file command reads."""

import time
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from typing import TypeVar

import numpy as np

from lexo_stream.readings.files.batch import Batch
from lexo_stream.readings.files.cells.units import Units
from lexo_stream.readings.files.inputs import Progress
from lexo_stream.readings.files.metrics import MetricReader
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import InputError, Report, listed
from lexo_stream.readings.parsed import COUNTER
from lexo_stream.readings.prometheus.errors import QueryError, Unavailable
from lexo_stream.readings.prometheus.pieces import Piece, PieceFetcher
from lexo_stream.readings.prometheus.server import Server, format_point
from lexo_stream.readings.prometheus.settings import PrometheusSettings
from lexo_stream.readings.series import Selection, pattern_names

POINTS_A_PIECE = 250_000
PATIENCE_SECONDS = 30.0
"""How long after its first failure a request is still tried again."""

_LONGEST_PAUSE_SECONDS = 5.0
_MOST_WARNINGS = 10
_T = TypeVar("_T")


class Backtest:
    """Stands in for a file's `Inputs`. Iterate over it once."""

    shape = MetricReader.shape
    live = False

    def __init__(
        self,
        settings: PrometheusSettings,
        until: timedelta | datetime,
        options: ReadOptions,
        report: Report,
        progress: Progress,
    ) -> None:
        if options.values or options.keys or options.times or options.label or options.labels:
            raise InputError(
                "--prometheus names its own series, which hold numbers: leave out --value, --key, --time and "
                "--label"
            )
        self.units: dict[str, Units] = {}
        self._settings, self._report, self._progress = settings, report, progress
        self._selection = Selection(options.include, options.exclude, options.counters, options.gauges)
        self._server = server = Server(settings)
        self._patiently(server.check_queries)
        self._first, self._last = server.first_point(settings.since), server.last_final_point(until)
        if self._first > self._last:
            raise InputError(
                f"there is no point from {format_point(self._first)} to {format_point(self._last)}: check "
                "--since, --until, --step and --delay"
            )

    def __iter__(self) -> Iterator[Batch]:
        names, step = list(self._settings.query), self._settings.step_ms
        fetcher = PieceFetcher(self._server, step, POINTS_A_PIECE)
        span = f"from {format_point(self._first)} to {format_point(self._last)}"
        self._report.tell(f"reading {self._server.url} {span}, every {step / 1000:g} s")
        start, rows, empty, told = self._first, 0, dict.fromkeys(names), set[str]()
        while start <= self._last:
            piece = self._patiently(lambda: fetcher.fetch(names, start, self._last))  # noqa: B023
            for warning in piece.warnings:
                if warning not in told and len(told) < _MOST_WARNINGS:
                    told.add(warning)
                    self._report.tell(warning)
            for name in {series.name for series in piece.series}:
                empty.pop(name, None)
            if len(batch := self._batch(piece, rows)):
                yield batch
            start, rows = piece.last + step, rows + len(batch)
            self._progress(rows, (start - self._first) / (self._last + step - self._first))
        if len(empty) == len(names):
            raise InputError(f"no query gives any series {span}. Try them in the server's own page")
        if empty:
            self._report.tell(f"these queries give no series: {listed(list(empty))}")

    def _batch(self, piece: Piece, rows_before: int) -> Batch:
        ids = [series.id for series in piece.series]
        batch = Batch(
            np.arange(len(piece.times)) + rows_before + 1,
            np.array(ids, object)[piece.which],
            [piece.values],
            (piece.times * 1000).astype(np.float64),
            zones=np.zeros(len(piece.times)),
            totals=self._totals(ids)[piece.which],
        )
        if not self._selection:
            return batch
        watched = np.array([self._selection.watches(*pattern_names(each)) for each in ids], bool)
        return batch.select(watched[piece.which])

    def _totals(self, ids: list[bytes]) -> np.ndarray:
        """Only --counter makes a query's result a counter."""
        totals = np.full(len(ids), None)
        if self._selection.has_counters:
            totals[[bool(self._selection.is_counter(*pattern_names(each))) for each in ids]] = COUNTER
        return totals

    def _patiently(self, request: Callable[[], _T]) -> _T:
        deadline, pause = None, 0.25
        while True:
            try:
                return request()
            except QueryError as error:
                raise InputError(str(error)) from None
            except Unavailable as failure:
                if deadline is None:
                    deadline = time.monotonic() + PATIENCE_SECONDS
                    self._report.tell(f"{failure}. Trying again for {PATIENCE_SECONDS:g} s")
                elif time.monotonic() > deadline:
                    raise InputError(str(failure)) from None
                time.sleep(pause := min(2 * pause, _LONGEST_PAUSE_SECONDS))
