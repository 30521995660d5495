"""`detect`'s `every` and `aggregate`: one value for each series and stretch of time, as in the command."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple, get_args

import numpy as np

from lexo_stream.detectors.many.frame_cells import Stamps
from lexo_stream.detectors.many.long_form import SHARED_TIMES, Groups, LongForm, in_order
from lexo_stream.models import Model
from lexo_stream.readings.stages.aggregates import Aggregate
from lexo_stream.readings.stages.buckets import Buckets
from lexo_stream.readings.timestamps import EPOCH, parse_duration


class Bucketing(NamedTuple):
    every: timedelta
    aggregate: Aggregate

    @classmethod
    def of(
        cls, every: str | timedelta | None, aggregate: Aggregate | None, model: Model
    ) -> "Bucketing | None":
        if every is None:
            if aggregate is not None:
                raise ValueError("aggregate needs the buckets' length: give every, such as every='1h'")
            return None
        if not isinstance(every, str | timedelta):
            raise TypeError(f"every must be a duration such as '1h', or a timedelta, not {every!r}")
        try:
            length = parse_duration(every) if isinstance(every, str) else every
        except ValueError as error:
            raise ValueError(f"every: {error}") from None
        if length <= timedelta(0):
            raise ValueError(f"every must be a positive duration, not {every}")
        if aggregate not in (None, *get_args(Aggregate)):
            raise ValueError(f"aggregate must be one of {', '.join(get_args(Aggregate))}, not {aggregate!r}")
        if model.takes_labels:
            raise ValueError(f"every is for numbers, and {model} takes labels")
        return cls(length, aggregate or "mean")


def in_buckets(data: LongForm, bucketing: Bucketing) -> LongForm:
    if not len(data.order):
        return data
    if data.stamps is None or data.times is None:
        raise ValueError("every needs the rows' times: give time")
    stamps, are_dates = data.stamps
    # In order of time across the keys, which is how a series that has fallen silent gets its empty buckets.
    rows = data.order[np.argsort(stamps[data.order], kind="stable")]
    buckets = Buckets(*bucketing, len(data.fields))
    values = zip(*(column[rows].tolist() for column in data.fields.values()), strict=True)
    closed = [*buckets.process(data.groups.codes[rows].tolist(), values, stamps[rows].tolist())]
    closed += buckets.flush()

    codes = np.array([bucket[0] for bucket in closed], np.int64)
    starts = Stamps(np.array([bucket[1] for bucket in closed], float), are_dates)
    table = np.array([bucket[2] for bucket in closed], float).reshape(len(closed), len(data.fields))
    notes = [note for note in data.notes if not note.startswith(SHARED_TIMES)]
    notes.append(f"each point is the {bucketing.aggregate} of every {bucketing.every.total_seconds():g} s")
    if buckets.dropped:
        notes.append(
            f"rows in no bucket, since they have no time or one far from the rest: {buckets.dropped:,}"
        )
    return data._replace(
        fields=dict(zip(data.fields, table.T, strict=True)),
        groups=Groups(data.groups.keys, codes),
        order=in_order(codes, starts, []),
        times=_times_of(starts, data.times[int(rows[0])]),
        stamps=starts,
        notes=notes,
        label=(),
        units={} if bucketing.aggregate == "count" else data.units,
    )


def _times_of(starts: Stamps, example: Any) -> list[Any]:
    """Datetimes in the zone of the rows' own, or seconds if those were plain numbers."""
    if not starts.are_dates:
        return list((starts.microseconds / 1e6).tolist())
    if isinstance(example, datetime) and (zone := example.tzinfo):
        return [(EPOCH + timedelta(microseconds=at)).astimezone(zone) for at in starts.microseconds.tolist()]
    return list(starts.microseconds.astype("datetime64[us]").tolist())
