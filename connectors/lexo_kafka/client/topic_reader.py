"""Reads a topic's committed records, outside any group."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing

from kafka import TopicPartition
from kafka.errors import KafkaError, NoError, UnknownTopicOrPartitionError, for_code

from lexo_kafka.client.connection import connect_admin
from lexo_kafka.client.patches.whole_batches import batch_consumer
from lexo_kafka.client.tokens import login_options
from lexo_kafka.errors import WorkerError
from lexo_kafka.records import Record
from lexo_kafka.settings.connection import ConnectionSettings

_CHECK_EVERY_SECONDS = 5


def read_committed(
    settings: ConnectionSettings,
    topic: str,
    *,
    from_end: bool = False,
    exit_at_end: bool = True,
    offsets: Mapping[int, int] | None = None,
    has_enough: Callable[[int], bool] = lambda _: False,
) -> Iterator[list[tuple[int, Record]]]:
    """Batches of records, each with its partition. It joins no group, and so leaves no trace."""
    options = {"reconnect_backoff_max_ms": 1000} | settings.consumer_options() | login_options(settings)
    options.pop("group_instance_id", None)
    timeout_ms = int(settings.broker_timeout * 1000)
    try:
        partitions = _partitions(settings, topic)
        consumer = batch_consumer(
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
                consumer.seek(partition, max(start, (offsets or {}).get(partition.partition, 0)))
            heard_at = time.monotonic()
            while not (
                exit_at_end and all(consumer.position(each, timeout_ms) >= ends[each] for each in ends)
            ):
                if batches := consumer.poll(timeout_ms=200):
                    yield [(each.partition, record) for each, batch in batches.items() for record in batch]
                    heard_at = time.monotonic()
                    for partition in [each for each in batches if has_enough(each.partition)]:
                        consumer.pause(partition)
                        del ends[partition]
                elif time.monotonic() - heard_at > _CHECK_EVERY_SECONDS:
                    # To poll(), a broker that is gone looks the same as a quiet topic.
                    consumer.end_offsets(partitions, timeout_ms)
                    heard_at = time.monotonic()
    except KafkaError as error:
        raise WorkerError(
            f"cannot read {topic}; is Kafka running, and the topic still there? {error}"
        ) from None


def read_some(
    settings: ConnectionSettings, topic: str, offsets: Mapping[int, int], most: int, most_bytes: int
) -> dict[int, list[Record]]:
    """The next records of each partition that has any, within an even share of these limits."""
    count = len(_partitions(settings, topic))
    found: dict[int, list[Record]] = {}
    sizes: Counter[int] = Counter()

    def has_enough(partition: int) -> bool:
        return len(found.get(partition, ())) * count >= most or sizes[partition] * count >= most_bytes

    for fetched in read_committed(settings, topic, offsets=offsets, has_enough=has_enough):
        for partition, record in fetched:
            if not has_enough(partition):
                found.setdefault(partition, []).append(record)
                sizes[partition] += len(record.value or b"")
    return found


def _partitions(settings: ConnectionSettings, topic: str) -> list[TopicPartition]:
    with connect_admin(settings) as admin:
        [description] = admin.describe_topics([topic])
    error = for_code(description["error_code"])
    if error is UnknownTopicOrPartitionError:
        raise WorkerError(f"the topic {topic} does not exist")
    if error is not NoError:
        raise WorkerError(f"cannot read {topic}: {error.__name__}")
    return [TopicPartition(topic, each["partition_index"]) for each in description["partitions"]]
