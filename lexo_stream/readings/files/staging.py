"""A file's batches through the patterns, counters and buckets that the Kafka worker has too."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lexo_stream.readings.files.batch import Batch, Shape
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import InputError, Report
from lexo_stream.readings.notes import Notes
from lexo_stream.readings.series import Selection
from lexo_stream.readings.stages.chain import PlainSelection, Prepared, Stages
from lexo_stream.readings.stages.dropped_labels import LabelDropper


def staged(batches: Iterable[Batch], shape: Shape, options: ReadOptions, report: Report) -> Iterable[Batch]:
    _check(shape, options)
    counters = [*options.counters, *shape.counters]
    selection = Selection(options.include, options.exclude, counters, options.gauges, shape.headings)
    if shape.counters:
        report.tell("series that are named as counters are watched as rates a second")
    if not (selection or options.every or shape.metrics):
        return batches
    if options.drop_labels:
        batches = _without_labels(batches, options, report)
    # The parsers of metrics have applied the patterns already.
    plain = PlainSelection(selection, shape.fields) if selection and not shape.metrics else None
    return _staged(batches, plain, shape, options, report)


def _check(shape: Shape, options: ReadOptions) -> None:
    for flag, given in (("--every", options.every), ("--counter", options.counters)):
        if given and not shape.time_names:
            raise InputError(f"{flag} needs times: name their column with --time")
        if given and options.labels:
            raise InputError(f"{flag} works on numbers, and this model takes labels")
    if options.every and options.label:
        raise InputError(
            "--label names rows, and --every puts many rows in one bucket: leave out one of them"
        )
    if options.drop_labels and not shape.metrics:
        raise InputError("--drop-label needs --input-format. In a table, name the columns to keep with --key")
    if options.quantiles and options.input_format != "otlp":
        raise InputError(
            "--quantile is for the histograms of --input-format otlp. For single values: --every 1m "
            "--aggregate p95"
        )


def _without_labels(batches: Iterable[Batch], options: ReadOptions, report: Report) -> Iterator[Batch]:
    dropper = LabelDropper(options.drop_labels, None if options.every else Notes(report.tell).shared)
    for batch in batches:
        assert batch.times is not None and batch.totals is not None
        keys, totals = dropper.apply(batch.keys.tolist(), batch.times.tolist(), batch.totals.tolist())
        yield dataclasses.replace(batch, keys=np.array(keys, object), totals=np.array(totals, object))
    if not dropper.has_dropped:
        report.tell("--drop-label matches no label")


def _staged(
    batches: Iterable[Batch], plain: PlainSelection | None, shape: Shape, options: ReadOptions, report: Report
) -> Iterator[Batch]:
    stages, notes = Stages(len(shape.fields), options.every, options.aggregate), Notes(report.tell)
    last, counted = None, False
    for batch in batches:
        if plain and (options.include or options.exclude):
            batch = batch.select(np.array(plain.watched_rows(batch.keys.tolist()), int))
            masked = plain.masked(batch.keys.tolist(), [column.tolist() for column in batch.columns])
            kind = object if options.labels else float
            batch = dataclasses.replace(batch, columns=[np.array(column, kind) for column in masked])
        if not len(batch):
            continue
        if batch.times is None or options.labels:
            yield batch
            continue
        keys, last, dropped = batch.keys.tolist(), batch, stages.dropped
        totals: Any = (
            plain.totals(keys) if plain else None if batch.totals is None else [batch.totals.tolist()]
        )
        has_counters = any(map(any, totals or ()))
        counted = counted or has_counters
        if not (has_counters or options.every):
            yield batch
            continue
        for part in stages.process(keys, [c.tolist() for c in batch.columns], batch.times.tolist(), totals):
            yield _as_batch(part, batch)
        for key, field in stages.pop_falling():
            if shape.metrics:
                notes.series_falls(key, options.input_format)
            else:
                notes.field_falls(key, shape.fields[field])
        if stages.dropped > dropped:
            what = "readings in no bucket, being too late or without a time"
            report.count(what, int(batch.lines[0]), stages.dropped - dropped)
    if last is not None:
        yield from (_as_batch(part, last) for part in stages.flush())
    if options.counters and not (counted or options.gauges):
        report.tell("--counter matches no series")


def _as_batch(part: Prepared, source: Batch) -> Batch:
    """A bucket has the line and the zone of the row that closed it."""
    return dataclasses.replace(
        source.select(np.array(part.rows, int)),
        keys=np.array(part.keys, object),
        columns=[np.array(column, float) for column in part.columns],
        times=np.array(part.times, float),
    )
