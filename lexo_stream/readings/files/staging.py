"""A file's batches through the patterns, counters and buckets that the Kafka worker has too."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lexo_stream.readings.files.batch import Batch, Shape
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import InputError, Report
from lexo_stream.readings.series import Selection
from lexo_stream.readings.stages.chain import PlainSelection, Prepared, Stages


def staged(batches: Iterable[Batch], shape: Shape, options: ReadOptions, report: Report) -> Iterable[Batch]:
    selection = Selection(options.include, options.exclude, [*options.counters, *shape.counters])
    for flag, given in (("--every", options.every), ("--counter", options.counters)):
        if given and not shape.time_names:
            raise InputError(f"{flag} needs times: name their column with --time")
        if given and options.labels:
            raise InputError(f"{flag} works on numbers, and this model takes labels")
    if options.every and options.label:
        raise InputError(
            "--label names rows, and --every puts many rows in one bucket: leave out one of them"
        )
    if shape.counters:
        report.tell("series whose names end in _total are counters, so their rates a second are watched")
    if not (selection or options.every or shape.metrics):
        return batches
    # The parsers of metrics have applied the patterns already.
    plain = PlainSelection(selection, shape.fields) if selection and not shape.metrics else None
    return _staged(
        batches, plain, Stages(len(shape.fields), options.every, options.aggregate), options, report
    )


def _staged(
    batches: Iterable[Batch],
    plain: PlainSelection | None,
    stages: Stages,
    options: ReadOptions,
    report: Report,
) -> Iterator[Batch]:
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
        counted = counted or any(map(any, totals or ()))
        for part in stages.process(keys, [c.tolist() for c in batch.columns], batch.times.tolist(), totals):
            yield _as_batch(part, batch)
        if stages.dropped > dropped:
            what = "readings in no bucket, being too late or without a time"
            report.count(what, int(batch.lines[0]), stages.dropped - dropped)
    if last is not None:
        yield from (_as_batch(part, last) for part in stages.flush())
    if options.counters and not counted:
        report.tell("--counter matches no series")


def _as_batch(part: Prepared, source: Batch) -> Batch:
    """A bucket has the line and the zone of the row that closed it."""
    return dataclasses.replace(
        source.select(np.array(part.rows, int)),
        keys=np.array(part.keys, object),
        columns=[np.array(column, float) for column in part.columns],
        times=np.array(part.times, float),
    )
