"""Prints the committed events of an output topic."""

import io
import json
import logging
import sys
from typing import Any

from lexo_kafka.client.topic_reader import read_committed
from lexo_kafka.settings.worker import TailSettings
from lexo_stream.reports.table import EventTable

_MOST_WARNINGS = 10

log = logging.getLogger(__name__)


def print_events(settings: TailSettings, *, from_end: bool, exit_at_end: bool, as_json: bool) -> None:
    table = EventTable()
    strangers = shown = 0
    if sys.stderr.isatty() and not exit_at_end:
        log.info("Following %s. Ctrl-C stops.", settings.output_topic)
    for records in read_committed(
        settings, settings.output_topic, from_end=from_end, exit_at_end=exit_at_end
    ):
        events = []
        for partition, record in records:
            if event := _decode(record.value):
                events.append(event)
            elif (strangers := strangers + 1) <= _MOST_WARNINGS:
                more = "; further ones are skipped quietly" if strangers == _MOST_WARNINGS else ""
                log.warning("Partition %d offset %d is not an event%s", partition, record.offset, more)
        if as_json:
            print("".join(json.dumps(event) + "\n" for event in events), end="", flush=True)
        else:
            table.print(events)
        shown += len(events)
    if not shown:
        log.info("There are no events on %s.", settings.output_topic)


def _decode(value: bytes | None) -> dict[str, Any] | None:
    try:
        event: dict[str, Any] = json.loads(value or b"")
        EventTable(io.StringIO()).print([event])  # the table knows what an event must have
    except (ValueError, RecursionError):
        return None
    return event
