"""The demo series, sent through a real broker and a worker."""

import json
import logging
import threading
import uuid
from typing import Literal

from lexo_kafka.client.scratch_topics import fill_input, scratch_topics
from lexo_kafka.client.topic_reader import read_committed
from lexo_kafka.local_broker.broker import LocalBroker
from lexo_kafka.settings.connection import ConnectionSettings
from lexo_kafka.settings.worker import WorkerSettings
from lexo_kafka.worker.process import announce_compiling
from lexo_kafka.worker.telemetry import Telemetry
from lexo_stream.cli.demo_series import demo_records, demo_series
from lexo_stream.readings.timestamps import format_time
from lexo_stream.reports.table import EventTable

log = logging.getLogger(__name__)


def run_demo(connection: ConnectionSettings | None, format: Literal["json", "influx"]) -> None:
    """Use this cluster, leaving it as it was, or with None a local broker."""
    if connection is None:
        log.info("Starting a local Apache Kafka")
        with LocalBroker() as broker:
            return run_demo(ConnectionSettings(bootstrap_servers=(broker.bootstrap,)), format)
    name = f"lexo-demo-{uuid.uuid4().hex[:8]}"
    settings = WorkerSettings(
        **dict(connection),
        input_topic=f"{name}.values",
        output_topic=f"{name}.events",
        group=name,
        format=format,
        time_field="time" if format == "json" else None,
        exit_at_end=True,
    )
    with scratch_topics(settings):
        _produce(settings)
        _detect(settings)
        _show(settings)


def _produce(settings: WorkerSettings) -> None:
    records = _as_influx() if settings.format == "influx" else _as_json()
    log.info("Producing %d records such as %s", len(records), (records[0][1] or b"").decode())
    fill_input(settings, records)


def _as_json() -> list[tuple[bytes, bytes | None]]:
    records: list[tuple[bytes, bytes | None]] = [
        (key.encode(), json.dumps({"time": format_time(time), "value": value}).encode())
        for key, time, value in demo_records()
    ]
    # A tombstone ends each series, so that the worker decides its last points too.
    return records + [(series.key.encode(), None) for series in demo_series()]


def _as_influx() -> list[tuple[bytes, bytes | None]]:
    """As Telegraf sends them: several lines a record, under the host's name."""
    lines = [f"{key},host=demo value={value} {time.timestamp():.0f}" for key, time, value in demo_records()]
    return [(b"demo", "\n".join(lines[at : at + 3]).encode()) for at in range(0, len(lines), 3)]


def _detect(settings: WorkerSettings) -> None:
    from lexo_kafka.worker.loop import run_worker

    settings.detector.build().prepare(on_compile=announce_compiling)
    # With a stop event the worker leaves signals alone, so Ctrl-C ends the whole demo.
    run_worker(settings, Telemetry(), stop=threading.Event())


def _show(settings: WorkerSettings) -> None:
    batches = read_committed(settings, settings.output_topic)
    events = [json.loads(record.value or b"") for records in batches for _, record in records]
    print()
    for series in demo_series():
        print(series.key, series.story)
    print(f"\nThe events on {settings.output_topic}:\n")
    EventTable().print(sorted(events, key=lambda event: (event["key"], event["index"])))
