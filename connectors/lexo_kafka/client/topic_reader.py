"""Reads a topic's committed records, outside any group."""

import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.errors import KafkaError, NoError, UnknownTopicOrPartitionError, for_code

from lexo_kafka.client.connection import connect_admin
from lexo_kafka.client.tokens import login_options
from lexo_kafka.errors import WorkerError
from lexo_kafka.settings.connection import ConnectionSettings

_CHECK_EVERY_SECONDS = 5


def read_committed(
    settings: ConnectionSettings, topic: str, *, from_end: bool = False, exit_at_end: bool = True
) -> Iterator[list[Any]]:
    """Batches of records. It joins no group, so it leaves no trace on the broker."""
    options = {"reconnect_backoff_max_ms": 1000} | settings.consumer_options() | login_options(settings)
    options.pop("group_instance_id", None)
    timeout_ms = int(settings.broker_timeout * 1000)
    try:
        partitions = _partitions(settings, topic)
        consumer = KafkaConsumer(
            **options,
            isolation_level="read_committed",
            auto_offset_reset="earliest",
            enable_auto_commit=False,
            allow_auto_create_topics=False,
            bootstrap_timeout_ms=timeout_ms,
        )
        with closing(consumer):
            consumer.assign(partitions)
            ends = consumer.end_offsets(partitions, timeout_ms)
            for partition, start in (ends if from_end else consumer.beginning_offsets(partitions)).items():
                consumer.seek(partition, start)
            heard_at = time.monotonic()
            while not (
                exit_at_end and all(consumer.position(each, timeout_ms) >= ends[each] for each in ends)
            ):
                if batches := consumer.poll(timeout_ms=200):
                    yield [record for batch in batches.values() for record in batch]
                    heard_at = time.monotonic()
                elif time.monotonic() - heard_at > _CHECK_EVERY_SECONDS:
                    # To poll(), a broker that is gone looks the same as a quiet topic.
                    consumer.end_offsets(partitions, timeout_ms)
                    heard_at = time.monotonic()
    except KafkaError as error:
        raise WorkerError(
            f"cannot read {topic}; is Kafka running, and the topic still there? {error}"
        ) from None


def _partitions(settings: ConnectionSettings, topic: str) -> list[TopicPartition]:
    with connect_admin(settings) as admin:
        [description] = admin.describe_topics([topic])
    error = for_code(description["error_code"])
    if error is UnknownTopicOrPartitionError:
        raise WorkerError(f"the topic {topic} does not exist")
    if error is not NoError:
        raise WorkerError(f"cannot read {topic}: {error.__name__}")
    return [TopicPartition(topic, each["partition_index"]) for each in description["partitions"]]
