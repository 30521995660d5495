"""Reads the formats whose records name their own series."""

from collections.abc import Sequence

from lexo_kafka.inputs.readings import Readings, time_of
from lexo_kafka.records import Record
from lexo_kafka.settings.worker import WorkerSettings
from lexo_stream.readings.documents import Value
from lexo_stream.readings.formats.catalog import make_parser
from lexo_stream.readings.name_cache import CACHE_BYTES
from lexo_stream.readings.notes import Notes
from lexo_stream.readings.parsed import Total
from lexo_stream.readings.series import Selection
from lexo_stream.readings.stages.dropped_labels import LabelDropper

_CACHE_BYTES_A_SERIES = 1000


class MetricRecords:
    def __init__(self, settings: WorkerSettings, notes: Notes) -> None:
        selection = Selection(settings.include, settings.exclude, settings.counter, settings.gauge)
        cache_bytes = max(CACHE_BYTES, settings.max_keys * _CACHE_BYTES_A_SERIES)
        self._parse = make_parser(settings.format, selection, cache_bytes, settings.quantile).parse
        on_sharing = None if settings.every else notes.shared
        self._dropper = settings.drop_label and LabelDropper(settings.drop_label, on_sharing, cache_bytes)

    def decode(self, records: Sequence[Record]) -> Readings:
        values: list[Value] = []
        totals: list[Total | None] = []
        its_keys: Sequence[bytes]
        its_totals: Sequence[Total | None]
        readings = Readings(columns=[values])
        for record in records:
            if record.value is None:  # Its key names no series, so it ends none.
                continue
            parsed = self._parse(record.value, time_of(record))
            if parsed.readings:
                its_keys, its_times, its_values, its_totals = zip(*parsed.readings, strict=True)
                if self._dropper:
                    its_keys, its_totals = self._dropper.apply(its_keys, its_times, its_totals)
                readings.keys += its_keys
                readings.times += its_times
                values += its_values
                totals += its_totals
            readings.note_origin(record, parsed)
        readings.totals = [totals] if any(totals) else None
        return readings
