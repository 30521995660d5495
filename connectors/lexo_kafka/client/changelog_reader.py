"""Reads the changelog back, and at an upgrade the output, outside any group."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from kafka import TopicPartition, errors

from lexo_kafka.client.common import consumer_options, kafka_errors
from lexo_kafka.client.patches.whole_batches import batch_consumer
from lexo_kafka.client.timeouts import Waiter
from lexo_kafka.errors import Setback
from lexo_kafka.records import Record
from lexo_kafka.settings.worker import WorkerSettings


class ChangelogReader:
    def __init__(self, settings: WorkerSettings, waiter: Waiter) -> None:
        self._waiter = waiter
        self._options = consumer_options(settings) | {
            "group_instance_id": None,
            "fetch_min_bytes": 1,
            "fetch_max_wait_ms": 10,
            "max_partition_fetch_bytes": 2 << 20,
            "max_poll_records": 500,
        }
        self._consumer: Any = None

    def close(self) -> None:
        consumer, self._consumer = self._consumer, None
        if consumer is not None:
            with suppress(errors.KafkaError):
                consumer.close(autocommit=False, timeout_ms=1000)

    def read(self, topic: str, partition: int, offsets: range) -> Iterator[list[Record]]:
        """The committed records at these offsets, a few at a time. It may yield none while it waits."""
        where, position = TopicPartition(topic, partition), offsets.start
        # The last offset may be a marker or compacted away, so it is the position that tells the end.
        while position < offsets.stop:
            with kafka_errors(f"read {topic}"):
                consumer = self._consumer_at(where, position)
                records = consumer.poll(timeout_ms=20).get(where, [])
                position = consumer.position(where, timeout_ms=0)
            if position is None:
                raise Setback(f"cannot read {topic}: the position was lost")
            yield [record for record in records if record.offset < offsets.stop]

    def _consumer_at(self, where: Any, position: int) -> Any:
        if self._consumer is None:
            self._consumer = self._waiter.call(lambda: batch_consumer(**self._options))
        if self._consumer.assignment() != {where}:
            self._consumer.assign([where])
            self._consumer.seek(where, position)
        elif self._consumer.position(where, timeout_ms=0) != position:
            self._consumer.seek(where, position)
        return self._consumer
