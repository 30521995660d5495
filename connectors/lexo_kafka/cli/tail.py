"""Prints the committed events of an output topic, or its notices."""

import io
import json
import logging
import sys
from typing import Any

from lexo_kafka.client.topic_reader import read_committed
from lexo_kafka.settings.worker import TailSettings, notice_topic_of
from lexo_stream.reports.table import EventTable

_MOST_WARNINGS = 10

log = logging.getLogger(__name__)


def print_output(
    settings: TailSettings, *, notices: bool, from_end: bool, exit_at_end: bool, as_json: bool
) -> None:
    topic = notice_topic_of(settings.output_topic) if notices else settings.output_topic
    one, several = ("a notice", "notices") if notices else ("an event", "events")
    table = EventTable()
    strangers = shown = 0
    if sys.stderr.isatty() and not exit_at_end:
        log.info("Following %s. Ctrl-C stops.", topic)
    for records in read_committed(settings, topic, from_end=from_end, exit_at_end=exit_at_end):
        events = []
        for partition, record in records:
            if event := _decode(record.value):
                events.append(event)
            elif (strangers := strangers + 1) <= _MOST_WARNINGS:
                more = "; further ones are skipped quietly" if strangers == _MOST_WARNINGS else ""
                log.warning("Partition %d offset %d is not %s%s", partition, record.offset, one, more)
        if as_json:
            print("".join(json.dumps(event) + "\n" for event in events), end="", flush=True)
        else:
            table.print(events)
        shown += len(events)
    if not shown:
        log.info("There are no %s on %s.", several, topic)


def _decode(value: bytes | None) -> dict[str, Any] | None:
    try:
        event: dict[str, Any] = json.loads(value or b"")
        EventTable(io.StringIO()).print([event])  # the table knows what an event must have
    except (ValueError, RecursionError):
        return None
    return event
