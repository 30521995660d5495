"""`lexo-stream detect`: a file's rows through the pipeline, and the events out."""

import dataclasses
import gc
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import ValidationError

from lexo_stream.cli.console import Console
from lexo_stream.cli.picture import Picture
from lexo_stream.detectors.changepoint import Detection
from lexo_stream.detectors.settings import DetectorSettings, explain
from lexo_stream.readings.files.batch import Batch
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import BadRow, InputError, Report, quoted
from lexo_stream.readings.files.reader import Reader
from lexo_stream.readings.files.tables.source import Source
from lexo_stream.reports.json_event import encode_event
from lexo_stream.reports.writers import OutputFormat, open_writer

if TYPE_CHECKING:
    from lexo_stream.detectors.lexo import LEXO

_SHORT_SERIES = 10
_UNUSED_SHOWN = 8


class Job(NamedTuple):
    path: str
    options: ReadOptions
    detector_flags: dict[str, Any]
    joint: bool
    output_format: OutputFormat
    plot: Path | None
    max_keys: int


def run_detect(job: Job, console: Console) -> None:
    report = Report(console.tell)
    with ExitStack() as stack:
        source = stack.enter_context(Source(job.path))
        picture = stack.enter_context(closing(Picture(job.plot, job.path))) if job.plot else None
        settings, detector = _build_detector(job)
        stack.enter_context(_announcing_compilation(console))
        reader = Reader(source, dataclasses.replace(job.options, labels=detector.model.takes_labels), report)
        if isinstance(settings.period, timedelta) and not reader.time_names:
            raise InputError("--period as a duration needs times: give --time, or a number of points")
        console.tell(_describe(reader))
        run = _Run(job, detector, reader.fields, console, report)
        stack.callback(console.clear_progress)
        stack.callback(report.tell_counts)
        for batch in reader:
            accepted = run.process(batch)
            if picture is not None:
                picture.add(accepted)
            console.show_progress(run.rows, source.fraction_read)
        run.finish()
        if picture is not None:
            picture.draw(detector, reader.fields, job.joint, run.changes, console)


def _build_detector(job: Job) -> tuple[DetectorSettings, "LEXO"]:
    if job.joint and len(job.options.values) < 2:
        raise InputError("--joint needs several columns: give --value once for each")
    try:
        settings = DetectorSettings(**job.detector_flags)
        return settings, settings.build(job.joint)
    except ValidationError as error:
        raise InputError(explain(error)) from error
    except ValueError as error:
        raise InputError(str(error)) from error


def _announcing_compilation(console: Console) -> AbstractContextManager[None]:
    from lexo_stream.engine.native.jit import announcing

    return announcing(console.tell_compiling)


def _describe(reader: Reader) -> str:
    text = f"watching {', '.join(reader.fields)}"
    if reader.key_names:
        text += f" for each {' and '.join(reader.key_names)}"
    if reader.time_names:
        text += f", timed by {' and '.join(reader.time_names)}"
    if unused := reader.unused_names:
        text += f"; not using {', '.join(unused[:_UNUSED_SHOWN])}"
        text += f" and {len(unused) - _UNUSED_SHOWN} more" if len(unused) > _UNUSED_SHOWN else ""
    return text


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class _Run:
    def __init__(
        self, job: Job, detector: "LEXO", fields: list[str], console: Console, report: Report
    ) -> None:
        from lexo_stream.detectors.pipeline import Pipeline

        self._job = job
        self._console = console
        self._report = report
        self._pipeline = Pipeline(lambda key: detector, fields, joint=job.joint)
        try:
            # A row of missing values shows whether the model takes these columns at all.
            self._pipeline.check([None], [[None] for _ in fields])
        except ValueError as error:
            raise InputError(str(error)) from error
        detector.prepare()
        # Every row is a new list. Without this, each collection they set off walks all of numba too.
        gc.freeze()
        self._write = open_writer(job.output_format)
        self.rows = 0
        self.changes: Counter[tuple[Hashable, str]] = Counter()

    def process(self, batch: Batch) -> Batch:
        """Print the changes that a batch confirms, and return the rows that the model took."""
        keys = batch.keys.tolist()
        self._check_key_count(keys, batch)
        columns = [column.tolist() if column.dtype == object else column for column in batch.columns]
        detections, rejections = self._pipeline.process(keys, columns, batch.times)
        bad_rows = [BadRow(int(batch.lines[row]), reason) for row, reason in rejections]
        if bad_rows and not self._job.options.skip_bad_rows:
            self._print([found for found in detections if (found.row or 0) < rejections[0].row])
            raise bad_rows[0].as_error()
        for row in bad_rows:
            self._report.skip(row)
        self._print(detections)
        self.rows += len(batch) - len(bad_rows)
        return batch.without(bad_rows)

    def finish(self) -> None:
        if not self.rows:
            raise InputError("the input has no rows of data")
        self._print(self._pipeline.flush())
        self._point_out_similar_keys()
        keys = len(self._pipeline)
        summary = f"{_counted(self.changes.total(), 'change')} in {_counted(self.rows, 'row')}"
        if keys > 1:
            summary += f" of {keys:,} keys"
            if self.rows < _SHORT_SERIES * keys:
                summary += ", which leaves few rows to a key. For one series: --key none"
        self._console.tell(summary)

    def _point_out_similar_keys(self) -> None:
        spellings: dict[str, Hashable] = {}
        for key in filter(None, self._pipeline.keys()):
            other = spellings.setdefault(unicodedata.normalize("NFKC", str(key)).casefold().rstrip("."), key)
            if other != key:
                self._console.tell(f"the keys {quoted(other)} and {quoted(key)} are alike, but kept apart")
                return

    def _check_key_count(self, keys: list[Hashable], batch: Batch) -> None:
        room = self._job.max_keys - len(self._pipeline)
        if len(keys) > room:
            new = [key for key in dict.fromkeys(keys) if key not in self._pipeline]
            if len(new) > room:
                raise InputError(
                    f"line {batch.lines[keys.index(new[room])]}: more than {self._job.max_keys:,} keys. "
                    "Check --key, or raise --max-keys"
                )

    def _print(self, detections: Sequence[Detection]) -> None:
        if detections:
            self._console.clear_progress()
            self._write([encode_event(detection) for detection in detections])
            self.changes.update((detection.key, detection.field) for detection in detections)
