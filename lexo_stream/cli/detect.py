"""`lexo-stream detect`: a file's rows through the pipeline, and the events out."""

import dataclasses
import gc
import sys
import unicodedata
from collections.abc import Hashable
from contextlib import AbstractContextManager, ExitStack, closing
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from lexo_stream.cli.console import Console
from lexo_stream.cli.failing import Failing
from lexo_stream.cli.findings import Findings
from lexo_stream.cli.kept_rows import KeptRows, SpooledRows
from lexo_stream.cli.picture import Pictures
from lexo_stream.cli.prometheus import Queries
from lexo_stream.detectors.settings import DetectorSettings, explain
from lexo_stream.readings.files.batch import Batch, Shape
from lexo_stream.readings.files.inputs import Inputs
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import BadRow, InputError, Report, quoted, refusal
from lexo_stream.readings.files.staging import staged
from lexo_stream.readings.prometheus.backtest import Backtest
from lexo_stream.reports.incidents.rules import IncidentRules
from lexo_stream.reports.text import counted
from lexo_stream.reports.writers import OutputFormat

if TYPE_CHECKING:
    from lexo_stream.detectors.lexo import LEXO

_SHORT_SERIES = 10


class Job(NamedTuple):
    paths: list[str]
    options: ReadOptions
    detector_flags: dict[str, Any]
    joint: bool
    output_format: OutputFormat
    plot: Path | None
    page: Path | None
    max_keys: int
    failing: Failing
    incidents: bool = False
    queries: Queries | None = None
    silence: bool = False
    rules: IncidentRules = IncidentRules()


def run_detect(job: Job, console: Console) -> int:
    """Returns how many changes fail the run."""
    if sys.stdout is None:
        raise OSError("standard output is closed")
    report = Report(console.tell)
    with ExitStack() as stack:
        names = ["Prometheus"] if job.queries else job.paths
        pictures = Pictures(job.plot, job.page, names) if job.plot or job.page else None
        rows = stack.enter_context(closing(SpooledRows())) if pictures or job.incidents else None
        settings, detector = _build_detector(job)
        stack.enter_context(_announcing_compilation(console))
        stack.callback(console.clear_progress)
        options = dataclasses.replace(job.options, labels=detector.model.takes_labels)
        inputs = (
            Backtest(*job.queries, options, report, console.show_progress)
            if job.queries
            else Inputs(job.paths, options, report, console.show_progress, stack)
        )
        _check_times(inputs.shape, settings, job.failing)
        batches = staged(inputs, inputs.shape, options, report)
        console.tell(_describe(inputs.shape, options))
        run = _Run(job, detector, inputs, console, report)
        stack.callback(report.tell_counts)
        try:
            for batch in batches:
                accepted = run.process(batch)
                if rows is not None:
                    rows.add(accepted)
            run.flush()
        finally:  # What was found before a bad row still counts.
            console.clear_progress()
            if job.incidents and rows is not None:
                run.findings.print_incidents(rows, job.joint)
            else:
                run.findings.print_table()
        series, notes = run.conclude()
        if pictures is not None and rows is not None:
            notes = [inputs.shape.summary(), *notes] if inputs.shape.unused_names else notes
            pictures.draw(rows, detector, run.findings, series, notes, console)
        return job.failing.count(run.findings)


def _check_times(shape: Shape, settings: DetectorSettings, failing: Failing) -> None:
    if isinstance(settings.period, timedelta) and not shape.time_names:
        raise InputError("--period as a duration needs times: give --time, or a number of points")
    if failing.needs_times and not shape.time_names:
        raise InputError("--since as a duration or a time needs times: give --time, or a number of rows")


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


def _describe(shape: Shape, options: ReadOptions) -> str:
    how = (
        f", as the {options.aggregate} of every {options.every.total_seconds():g} s" if options.every else ""
    )
    return (
        f"watching the series of {options.input_format} metrics{how}" if shape.metrics else shape.summary(how)
    )


class _Run:
    def __init__(
        self, job: Job, detector: "LEXO", inputs: Inputs | Backtest, console: Console, report: Report
    ) -> None:
        from lexo_stream.detectors.pipeline import Pipeline
        from lexo_stream.detectors.silence.in_files import FileSilences
        from lexo_stream.reports import hints

        self._job, self._detector, self._shape = job, detector, inputs.shape
        self._console, self._report = console, report
        self._pipeline = Pipeline(lambda key: detector, self._shape.fields, joint=job.joint)
        self._pipeline.name_of = self._shape.key_and_field
        self._silences = (
            FileSilences(self._shape, job.options, job.joint, inputs.live) if job.silence else None
        )
        try:
            # A row of missing values shows whether the model takes these columns at all.
            self._pipeline.check([None], [[None] for _ in self._shape.fields])
        except ValueError as error:
            raise InputError(str(error)) from error
        detector.prepare()
        # Every row is a new list. Without this, each collection they set off walks all of numba too.
        gc.freeze()
        self.findings = Findings(
            self._shape,
            job.options,
            inputs.units,
            job.output_format,
            inputs.live,
            job.incidents,
            job.rules,
            detector.early or job.silence,
        )
        self._ends = KeptRows(hints.ending_points(detector), hints.CYCLE_POINTS)
        self._rows = 0

    def process(self, batch: Batch) -> Batch:
        """Report the changes that a batch confirms, and return the rows that the model took."""
        keys = batch.keys.tolist()
        self._check_key_count(keys, batch)
        columns = [column.tolist() if column.dtype == object else column for column in batch.columns]
        detections, rejections = self._pipeline.process(
            keys, columns, batch.times, self.findings.tickets(batch)
        )
        bad_rows = [BadRow(int(batch.lines[row]), reason) for row, reason in rejections]
        stops = bad_rows and not self._job.options.skip_bad_rows
        end = rejections[0].row if stops else len(batch)
        found = [one for one in detections if (one.row or 0) < end]
        noticed = [one for one in self._pipeline.take_notices() if (one.row or 0) < end]
        if found or noticed:
            self._console.clear_progress()
            self.findings.add(found, noticed)
        if stops:
            raise refusal(bad_rows, len(batch), batch.origin)
        for row in bad_rows:
            self._report.skip(row)
        if rejections:
            batch = batch.select(np.delete(np.arange(len(batch)), [row for row, _ in rejections]))
        if self._silences and (silent := self._silences.take(batch)):
            self._console.clear_progress()
            self.findings.add([], silent)
        self._rows += len(batch)
        self._ends.add(batch)
        self._job.failing.see(batch)
        return batch

    def flush(self) -> None:
        if not self._rows:
            if self._job.options.include or self._job.options.exclude:
                raise InputError("--include and --exclude leave no series")
            raise InputError("the input has no rows of data")
        self._console.clear_progress()
        self.findings.add(self._pipeline.flush(), self._pipeline.take_notices())
        if self._silences:
            self.findings.add([], self._silences.finish())

    def conclude(self) -> tuple[int, list[str]]:
        """Tell the summary and the notes. Returns the number of series, and the notes."""
        from lexo_stream.reports.hints import hints

        self._point_out_similar_keys()
        keys, options = len(self._pipeline), self._job.options
        rows = counted(self._rows, "bucket" if options.every else "reading" if self._shape.metrics else "row")
        summary = counted(self.findings.count, "change")
        if self._detector.early or self._job.silence:
            summary += f" and {counted(sum(map(len, self.findings.notices.values())), 'notice')}"
        summary += f" in {rows}"
        if keys > 1:
            summary += f" of {keys:,} {'series' if self._shape.metrics else 'keys'}"
            if self._rows < _SHORT_SERIES * keys and not (self._shape.metrics or options.every):
                summary += ", which leaves few rows to a key. For one series: --key none"
        self._console.tell(summary)
        histories = self.findings.histories(self._ends, self._job.joint)
        notes = hints(histories, self._detector, as_flags=True)
        if skipped := self._report.lost_much(self._rows):
            notes.append(f"{skipped:,} bad rows were skipped, so a change in them is not seen")
        if (since := self._job.failing.rows) is not None and since < self._detector.min_size:
            notes.append(f"--since {since} is fewer rows than a change must last, {self._detector.min_size}")
        for note in notes:
            self._console.tell(note)
        return len(histories), notes

    def _point_out_similar_keys(self) -> None:
        spellings: dict[str, Hashable] = {}
        for key in () if self._shape.metrics else filter(None, self._pipeline.keys()):
            other = spellings.setdefault(unicodedata.normalize("NFKC", str(key)).casefold().rstrip("."), key)
            if other != key:
                self._console.tell(f"the keys {quoted(other)} and {quoted(key)} are alike, but kept apart")
                return

    def _check_key_count(self, keys: list[Hashable], batch: Batch) -> None:
        room = self._job.max_keys - len(self._pipeline)
        if len(keys) > room:
            new = [key for key in dict.fromkeys(keys) if key not in self._pipeline]
            if len(new) > room:
                line = batch.lines[keys.index(new[room])]
                raise InputError(
                    f"{batch.origin}line {line}: more than {self._job.max_keys:,} keys. "
                    "Check --key, or raise --max-keys"
                )
