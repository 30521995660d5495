"""The counters, buckets, detectors and paces of a partition's keys, under one set of rules."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_kafka.errors import UnusableState
from lexo_kafka.records import Key, Topic, shown_key
from lexo_kafka.state.changelog import Rows, unpack
from lexo_kafka.state.key_rules import KeyRules
from lexo_kafka.state.silence_watch import SilenceWatch
from lexo_stream.detectors.changepoint import Detection
from lexo_stream.detectors.notice import Notice
from lexo_stream.detectors.pipeline import Rejection
from lexo_stream.errors import CorruptState, IncompatibleState
from lexo_stream.readings.stages.chain import Prepared


class BatchResult(NamedTuple):
    """Each with the row that led to it."""

    detections: list[tuple[int, Detection]]
    refusals: list[tuple[int, str]]


class KeyStates:
    def __init__(self, key_rules: KeyRules, source: Topic, partition: int) -> None:
        self.key_rules = key_rules
        self.pipeline = key_rules.new_pipeline(source.partitions)
        self.pipeline.name_of = lambda key, field: (source.name, partition, key, field)
        origin = (source.name, partition)
        self.watch = SilenceWatch(key_rules.new_silences(origin)) if key_rules.rules.silence else None
        self._notices: list[Notice] = []
        self.stages = key_rules.new_stages()
        self.has_buckets = key_rules.rules.every is not None

    def take(self, rows: Rows) -> BatchResult:
        """The same for new rows and for a replay, since both come in the journal's form."""
        return self._detect(self._prepare(rows), unpack(rows.offsets, "<i8"))

    def begin(self, rows: Rows, report: Callable[[Detection], None]) -> list[tuple[int, str]]:
        """As `take`, but it returns the refusals, and may report as late as `finish`."""

        def deliver(detections: list[Detection]) -> None:
            for detection in detections:
                report(detection)

        marks, refusals = unpack(rows.offsets, "<i8"), []
        for part in self._prepare(rows):
            rejections = self.pipeline.begin(
                part.keys, part.columns, part.times, _marks_of(part, marks), deliver
            )
            refusals += self._refusals(part, rejections)
        return refusals

    def finish(self) -> None:
        self.pipeline.finish()

    def take_notices(self) -> list[Notice]:
        """Those since the last call. Each notice's states are in order."""
        notices, self._notices = self._notices, []
        return notices + [noticed.notice for noticed in self.pipeline.take_notices()]

    def end(self, key: Key, mark: int, expired_at: float = math.nan) -> list[Detection]:
        """Decide all that is still open of a key, because of the record with this mark, and forget it."""
        closed = self._detect(self.stages.flush([key]), np.array([mark])).detections
        detections = [detection for _, detection in closed] + self.pipeline.flush([key])
        self.forget([key], expired_at)
        return detections

    def forget(self, keys: Sequence[Key], expired_at: float = math.nan) -> None:
        """Their open notices pass."""
        self.pipeline.close_notices([key for key in keys if key in self.pipeline])
        self.pipeline.forget(keys)
        self.stages.forget(keys)
        if self.watch:
            self._notices += self.watch.forget(keys, expired_at)

    def snapshot(self, key: Key) -> tuple[bytes, bytes, bytes]:
        detectors = self.pipeline.snapshot(key) if key in self.pipeline else b""
        return detectors, self.stages.snapshot(key), self.watch.snapshot(key) if self.watch else b""

    def restore(self, key: Key, detectors: bytes | memoryview, stages: bytes, pace: bytes) -> None:
        try:
            if detectors:
                self.pipeline.restore(key, detectors)
            else:
                self.pipeline.forget([key])
            self.stages.restore(key, stages)
            if self.watch:
                self.watch.restore(key, pace, self.pipeline.count(key) if detectors and not pace else 0)
        except (CorruptState, IncompatibleState, ValueError) as error:
            raise UnusableState(f"for the key {shown_key(key)}, {error}") from None

    def _prepare(self, rows: Rows) -> Iterable[Prepared]:
        columns = [unpack(column) if isinstance(column, bytes) else column for column in rows.columns]
        times = unpack(rows.times)
        if self.watch:
            self._notices += self.watch.take(rows.keys, times)
        if not (self.has_buckets or rows.totals):
            return [Prepared(rows.keys, columns, times, range(len(times)))]  # type: ignore[arg-type]
        self.stages.restore_clock(rows.bucket_clock)
        values = [np.asarray(column).tolist() for column in columns]
        return self.stages.process(rows.keys, values, times.tolist(), rows.totals)

    def _detect(self, parts: Iterable[Prepared], marks: NDArray[Any]) -> BatchResult:
        findings = BatchResult([], [])
        for part in parts:
            detections, rejections = self.pipeline.process(
                part.keys, part.columns, part.times, _marks_of(part, marks)
            )
            findings.detections.extend((part.rows[each.row or 0], each) for each in detections)
            findings.refusals.extend(self._refusals(part, rejections))
        return findings

    def _refusals(self, part: Prepared, rejections: list[Rejection]) -> list[tuple[int, str]]:
        return [
            (
                part.rows[row],
                f"a bucket of {shown_key(part.keys[row])}: {reason}" if self.has_buckets else reason,
            )
            for row, reason in rejections
        ]


def _marks_of(part: Prepared, marks: NDArray[Any]) -> NDArray[Any]:
    return marks if isinstance(part.rows, range) else marks[list(part.rows)]
