"""Files of metrics in the formats that the Kafka worker reads, cut into records for the same parsers."""

import itertools
from collections.abc import Iterator

import numpy as np

from lexo_stream.readings.extras import MissingExtra
from lexo_stream.readings.files.batch import Batch, Shape
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.order import in_time_order
from lexo_stream.readings.files.problems import BadRow, InputError, Report, refusal
from lexo_stream.readings.files.tables.lines import Lines
from lexo_stream.readings.files.tables.source import Source
from lexo_stream.readings.formats.base import MAX_RECORD_BYTES
from lexo_stream.readings.formats.catalog import METRIC_FORMATS, guess_format, make_parser
from lexo_stream.readings.parsed import Reading
from lexo_stream.readings.series import Selection

Records = list[tuple[int, bytes]]
"""Each with its line, or in a binary file its number."""

_LENGTH_BYTES = 4
_LONGEST_STRING_LINES = 100


class MetricReader:
    may_find_another_key = False
    shape = Shape(["value"], ["series"], ["timestamp"], [], metrics=True)

    def __init__(self, source: Source, options: ReadOptions, report: Report) -> None:
        if options.values or options.keys or options.times or options.label or options.labels:
            raise InputError(
                f"--input-format {options.input_format} names its own series, which hold numbers: leave out "
                "--value, --key, --time and --label, and choose with --include and --exclude"
            )
        selection = Selection(options.include, options.exclude, options.counters, options.gauges)
        try:
            self._parser = make_parser(options.input_format, selection, quantiles=options.quantiles)
        except MissingExtra as error:
            raise InputError(str(error)) from None
        self._source, self._options, self._report = source, options, report

    def __iter__(self) -> Iterator[Batch]:
        repeats = None if self._options.every else "readings with the time of the one before"
        return in_time_order(self._batches(), self._options.order, repeats, self._report)

    def _batches(self) -> Iterator[Batch]:
        for records in self._records():
            lines: list[int] = []
            readings: list[Reading] = []
            bad_rows = []
            for line, record in records:
                parsed = self._parser.parse(record)
                if problem := parsed.summary():
                    bad_rows.append(
                        BadRow(line, str(problem).removeprefix("line 1: ") + self._advice(record))
                    )
                if parsed.texts:
                    self._report.count("text fields passed over", line, parsed.texts)
                if self._options.skip_bad_rows or not bad_rows:
                    readings += parsed.readings
                    lines += [line] * len(parsed.readings)
            for row in bad_rows if self._options.skip_bad_rows else ():
                self._report.skip(row)
            if readings:
                yield _batch(lines, readings)
            if bad_rows and not self._options.skip_bad_rows:
                raise refusal(bad_rows, len(records))

    def _advice(self, record: bytes) -> str:
        guess = guess_format(record)
        if guess in METRIC_FORMATS and guess != self._options.input_format:
            return f". It looks like --input-format {guess}"
        return ". For a reply to a query, leave out --input-format" if b'"resultType"' in record[:500] else ""

    def _records(self) -> Iterator[Records]:
        chunks = self._source.chunks()
        start = next(chunks, b"")
        chunks = itertools.chain([start], chunks)
        if self._options.input_format == "otlp":
            if start.startswith(b"\0"):
                yield from _length_prefixed(chunks)
                return
            if start.startswith(b"\n") and not start.lstrip().startswith((b'{"', b"{\n ", b"{\r")):
                yield [(1, _one_record(chunks))]
                return
        lines = Lines(chunks, self._source.live, self._options.encoding, self._report)
        first = next(filter(str.strip, lines.sample), "").strip()
        if first.startswith(("{", "[")) and not first.endswith(("}", "]")):  # JSON over several lines.
            yield [(1, _one_record("\n".join([*block.lines, ""]).encode() for block in lines))]
            return
        for number, texts in lines:
            records = [(line, text.encode()) for line, text in enumerate(texts, number) if text.strip()]
            yield self._with_strings_joined(records) if self._options.input_format == "influx" else records

    def _with_strings_joined(self, records: Records) -> Records:
        """A string of the line protocol may hold line breaks."""
        joined, start = [], 0
        while start < len(records):
            (line, record), end = records[start], start + 1
            if b'="' in record and self._parser.parse(record).bad:
                for last in range(end, min(end + _LONGEST_STRING_LINES, len(records))):
                    if b'"' in records[last][1]:
                        whole = b"\n".join(text for _, text in records[start : last + 1])
                        if not self._parser.parse(whole).bad:
                            record, end = whole, last + 1
                            break
            joined.append((line, record))
            start = end
        return joined


def _one_record(chunks: Iterator[bytes]) -> bytes:
    record = bytearray()
    for chunk in chunks:
        record += chunk
        if len(record) > MAX_RECORD_BYTES:
            raise InputError(f"the input is one record of over {MAX_RECORD_BYTES:,} bytes: write one a line")
    return bytes(record)


def _length_prefixed(chunks: Iterator[bytes]) -> Iterator[Records]:
    """As the OpenTelemetry Collector's file exporter writes Protobuf."""
    held, numbers = bytearray(), itertools.count(1)
    for chunk in chunks:
        held += chunk
        records = []
        while len(held) >= _LENGTH_BYTES:
            length = int.from_bytes(held[:_LENGTH_BYTES])
            if length > MAX_RECORD_BYTES:
                raise InputError(f"record {next(numbers)} claims {length:,} bytes: the input is damaged")
            if len(held) < (end := _LENGTH_BYTES + length):
                break
            records.append((next(numbers), bytes(held[_LENGTH_BYTES:end])))
            del held[:end]
        yield records
    if held:
        raise InputError(f"record {next(numbers)} is cut short")


def _batch(lines: list[int], readings: list[Reading]) -> Batch:
    series, times, values, totals = zip(*readings, strict=True)
    return Batch(
        np.array(lines, np.int64),
        np.array(series, object),
        [np.array(values, float)],
        np.array(times, float),
        zones=np.zeros(len(lines)),
        totals=np.fromiter(totals, object, len(lines)),
    )
