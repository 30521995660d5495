"""From records to readings, in the format that the settings name."""

import logging
from collections.abc import Callable, Iterable, Sequence

from lexo_kafka.errors import Setback
from lexo_kafka.inputs.metric_records import MetricRecords
from lexo_kafka.inputs.plain_records import PlainRecords
from lexo_kafka.inputs.readings import Readings
from lexo_kafka.records import Key, Record
from lexo_kafka.settings.worker import WorkerSettings
from lexo_stream.readings.formats.catalog import guess_format
from lexo_stream.readings.notes import Notes
from lexo_stream.readings.registry.client import RegistryUnavailable
from lexo_stream.reports.text import printable

log = logging.getLogger(__name__)


class Decoder:
    """What a record gives never depends on its neighbours, so one decoder serves every partition.

    `takes_labels` tells the keys whose values are labels; leave it out if there are none. `tell` is given
    each note about the series, once.
    """

    def __init__(
        self,
        settings: WorkerSettings,
        takes_labels: Callable[[Key], bool] | None = None,
        tell: Callable[[str], None] = log.warning,
    ) -> None:
        self._notes = Notes(lambda note: tell(printable(note[0].upper() + note[1:])))
        self._fields = None if settings.names_its_series else settings.value_fields
        self._format, self._has_key_field = settings.format, bool(settings.key_field)
        self._reader = (
            MetricRecords(settings, self._notes)
            if settings.names_its_series
            else PlainRecords(settings, takes_labels)
        )

    def decode(self, records: Sequence[Record]) -> Readings:
        """A Setback means that the same records must be tried again later."""
        try:
            return self._reader.decode(records)
        except RegistryUnavailable as error:
            raise Setback(str(error), type(error).__name__) from None

    def note_falling(self, counters: Iterable[tuple[Key, int]]) -> None:
        """Takes what `Stages.pop_falling` gives."""
        for key, field in counters:
            if self._fields is None:
                self._notes.series_falls(key or b"", self._format)
            else:
                self._notes.field_falls(key, self._fields[field])

    def advice(self, record: Record, *, unreadable: bool) -> str | None:
        """The flag to use, if the record looks like another format than the one that is set."""
        guess = guess_format(record.value or b"")
        if guess in (None, self._format):
            return None
        if guess in ("avro", "protobuf"):
            framed = f"The records look like {guess}: use --format {guess} and --schema-registry."
            return framed if unreadable and self._format not in ("avro", "protobuf") else None
        # Prometheus' samples can be read as plain JSON, but then all their series run together.
        if unreadable or (guess == "prometheus" and self._format == "json" and not self._has_key_field):
            return f"The records look like {guess}: use --format {guess}."
        return None
