"""The order of the rows in time: newest first is turned round, and disorder is pointed out."""

import itertools
import math
from collections.abc import Iterator
from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from lexo_stream.readings.files.batch import Batch, Spool
from lexo_stream.readings.files.options import RowOrder
from lexo_stream.readings.files.problems import InputError, Report

# A few late rows, or the hour that repeats each autumn, are counted. More than this is no time series.
_LATE_ROWS_TOLERATED = 20
_LATE_SHARE_TOLERATED = 0.25


def in_time_order(batches: Iterator[Batch], order: RowOrder, keyed: bool, report: Report) -> Iterator[Batch]:
    first = next(batches, None)
    if first is None:
        return
    batches = itertools.chain([first], batches)
    if order == "auto" and _runs_backwards(first):
        report.tell("the rows run newest first, so they are read from the last. To keep them: --order file")
        batches = _backwards(batches)
    elif order == "reverse":
        batches = _backwards(batches)
    watch = _Watch(order == "auto", keyed, report)
    for batch in batches:
        watch.check(batch)
        yield batch


def _backwards(batches: Iterator[Batch]) -> Iterator[Batch]:
    with closing(Spool()) as spool:
        for batch in batches:
            spool.append(batch)
        yield from spool.replay(backwards=True)


def _runs_backwards(batch: Batch) -> bool:
    if batch.times is None:
        return False
    _, steps = _steps(batch, {})
    if not (np.abs(steps) > 0).any():
        steps = np.diff(batch.times)  # No key has come twice yet.
    return bool((steps < 0).sum() > max(2, 4 * (steps > 0).sum()))


def _steps(batch: Batch, latest: dict[object, float]) -> tuple[Batch, NDArray[np.float64]]:
    """The rows that have a time, and how long after its key's previous row each one comes."""
    assert batch.times is not None
    timed = batch.select(~np.isnan(batch.times))
    assert timed.times is not None
    keys = timed.keys.tolist()
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    codes = np.fromiter(map(numbers.__getitem__, keys), np.min_scalar_type(len(numbers)), len(keys))
    by_key = np.argsort(codes, kind="stable")
    times = timed.times[by_key]
    counts = np.bincount(codes)
    ends = counts.cumsum()
    previous = np.roll(times, 1)
    previous[ends - counts] = [latest.get(key, math.nan) for key in numbers]
    latest.update(zip(numbers, times[ends - 1].tolist(), strict=True))
    steps = np.empty(len(times))
    steps[by_key] = times - previous
    return timed, steps


class _Watch:
    def __init__(self, strict: bool, keyed: bool, report: Report) -> None:
        self._strict = strict
        self._keyed = keyed
        self._report = report
        self._latest: dict[object, float] = {}
        self._first_time: float | None = None
        self._rows = self._late = self._first_late_line = 0

    def check(self, batch: Batch) -> None:
        if batch.times is None:
            return
        timed, steps = _steps(batch, self._latest)
        late, repeated = timed.lines[steps < 0], timed.lines[steps == 0]
        if len(repeated):
            what = "rows with the time of the row before" + ("" if self._keyed else " (is --key needed?)")
            self._report.count(what, int(repeated[0]), len(repeated))
        if len(late):
            self._report.count(
                "rows earlier than the row before, taken as they come", int(late[0]), len(late)
            )
            self._first_late_line = self._first_late_line or int(late[0])
        self._late += len(late)
        if self._strict and len(timed):
            self._refuse_restart(timed, steps)
            if self._late > max(_LATE_ROWS_TOLERATED, _LATE_SHARE_TOLERATED * (self._rows + len(timed))):
                raise InputError(
                    f"line {self._first_late_line}: the time goes back, as it does on many rows. Sort the "
                    "file, tell its series apart with --key, or give --order file or --order reverse"
                )
        self._rows += len(timed)

    def _refuse_restart(self, timed: Batch, steps: NDArray[np.float64]) -> None:
        assert timed.times is not None
        if self._first_time is None:
            self._first_time = float(timed.times[0])
        settled = self._rows + np.arange(len(timed)) > _LATE_ROWS_TOLERATED
        # Back by more than half of all the time so far: another series has begun.
        restarts = timed.lines[settled & (steps < 0) & (timed.times - self._first_time < -steps)]
        if len(restarts) and not self._keyed:
            raise InputError(
                f"line {restarts[0]}: the time starts over. If another series begins there, name the column "
                "that tells them apart with --key. To take the rows as one series: --order file"
            )
