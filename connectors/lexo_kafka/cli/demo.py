"""The demo series, sent through a real broker, a worker and `notify`."""

import json
import logging
import random
import threading
import uuid
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from lexo_kafka.client.scratch_topics import fill_input, scratch_topics
from lexo_kafka.client.topic_reader import read_committed
from lexo_kafka.local_broker.broker import LocalBroker
from lexo_kafka.notify.loop import run_notifier
from lexo_kafka.notify.telemetry import NotifyTelemetry
from lexo_kafka.settings.connection import ConnectionSettings
from lexo_kafka.settings.notify import NotifySettings
from lexo_kafka.settings.worker import WorkerSettings, notice_topic_of
from lexo_kafka.worker.process import announce_compiling
from lexo_kafka.worker.telemetry import Telemetry
from lexo_stream.cli.demo_series import demo_records, demo_series
from lexo_stream.detectors.settings import DetectorSettings
from lexo_stream.readings.timestamps import format_time
from lexo_stream.reports.table import EventTable

log = logging.getLogger(__name__)

_RACK = [f"temperature,host=web-{number},rack=r2" for number in range(1, 7)]
_HOT_MINUTES = range(200, 320)
_MIN_SERIES = 3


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
        detector=DetectorSettings(early=True),
        exit_at_end=True,
    )
    notify = NotifySettings(
        **dict(connection),
        output_topic=settings.output_topic,
        group=name,
        min_series=_MIN_SERIES,
        exit_at_end=True,
    )
    with scratch_topics(settings, notify):
        _produce(settings)
        _detect(settings)
        run_notifier(notify, NotifyTelemetry(), threading.Event())
        _show(notify)


def _produce(settings: WorkerSettings) -> None:
    records = _as_influx() if settings.format == "influx" else _as_json()
    log.info("Producing %d records such as %s", len(records), (records[0][1] or b"").decode())
    fill_input(settings, records)


def _rack_records() -> list[tuple[str, datetime, float]]:
    rng, start = random.Random(7), datetime(2025, 3, 3, 9, tzinfo=UTC)
    return [
        (key, start + timedelta(minutes=minute), round(rng.gauss(70 if minute in _HOT_MINUTES else 50, 1), 1))
        for minute in range(450)
        for key in _RACK
    ]


def _as_json() -> list[tuple[bytes, bytes | None]]:
    records: list[tuple[bytes, bytes | None]] = [
        (key.encode(), json.dumps({"time": format_time(time), "value": value}).encode())
        for key, time, value in demo_records() + _rack_records()
    ]
    # A tombstone ends each series, so that the worker decides its last points too.
    return records + [(series.key.encode(), None) for series in demo_series()]


def _as_influx() -> list[tuple[bytes, bytes | None]]:
    """As Telegraf sends them: several lines a record, under the host's name."""
    records = [(f"{key},host=demo", time, value) for key, time, value in demo_records()] + _rack_records()
    lines = [f"{key} value={value} {time.timestamp():.0f}" for key, time, value in records]
    return [(b"demo", "\n".join(lines[at : at + 3]).encode()) for at in range(0, len(lines), 3)]


def _detect(settings: WorkerSettings) -> None:
    from lexo_kafka.worker.loop import run_worker

    settings.detector.build().prepare(on_compile=announce_compiling)
    # With a stop event the worker leaves signals alone, so Ctrl-C ends the whole demo.
    run_worker(settings, Telemetry(), stop=threading.Event())


def _show(settings: NotifySettings) -> None:
    events, incidents = (_read(settings, topic) for topic in (settings.output_topic, settings.incident_topic))
    lone = [event for event in events if event["key"] not in _RACK]
    print()
    for series in demo_series():
        print(series.key, series.story)
    print(f"\nTheir events on {settings.output_topic}:\n")
    EventTable().print(sorted(lone, key=lambda event: (event["key"], event["index"])))
    notice_topic = notice_topic_of(settings.output_topic)
    last_states = {notice["id"]: notice for notice in _read(settings, notice_topic)}.values()
    print(f"\nWith --early, a jump also gets a notice within three points, on {notice_topic}:\n")
    lone_notices = [notice for notice in last_states if notice["key"] not in _RACK]
    EventTable().print(sorted(lone_notices, key=lambda notice: (notice["key"], notice["index"])))
    print(f"\nA rack also ran hot for two hours, which gave {len(events) - len(lone)} more events.")
    print(
        f"What `lexo-kafka notify --min-series {_MIN_SERIES}` tells a person, on {settings.incident_topic}:\n"
    )
    for incident in incidents:
        print(f"{incident['status']:<8}  {incident['time']}  {incident['text']}")


def _read(settings: ConnectionSettings, topic: str) -> list[dict[str, Any]]:
    return [
        json.loads(record.value or b"") for batch in read_committed(settings, topic) for _, record in batch
    ]
