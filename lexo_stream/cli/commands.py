"""The commands and their flags. What is slow to import waits until they are parsed."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lexo_stream.cli.console import Console
from lexo_stream.cli.options import VersionOption, with_detector_options
from lexo_stream.readings.files.options import DateOrder, DecimalMark, ReadOptions, RowOrder
from lexo_stream.readings.files.problems import InputError
from lexo_stream.reports.writers import OutputFormat

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _column(flag: str, description: str) -> Any:
    return typer.Option(flag, metavar="COLUMN", help=description, rich_help_panel="Columns")


def _form(description: str, metavar: str | None = None, **limits: Any) -> Any:
    return typer.Option(metavar=metavar, help=description, rich_help_panel="The file's form", **limits)


@app.callback()
def _root(version: VersionOption = False) -> None:
    """Find where a series changed, in a file or a live pipe."""


@app.command()
def demo() -> None:
    """Find the changes in four sample series, one of them real."""
    from lexo_stream.cli.demo import run_demo

    run_demo(Console())


@app.command()
@with_detector_options
def detect(
    detector: dict[str, Any],
    file: Annotated[str, typer.Argument(metavar="FILE", help="A file, or - for standard input.")],
    value: Annotated[list[str] | None, _column("--value", "A column to watch; repeat for more.")] = None,
    key: Annotated[list[str] | None, _column("--key", "What tells the series apart, or none.")] = None,
    time: Annotated[list[str] | None, _column("--time", "The rows' times, or none.")] = None,
    joint: Annotated[
        bool, typer.Option("--joint", help="One detector for all the values.", rich_help_panel="Columns")
    ] = False,
    output_format: Annotated[OutputFormat, typer.Option("--format", help="How to print events.")] = "table",
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a .png, .svg or .pdf too.")] = None,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Report bad rows and go on, instead of stopping.")
    ] = False,
    max_keys: Annotated[int, typer.Option(metavar="N", min=1, help="Stop at more keys than this.")] = 100_000,
    encoding: Annotated[str | None, _form("Such as cp1251 or shift_jis.", "NAME")] = None,
    delimiter: Annotated[str | None, _form("One character, or tab, space or none.", "CHAR")] = None,
    header_line: Annotated[int | None, _form("The header's line, or 0 for no header.", "N", min=0)] = None,
    decimal: Annotated[DecimalMark | None, _form("The decimal mark.")] = None,
    date_order: Annotated[DateOrder | None, _form("How to read 01/02/2024.")] = None,
    time_format: Annotated[str | None, _form("epoch, year, excel, or a strptime pattern.", "FORMAT")] = None,
    order: Annotated[RowOrder, _form("Take rows oldest first, as they come, or from the last.")] = "auto",
) -> None:
    """Print the changes in CSV, TSV, JSON Lines or one number a line, gzipped or not.

    The columns and the file's form are inferred where there is no doubt.
    """
    from lexo_stream.cli.detect import Job, run_detect

    options = ReadOptions(
        values=value or (),
        keys=key or (),
        times=time or (),
        encoding=encoding,
        delimiter=delimiter,
        header_line=header_line,
        decimal=decimal,
        date_order=date_order,
        time_format=time_format,
        order=order,
        skip_bad_rows=skip_bad_rows,
    )
    console = Console()
    try:
        run_detect(Job(file, options, detector, joint, output_format, plot, max_keys), console)
    except (InputError, OSError) as error:
        console.tell(f"error: {error}")
        raise typer.Exit(1) from None
