"""The order of the rows in time: newest first is turned round, and disorder is pointed out."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lexo_stream.readings.files.batch import Batch, Spool
from lexo_stream.readings.files.options import RowOrder
from lexo_stream.readings.files.problems import InputError, Report

# A few late rows, the hour that repeats each autumn, and a load test's slow requests are only counted. Rows
# that are late by this share of their series' whole time, on average, are no time series.
_LATE_ROWS_TOLERATED = 20
_LATENESS_TOLERATED = 0.1
# A series starts over if, having been in order, it goes back by half its time for several rows running.
_ROWS_TO_BE_ORDERLY = 10
_LATE_SHARE_WHEN_ORDERLY = 0.05
_ROWS_OF_A_RESTART = 5


def in_time_order(
    batches: Iterator[Batch], order: RowOrder, repeats: str | None, report: Report
) -> Iterator[Batch]:
    """`repeats` is what to call rows that share their time, if they are worth counting."""
    first = next(batches, None)
    if first is None:
        return
    batches = itertools.chain([first], batches)
    if order == "auto" and _runs_backwards(first):
        report.tell("the rows run newest first, so they are read from the last. To keep them: --order file")
        batches = _backwards(batches)
    elif order == "reverse":
        batches = _backwards(batches)
    watch = _Watch(order == "auto", repeats, report)
    for batch in batches:
        watch.check(batch)
        yield batch
    watch.finish()


def _backwards(batches: Iterator[Batch]) -> Iterator[Batch]:
    with closing(Spool()) as spool:
        for batch in batches:
            spool.append(batch)
        for batch in spool.replay(range(len(spool))[::-1]):
            yield batch.select(slice(None, None, -1))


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


@dataclass(slots=True)
class _Course:
    """One key's times so far."""

    earliest: float
    latest: float
    rows: int = 0
    late_rows: int = 0
    lateness: float = 0.0
    far_back: int = 0
    """For how many rows running."""
    far_back_line: int = 0


class _Watch:
    def __init__(self, strict: bool, repeats: str | None, report: Report) -> None:
        self._strict = strict
        self._repeats = repeats
        self._report = report
        self._previous: dict[object, float] = {}
        self._courses: dict[object, _Course] = {}
        self._late = self._first_late_line = 0

    def check(self, batch: Batch) -> None:
        if batch.times is None or np.isnan(batch.times).all():
            return
        timed, steps = _steps(batch, self._previous)
        late, repeated = timed.lines[steps < 0], timed.lines[steps == 0]
        if len(repeated) and self._repeats:
            self._report.count(self._repeats, int(repeated[0]), len(repeated))
        if len(late):
            what = "rows earlier than the row before, taken as they come"
            self._report.count(what, int(late[0]), len(late))
            self._first_late_line = self._first_late_line or int(late[0])
        self._late += len(late)
        if self._strict:
            self._follow(timed, steps)

    def _follow(self, timed: Batch, steps: NDArray[np.float64]) -> None:
        assert timed.times is not None
        courses, keys = self._courses, timed.keys.tolist()
        for row in np.flatnonzero(np.isnan(steps)).tolist():
            courses[keys[row]] = _Course(float(timed.times[row]), float(timed.times[row]))
        if not self._late:
            for key, rows in Counter(keys).items():
                courses[key].latest = self._previous[key]
                courses[key].rows += rows
            return
        for key, time, line in zip(keys, timed.times.tolist(), timed.lines.tolist(), strict=True):
            course = courses[key]
            course.rows += 1
            if time >= course.latest:
                course.latest, course.far_back = time, 0
            else:
                self._take_late(course, time, line)

    def _take_late(self, course: _Course, time: float, line: int) -> None:
        course.earliest = min(course.earliest, time)
        course.late_rows += 1
        course.lateness += course.latest - time
        course.far_back = course.far_back + 1 if course.latest - time > time - course.earliest else 0
        course.far_back_line = line if course.far_back == 1 else course.far_back_line
        before, late_before = course.rows - course.far_back, course.late_rows - course.far_back
        orderly = before >= _ROWS_TO_BE_ORDERLY and late_before <= _LATE_SHARE_WHEN_ORDERLY * before
        if course.far_back == _ROWS_OF_A_RESTART and orderly:
            raise InputError(
                f"line {course.far_back_line}: the time starts over. If another series begins there, name "
                "each column that tells them apart with --key. To take the rows as they are: --order file"
            )

    def finish(self) -> None:
        """Only the whole input shows whether rows were late by much."""
        courses = self._courses.values()
        lateness = sum(one.lateness / (one.latest - one.earliest) for one in courses if one.lateness)
        too_late = lateness > _LATENESS_TOLERATED * sum(course.rows for course in courses)
        if too_late and self._late > _LATE_ROWS_TOLERATED:
            raise InputError(
                f"line {self._first_late_line}: the time goes back, as it does on many rows. Sort the "
                "file, tell its series apart with --key, or give --order file or --order reverse"
            )
