"""Reads given stretches of a topic's partitions, outside any group."""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress

from kafka import TopicPartition, errors

from lexo_kafka.client.common import consumer_options, kafka_errors
from lexo_kafka.client.patches.whole_batches import batch_consumer
from lexo_kafka.client.timeouts import Waiter
from lexo_kafka.errors import Setback
from lexo_kafka.records import Record
from lexo_kafka.settings.connection import ConnectionSettings

_PATIENCE_SECONDS = 15.0


class SpanReader:
    def __init__(self, settings: ConnectionSettings, waiter: Waiter) -> None:
        options = consumer_options(settings, fetch_max_bytes=2 << 20, max_poll_records=5000)
        options |= {"group_instance_id": None, "fetch_min_bytes": 1, "fetch_max_wait_ms": 10}
        self._waiter = waiter
        with kafka_errors("connect"):
            self._consumer = waiter.call(lambda: batch_consumer(**options))

    def close(self) -> None:
        with suppress(errors.KafkaError):
            self._consumer.close(autocommit=False, timeout_ms=1000)

    def read(self, topic: str, spans: Mapping[int, range]) -> Iterator[Record]:
        """The committed records at these offsets, each partition's in order."""
        unread = {TopicPartition(topic, number): span for number, span in spans.items() if span}
        if not unread:
            return
        consumer, heard_at = self._consumer, time.monotonic()
        with kafka_errors(f"read {topic}"):
            consumer.assign(list(unread))
            for where, span in unread.items():
                consumer.seek(where, span.start)
                consumer.resume(where)
            while unread:
                self._waiter.check()
                for where, records in consumer.poll(timeout_ms=20).items():
                    yield from (record for record in records if record.offset in unread.get(where, ()))
                # The last offset may be a marker or compacted away, so it is the position that tells the end.
                for where, span in list(unread.items()):
                    if (position := consumer.position(where, timeout_ms=0) or 0) >= span.stop:
                        consumer.pause(where)
                        del unread[where]
                    if position > span.start:
                        heard_at = time.monotonic()
                        if where in unread:
                            unread[where] = range(position, span.stop)
                if time.monotonic() - heard_at > _PATIENCE_SECONDS:
                    raise Setback(f"cannot read {topic}: its records do not arrive")
