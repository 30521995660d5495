"""The commands and their flags. What is slow to import waits until they are parsed."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

from lexo_stream.cli.console import Console
from lexo_stream.cli.failing import EXIT_STATUS, Failing, FailOn
from lexo_stream.cli.options import PlainCommand, PlainGroup, VersionOption, with_detector_options
from lexo_stream.cli.prometheus import queries_from, with_prometheus_options
from lexo_stream.readings.files.options import DateOrder, DecimalMark, InputFormat, ReadOptions, RowOrder
from lexo_stream.readings.files.problems import InputError
from lexo_stream.readings.histograms import check_quantile
from lexo_stream.readings.stages.aggregates import Aggregate
from lexo_stream.readings.timestamps import parse_duration
from lexo_stream.reports.incidents.rules import IncidentRules, Severity
from lexo_stream.reports.text import counted
from lexo_stream.reports.writers import OutputFormat

app = typer.Typer(cls=PlainGroup, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


_OUT_OF_MEMORY = (
    "out of memory. It grows with the number of series, so check --key, or watch fewer with --value or "
    "--include. A JSON document, a workbook, --label and --report also hold every row"
)


def _panel(title: str) -> Callable[..., Any]:
    def option(flag: str, metavar: str | None, description: str, **more: Any) -> Any:
        return typer.Option(flag, metavar=metavar, help=description, rich_help_panel=title, **more)

    return option


_column, _output, _incidents, _series, _form = map(
    _panel, ("Columns", "Output", "Incidents", "Series, counters and buckets", "The file's form")
)
_detector = _panel("Detector")
Names = list[str] | None


@app.callback()
def _root(version: VersionOption = False) -> None:
    """Find where a series changed, in a file or a live pipe."""


@app.command(cls=PlainCommand)
def demo() -> None:
    """Find the changes in five sample series, one of them real."""
    from lexo_stream.cli.demo import run_demo

    run_demo(Console())


@app.command(cls=PlainCommand)
@with_detector_options
@with_prometheus_options
def detect(
    detector: dict[str, Any],
    prometheus_flags: dict[str, Any],
    files: Annotated[Names, typer.Argument(metavar="FILE", help="Files, or - for standard input.")] = None,
    value: Annotated[
        Names, _column("--value", "COLUMN", "A column to watch; repeat for more.", show_default="all numbers")
    ] = None,
    key: Annotated[
        Names, _column("--key", "COLUMN", "What tells series apart, or none.", show_default="inferred")
    ] = None,
    time: Annotated[
        Names, _column("--time", "COLUMN", "The rows' times, or none.", show_default="inferred")
    ] = None,
    label: Annotated[
        str | None, _column("--label", "COLUMN", "Shown with each change: a commit, say.")
    ] = None,
    joint: Annotated[bool, _column("--joint", None, "One detector for all the values.")] = False,
    silence: Annotated[
        bool, _detector("--silence", None, "Also give a notice when a series with a steady pace stops.")
    ] = False,
    output_format: Annotated[OutputFormat, _output("--format", None, "How to print changes.")] = "table",
    incidents: Annotated[
        bool, _output("--incidents", None, "Print incidents: the changes that began together.")
    ] = False,
    min_series: Annotated[
        int, _incidents("--min-series", "N", "Leave out incidents of fewer series.", min=1)
    ] = 1,
    min_severity: Annotated[
        Severity, _incidents("--min-severity", None, "Leave out incidents that are less serious.")
    ] = "info",
    group_by: Annotated[
        Names, _incidents("--group-by", "LABEL", "No incident spans two of its values; repeat for more.")
    ] = None,
    critical: Annotated[
        Names, _incidents("--critical", "PATTERN", "Series that match are always critical; repeat for more.")
    ] = None,
    plot: Annotated[Path | None, _output("--plot", "FILE", "Draw a .png, .svg or .pdf too.")] = None,
    report: Annotated[
        Path | None, _output("--report", "FILE", "Write an .html page of incidents too.")
    ] = None,
    fail_on: Annotated[FailOn | None, _output("--fail-on", None, "Exit with 3 on such a change.")] = None,
    since: Annotated[
        str | None,
        _output(
            "--since",
            "WHEN",
            "Fail only on a change in the last rows (30) or time (7d), or since a date. "
            "With --prometheus, where to start reading: 14d by default.",
        ),
    ] = None,
    include: Annotated[
        Names, _series("--include", "PATTERN", "Watch only series that match, as 'cpu*'.")
    ] = None,
    exclude: Annotated[Names, _series("--exclude", "PATTERN", "Leave out series that match.")] = None,
    counter: Annotated[
        Names, _series("--counter", "PATTERN", "Watch these totals as rates a second.")
    ] = None,
    gauge: Annotated[
        Names, _series("--gauge", "PATTERN", "Never take these for counters. It beats --counter.")
    ] = None,
    drop_label: Annotated[
        Names, _series("--drop-label", "PATTERN", "Leave these labels, as pod, out of a metric's series.")
    ] = None,
    quantile: Annotated[
        list[float] | None,
        _series("--quantile", "SHARE", "Watch it in OTLP's histograms too, as 0.99."),
    ] = None,
    every: Annotated[str | None, _series("--every", "DURATION", "Watch one value for every 1m, say.")] = None,
    aggregate: Annotated[
        Aggregate | None,
        _series(
            "--aggregate", "NAME", "That value: mean, median, p95, max, sum or count.", show_default="mean"
        ),
    ] = None,
    max_keys: Annotated[int, _series("--max-keys", "N", "Stop at more keys than this.", min=1)] = 100_000,
    input_format: Annotated[
        InputFormat, _form("--input-format", "NAME", "For metrics: influx, telegraf, prometheus or otlp.")
    ] = "auto",
    missing: Annotated[
        Names, _form("--missing", "TEXT", "Also means no value, as -999; repeat for more.")
    ] = None,
    skip_bad_rows: Annotated[bool, _form("--skip-bad-rows", None, "Report bad rows and go on.")] = False,
    sheet: Annotated[
        str | None, _form("--sheet", "NAME", "A workbook's sheet.", show_default="the longest")
    ] = None,
    encoding: Annotated[str | None, _form("--encoding", "NAME", "Such as cp1251 or shift_jis.")] = None,
    delimiter: Annotated[
        str | None, _form("--delimiter", "CHAR", "One character, or tab, space or none.")
    ] = None,
    header_line: Annotated[
        int | None, _form("--header-line", "N", "The header's line, or 0 for none.", min=0)
    ] = None,
    decimal: Annotated[DecimalMark | None, _form("--decimal", None, "The decimal mark.")] = None,
    date_order: Annotated[DateOrder | None, _form("--date-order", None, "How to read 01/02/2024.")] = None,
    time_format: Annotated[
        str | None, _form("--time-format", "FORMAT", "epoch, year, excel, or a strptime pattern.")
    ] = None,
    order: Annotated[
        RowOrder, _form("--order", None, "Oldest first, as they come, or from the last.")
    ] = "auto",
) -> None:
    """Print the changes in CSV, TSV, JSON, JSON Lines, Parquet, xlsx or one number a line.

    The columns and the file's form are inferred where there is no doubt. Examples:

    \b
      lexo-stream detect metrics.csv --report changes.html
      lexo-stream detect load.csv --value cpu --key host --period 1d
      lexo-stream detect bench.csv --label commit --fail-on up --since 30
      lexo-stream detect requests.jsonl --value ms --every 1m --aggregate p95
      lexo-stream detect --prometheus http://prom:9090 --query load=node_load1 --since 7d
      tail -n +1 -f latency.log | lexo-stream detect -
    """
    console = Console()
    try:
        from lexo_stream.cli.detect import Job, run_detect

        queries = queries_from(prometheus_flags, since, files or [])
        since = None if queries else since
        options = ReadOptions(
            values=value or (),
            keys=key or (),
            times=time or (),
            label=label,
            include=include or (),
            exclude=exclude or (),
            counters=counter or (),
            gauges=gauge or (),
            drop_labels=drop_label or (),
            quantiles=_quantiles(quantile or []),
            every=_bucket_length(every, aggregate),
            aggregate=aggregate or "mean",
            input_format="prometheus" if queries else input_format,
            missing=missing or (),
            skip_bad_rows=skip_bad_rows,
            sheet=sheet,
            encoding=encoding,
            delimiter=delimiter,
            header_line=header_line,
            decimal=decimal,
            date_order=date_order,
            time_format=time_format,
            order=order,
        )
        rules = IncidentRules(min_series, min_severity, group_by or (), critical or ())
        if rules != IncidentRules() and not incidents and not report:
            raise InputError(
                "--min-series, --min-severity, --group-by and --critical need --incidents or --report"
            )
        if incidents and detector.get("direction") in ("up", "down") and not fail_on:
            # As in notify: the detector must report both ways, or no incident would see its returns.
            rules = replace(rules, direction=detector.pop("direction"))
        job = Job(
            files or [],
            options,
            detector,
            joint,
            output_format,
            plot,
            report,
            max_keys,
            Failing(fail_on, since),
            incidents,
            queries=queries,
            silence=silence,
            rules=rules,
        )
        failing = run_detect(job, console)
    except (InputError, OSError, MemoryError) as error:
        error.__traceback__ = None  # It holds on to all that filled the memory.
        console.tell(f"error: {_OUT_OF_MEMORY if isinstance(error, MemoryError) else error}")
        raise typer.Exit(1) from None
    if failing:
        limit = f" --since {since}" if since else ""
        console.tell(f"failing on {counted(failing, 'change')}, as --fail-on {fail_on}{limit} asks")
        raise typer.Exit(EXIT_STATUS)


def _quantiles(shares: list[float]) -> list[float]:
    try:
        return list(map(check_quantile, shares))
    except ValueError as error:
        raise InputError(f"--quantile: {error}") from None


def _bucket_length(every: str | None, aggregate: Aggregate | None) -> timedelta | None:
    if every is None and aggregate is not None:
        raise InputError("--aggregate needs the buckets' length: give --every, such as --every 1m")
    try:
        return None if every is None else parse_duration(every)
    except ValueError as error:
        raise InputError(f"--every: {error}") from None
