"""A consumer that unpacks records four times as fast as kafka-python's own, which has no hook for it.

Each batch passes through the client as if it were one record, whose value is the list of the real ones. So
checksums, aborted transactions and positions are still the client's work.

It also reads what compaction leaves, and the client fails on: a batch or a marker with no record in it.
"""

from collections.abc import Iterator
from typing import Any

from kafka import KafkaConsumer, errors
from kafka.consumer.fetcher import Fetcher
from kafka.record.default_records import DefaultRecord, DefaultRecordBatch

from lexo_kafka.client.batch_format import Fetched, unpack_records

_ABORT = b"\0\0"  # A marker's key is two bytes of version, and then its type.


def batch_consumer(**options: Any) -> Any:
    """Its `poll` gives `Fetched` records, and may exceed `max_poll_records` by the rest of a batch."""
    consumer = KafkaConsumer(**options)
    consumer._fetcher.PartitionRecords = _FetchedBatches
    return consumer


class _Batch(DefaultRecordBatch):  # type: ignore[misc]
    __slots__ = ()

    def __iter__(self) -> Iterator[Any]:
        if not self.records_count:  # Even if it still says that it is compressed.
            return
        self._maybe_uncompress()
        try:
            records = unpack_records(
                bytes(self._buffer), self._pos, self.records_count, self.base_offset, self.first_timestamp
            )
        except (ValueError, IndexError) as error:
            raise errors.CorruptRecordError(f"the batch is damaged ({error})") from None
        if self.timestamp_type == self.LOG_APPEND_TIME:
            appended = self.max_timestamp
            for record in records:
                record.timestamp = appended
        yield DefaultRecord(len(self._buffer), records[-1].offset, 0, 0, None, records, ())


class _Batches:
    def __init__(self, fetched: Any) -> None:
        self._fetched = fetched

    def next_batch(self) -> Any:
        batch = self._fetched.next_batch()
        if type(batch) is DefaultRecordBatch:
            batch.__class__ = _Batch
        return batch


class _FetchedBatches(Fetcher.PartitionRecords):  # type: ignore[misc]
    def __init__(self, fetch_offset: int, where: Any, fetched: Any, **options: Any) -> None:
        super().__init__(fetch_offset, where, _Batches(fetched), **options)

    def _contains_abort_marker(self, batch: Any) -> bool:
        # A marker is emptied only once its transaction's records are gone, so there is then nothing to end.
        return bool(batch.is_control_batch) and any(one.value[0].key[2:4] == _ABORT for one in batch)

    def take(self, most: int) -> list[Fetched]:
        self._maybe_raise_next_inline_exception()
        records: list[Fetched] = []
        try:
            for one in self.record_iterator:
                if type(one.value) is not list:  # in a format from before Kafka 0.11
                    records.append(Fetched(one.offset, one.timestamp or -1, one.key, one.value, ()))
                elif one.value[0].offset < self.fetch_offset:
                    records += [record for record in one.value if record.offset >= self.fetch_offset]
                else:
                    records += one.value
                if len(records) >= most:
                    break
        except Exception as error:
            if not records:
                raise
            self._next_inline_exception = error  # The position is already past these records.
        return records
