"""A run's changes and notices, with what only the input knows about them: zones, labels and units."""

import dataclasses
import json
import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.cli.kept_rows import KeptRows, SpooledRows
from lexo_stream.detectors.changepoint import Changepoint, Detection
from lexo_stream.detectors.many.history import History
from lexo_stream.detectors.notice import NOTICE_TIMES, Notice, Noticed
from lexo_stream.readings.files.batch import Batch, Shape
from lexo_stream.readings.files.cells.units import Units
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.series import Selection, split_key
from lexo_stream.readings.timestamps import to_microseconds
from lexo_stream.reports.incident_table import print_incidents
from lexo_stream.reports.incidents.finished import Incident, incidents
from lexo_stream.reports.incidents.rules import IncidentRules
from lexo_stream.reports.json_event import encode_event, encode_notice
from lexo_stream.reports.table import EventTable, for_people
from lexo_stream.reports.text import time_texts
from lexo_stream.reports.writers import OutputFormat, open_writer

# A ticket is a label's number times this, plus half of this plus the zone's minutes, or plus 0 for no zone.
_ZONES = 4096
# A step is its own number, counted from here, so that steps take no memory.
_FIRST_STEP = 2**40


class Found(NamedTuple):
    change: Changepoint
    """With its key and field, and its time as the input wrote it."""
    label: str | None
    event: bytes


class FoundNotice(NamedTuple):
    """As `Found`."""

    change: Notice
    label: None
    event: bytes


class Findings:
    """Prints changes as they come, but for a file's table, which waits to be put in order of time."""

    def __init__(
        self,
        shape: Shape,
        options: ReadOptions,
        units: Mapping[str, Units],
        output: OutputFormat,
        live: bool,
        as_incidents: bool,
        rules: IncidentRules,
        with_notices: bool = False,
    ) -> None:
        self._shape, self._options, self._units, self._live = shape, options, units, live
        self._output, self._as_incidents, self._rules = output, as_incidents, rules
        self._write = (
            None if output == "table" or as_incidents else open_writer(output, options.label, with_notices)
        )
        self._table = EventTable()
        self._counters = Selection(counters=options.counters, gauges=options.gauges, headings=shape.headings)
        self._label_numbers: dict[str | None, int] = {None: 0}
        self._labels: list[str | None] = [None]
        self._zone: tzinfo | None = None
        self._unprinted: list[Found | FoundNotice] = []
        self.count = 0
        self.by_series: defaultdict[tuple[Hashable, str], list[Found]] = defaultdict(list)
        """By the pipeline's key and field."""
        self.notices: defaultdict[tuple[Hashable, str | None], dict[str, FoundNotice]] = defaultdict(dict)
        """The same, and then the last state of each by its id."""

    def tickets(self, batch: Batch) -> NDArray[np.float64]:
        """A number for each row, which the pipeline hands back with a change that begins there."""
        tickets = np.zeros(len(batch))
        if batch.zones is not None:
            tickets += np.nan_to_num(batch.zones + _ZONES // 2)
            self._zone = _zone(int(tickets[-1]))
        if batch.labels is not None and batch.labels.dtype != object:
            is_step = (batch.labels >= 0) & (batch.labels < _FIRST_STEP)
            tickets += _ZONES * np.where(is_step, _FIRST_STEP + batch.labels.round(), 0)
        elif batch.labels is not None:
            labels, numbers = batch.labels.tolist(), self._label_numbers
            for label in dict.fromkeys(labels):
                if numbers.setdefault(label, len(numbers)) == len(self._labels):
                    self._labels.append(label)
            tickets += _ZONES * np.array([numbers[label] for label in labels])
        return tickets

    def add(self, detections: Sequence[Detection], noticed: Sequence[Noticed] = ()) -> None:
        found = [self._described(detection) for detection in detections]
        for detection, one in zip(detections, found, strict=True):
            self.by_series[detection.key, detection.field].append(one)
        self.count += len(found)
        # By row. Within one, a notice opens before the event that names it, and is confirmed after it.
        placed: list[tuple[int | None, int, Found | FoundNotice]]
        placed = [(detection.row, 1, one) for detection, one in zip(detections, found, strict=True)]
        for notice, row in noticed:
            told = self.notices[notice.key, notice.field][notice.id] = self._described_notice(notice)
            placed.append((row, 2 if notice.status == "confirmed" else 0, told))
        placed.sort(key=lambda entry: (math.inf if entry[0] is None else entry[0], entry[1]))
        if self._write is not None:
            self._write([one.event for *_, one in placed])
        elif not self._as_incidents:
            self._unprinted += [one for *_, one in placed]
            if self._live:
                self.print_table()

    def _described(self, detection: Detection) -> Found:
        key, field = self._shape.key_and_field(detection.key, detection.field)
        change, ticket = detection.changepoint, detection.offset or 0
        number, zone = ticket // _ZONES, _zone(ticket)
        label = self._labels[number] if number < _FIRST_STEP else str(number - _FIRST_STEP)
        labels = split_key(str(key))[1] if self._shape.metrics else None
        if self._shape.label_name:
            labels = {self._shape.label_name: label or ""}
        event = encode_event(detection._replace(key=key, field=field), labels=labels)
        if label and number >= _FIRST_STEP:
            label = f"{self._shape.label_name or 'step'} {label}"
        time = _in_zone(change.time, zone)
        return Found(dataclasses.replace(change, key=key, field=field, time=time), label, event)

    def _described_notice(self, notice: Notice) -> FoundNotice:
        key, field = self._shape.key_and_field(notice.key, notice.field or "")
        notice = dataclasses.replace(notice, key=key, field=field)
        record = encode_notice(notice, labels=split_key(str(key))[1] if self._shape.metrics else None)
        times: dict[str, Any] = {name: _in_zone(getattr(notice, name), self._zone) for name in NOTICE_TIMES}
        return FoundNotice(dataclasses.replace(notice, **times), None, record)

    def print_table(self) -> None:
        """Of a notice that has both its states waiting, only the last is printed."""
        latest = {getattr(one.change, "id", id(one)): one for one in self._unprinted}
        found, self._unprinted = sorted(latest.values(), key=lambda one: _moment(one.change)), []
        times = time_texts([one.change.time for one in found], brief=not self._live)
        self._table.print(
            for_people(json.loads(event), change, time, self._units_of(change.key, change.field or ""), label)
            for (change, label, event), time in zip(found, times, strict=True)
        )

    def incidents(self, histories: Sequence[History]) -> list[Incident]:
        key_names = () if self._shape.metrics else self._shape.key_names
        return incidents(histories, key_names, self._shape.more_labels, self._rules)

    def print_incidents(self, rows: SpooledRows, joint: bool) -> None:
        keys = {key for key, _ in [*self.by_series, *self.notices]}
        histories = self.histories(rows.kept(keys), joint) if keys else []
        events = {id(one.change): one.event for found in self.by_series.values() for one in found}
        events |= {id(one.change): one.event for told in self.notices.values() for one in told.values()}
        print_incidents(self.incidents(histories), self._output, lambda change: events[id(change)])

    def _units_of(self, key: Hashable, field: str) -> Mapping[str, float]:
        counts = self._options.every is not None and self._options.aggregate == "count"
        if counts or field not in self._units:
            return {}
        sizes = self._units[field].of_key(key)
        if self._counters.is_counter(field, str(key)):
            return {f"{unit}/s": size for unit, size in sizes.items()}
        return sizes

    def histories(self, rows: KeptRows, joint: bool) -> list[History]:
        fields, histories = self._shape.fields, []
        for series_key, first, times, columns in rows.by_key():
            named = dict(zip(fields, columns, strict=True))
            for name, own in (
                {",".join(fields): named}.items() if joint else ((f, {f: named[f]}) for f in fields)
            ):
                found = self.by_series.get((series_key, name), [])
                if len(fields) > 1 and not found and not any(map(_has_values, own.values())):
                    continue
                key, field = self._shape.key_and_field(series_key, name)
                changes = [one.change for one in found]
                labels = {one.change.index: one.label for one in found if one.label}
                units = self._units_of(key, field)
                own = own if joint else {field: own[name]}
                notices = [one.change for one in self.notices.get((series_key, name), {}).values()]
                histories.append(
                    History(key, field, own, times, changes, self._zone, units, labels, first, notices)
                )
        return histories


def _has_values(column: NDArray[Any]) -> bool:
    return bool(column.dtype == object or not np.isnan(column).all())


def _zone(ticket: int) -> tzinfo | None:
    return timezone(timedelta(minutes=ticket % _ZONES - _ZONES // 2)) if ticket % _ZONES else None


def _in_zone(time: datetime | None, zone: tzinfo | None) -> datetime | None:
    return time and (time.astimezone(zone) if zone else time.replace(tzinfo=None))


def _moment(change: Changepoint | Notice) -> tuple[float, int]:
    return (to_microseconds(change.time) if isinstance(change.time, datetime) else math.inf), change.index
