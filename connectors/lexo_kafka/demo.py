"""The demo series, sent through a real broker and a worker."""

import json
import logging
import threading
import uuid
from contextlib import closing, suppress

from kafka import KafkaProducer
from kafka.errors import KafkaError

from lexo_kafka.broker import LocalBroker
from lexo_kafka.connection import connect_admin
from lexo_kafka.errors import WorkerError
from lexo_kafka.processes_worker import announce_compiling
from lexo_kafka.settings import WorkerSettings
from lexo_kafka.settings_client import ConnectionSettings
from lexo_kafka.tail import read_committed
from lexo_kafka.telemetry import Telemetry
from lexo_stream.cli.table import EventTable
from lexo_stream.demo import demo_records, demo_series
from lexo_stream.timestamps import format_time

log = logging.getLogger(__name__)


def run_demo(connection: ConnectionSettings | None) -> None:
    """Use this cluster, leaving it as it was, or with None a local broker."""
    if connection is None:
        log.info("Starting a local Apache Kafka")
        with LocalBroker() as broker:
            return run_demo(ConnectionSettings(bootstrap_servers=(broker.bootstrap,)))
    name = f"lexo-demo-{uuid.uuid4().hex[:8]}"
    settings = WorkerSettings(
        **dict(connection),
        input_topic=f"{name}.values",
        output_topic=f"{name}.events",
        group=name,
        time_field="time",
        exit_at_end=True,
    )
    topics = [
        settings.input_topic,
        settings.output_topic,
        settings.dead_letter_topic,
        settings.changelog_topic,
    ]
    with connect_admin(settings) as admin:
        try:
            admin.create_topics({settings.input_topic: {"num_partitions": 2}}, wait_for_metadata=True)
            _produce(settings)
            _detect(settings)
            _show(settings)
        except KafkaError as error:
            raise WorkerError(f"the demo could not create or fill {settings.input_topic}: {error}") from None
        finally:
            with suppress(KafkaError):
                admin.delete_topics(topics, raise_errors=False)
                admin.delete_groups([settings.group])


def _produce(settings: WorkerSettings) -> None:
    records = [
        (key, json.dumps({"time": format_time(time), "value": value}).encode())
        for key, time, value in demo_records()
    ]
    log.info("Producing %d records such as %s", len(records), records[0][1].decode())
    # A tombstone ends each series, so that the worker decides its last points too.
    tombstones = [(series.key, None) for series in demo_series()]
    with closing(KafkaProducer(**settings.producer_options())) as producer:
        sends = [
            producer.send(settings.input_topic, value, key.encode()) for key, value in records + tombstones
        ]
        for send in sends:
            send.get()


def _detect(settings: WorkerSettings) -> None:
    from lexo_kafka.worker import run_worker

    settings.detector.build().prepare(on_compile=announce_compiling)
    # With a stop event the worker leaves signals alone, so Ctrl-C ends the whole demo.
    run_worker(settings, Telemetry(), stop=threading.Event())


def _show(settings: WorkerSettings) -> None:
    batches = read_committed(settings, settings.output_topic)
    events = [json.loads(record.value) for records in batches for record in records]
    print()
    for series in demo_series():
        print(series.key, series.story)
    print(f"\nThe events on {settings.output_topic}:\n")
    EventTable().print(sorted(events, key=lambda event: (event["key"], event["index"])))
