"""Which kind of table an input is, by its first bytes and never by its name."""

import dataclasses
import importlib.util

from lexo_stream.readings.files.cells.raw import Table
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import InputError, Report
from lexo_stream.readings.files.tables.delimited import DelimitedTable
from lexo_stream.readings.files.tables.json_document import document_table, is_document
from lexo_stream.readings.files.tables.json_lines import JsonTable, looks_like_json
from lexo_stream.readings.files.tables.lines import Lines
from lexo_stream.readings.files.tables.source import Source
from lexo_stream.readings.formats.catalog import METRIC_FORMATS, guess_format

_PARQUET = b"PAR1\x15"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def open_table(source: Source, options: ReadOptions, report: Report) -> Table:
    if source.starts_with(_PARQUET):
        _require("pyarrow", "a Parquet file", "parquet")
        from lexo_stream.readings.files.tables.parquet import ParquetTable

        return ParquetTable(source.seekable_file())
    if source.starts_with(*_WORKBOOKS):
        _require("python_calamine", "a workbook", "xlsx")
        from lexo_stream.readings.files.tables.workbook import sheet_as_csv

        text = sheet_as_csv(source.seekable_file(), options.sheet, report)
        lines = Lines(iter([text]), False, "utf-8", report)
        return DelimitedTable(lines, dataclasses.replace(options, delimiter=","), report)
    lines = Lines(source.chunks(), source.live, options.encoding, report)
    first = next((line for line in lines.sample if line.strip() and not line.startswith("#")), "")
    # A line of a log, with a time and then name=value, would pass for the line protocol.
    if (
        not (options.values or first[:1].isdigit())
        and (guess := guess_format(first.encode())) in METRIC_FORMATS
    ):
        advice = f"the input looks like metrics in the {guess} format: give --input-format {guess}"
        if guess == "otlp" or (guess == "influx" and options.delimiter is None):
            raise InputError(advice)
        report.tell(advice)
    if options.delimiter is None and is_document(lines):
        return document_table(lines, options, report)
    is_json = options.delimiter is None and looks_like_json(lines.sample)
    return (JsonTable if is_json else DelimitedTable)(lines, options, report)


def _require(module: str, what: str, extra: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise InputError(f"the input is {what}, which needs an extra: pip install 'lexo-stream[{extra}]'")
