"""A long range as a run of short ones, each of about the same number of points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.readings.prometheus.answers import Answer, Series
from lexo_stream.readings.prometheus.errors import TooLarge, Unavailable
from lexo_stream.readings.prometheus.server import MAX_ANSWER_BYTES, Server

_MOST_STEPS = 10_000  # Prometheus refuses over 11,000.
_FIRST_STEPS = 16
_GROWTH = 4
_RECOVERY = 1.05


class Piece(NamedTuple):
    """Every point of some queries over a stretch of time, in order of time."""

    series: list[Series]
    which: NDArray[np.intp]
    """For each point, the index of its series."""
    times: NDArray[np.int64]
    """Milliseconds since the epoch."""
    values: NDArray[np.float64]
    last: int
    """The stretch's last step, whether or not it has any point."""
    warnings: list[str]


class PieceFetcher:
    """Learns from each answer how many steps the next may cover."""

    def __init__(self, server: Server, step: int, points: int) -> None:
        """A piece has about `points` points. It has at most twice as many, unless it is a single step."""
        self._server, self._step, self._points = server, step, points
        self._steps = _FIRST_STEPS
        self._ceiling: float = _MOST_STEPS

    def fetch(self, names: Sequence[str], first: int, last: int) -> Piece:
        """A piece that starts at `first`, and ends at `last` or before."""
        while True:
            steps = min(self._steps, (last - first) // self._step + 1)
            try:
                piece = self._fetch(names, first, first + (steps - 1) * self._step)
            except TooLarge:
                if steps == 1:
                    raise
                self._shorten(steps)
            except Unavailable as failure:
                if failure.reason == "timeout":
                    self._shorten(steps)
                raise
            else:
                self._ceiling = min(_MOST_STEPS, self._ceiling * _RECOVERY)
                fitting = self._points // max(1, len(piece.series))
                self._steps = max(1, min(fitting, _GROWTH * self._steps, int(self._ceiling)))
                return self._cut(piece)

    def _shorten(self, steps: int) -> None:
        self._ceiling = self._steps = max(1, steps // 2)

    def _fetch(self, names: Sequence[str], first: int, last: int) -> Piece:
        answers: list[Answer] = []
        for name in names:
            # The answers share the limit, for as long as a shorter range could make them smaller.
            spent = sum(answer.size for answer in answers) if last > first else 0
            answers.append(self._server.query_range(name, first, last, MAX_ANSWER_BYTES - spent))
        series = [one for answer in answers for one in answer.series]
        which = np.repeat(np.arange(len(series)), [n for answer in answers for n in answer.lengths])
        seconds, values = np.concatenate([answer.points for answer in answers]).T
        times = np.rint(seconds * 1000).astype(np.int64)
        # A cache in front of a server may widen the range, which would double the points at its ends.
        inside = np.flatnonzero((first <= times) & (times <= last))
        steps = ((times[inside] - first) // self._step).astype(np.uint16)  # These sort in linear time.
        order = inside[np.argsort(steps, kind="stable")]
        warnings = [
            f"the query {name}: {warning}"
            for name, answer in zip(names, answers, strict=True)
            for warning in answer.warnings
        ]
        return Piece(series, which[order], times[order], values[order], last, warnings)

    def _cut(self, piece: Piece) -> Piece:
        """Where many series begin at once, an answer holds far more than the one before it foretold."""
        if len(piece.times) <= 2 * self._points:
            return piece
        last = int(piece.times[self._points])
        end = np.searchsorted(piece.times, last, "right")
        return piece._replace(
            which=piece.which[:end], times=piece.times[:end], values=piece.values[:end], last=last
        )
