"""Our unpacking of record batches, against kafka-python's and librdkafka's."""

import random

import confluent_kafka
import pytest
from kafka import KafkaConsumer, TopicPartition
from kafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder

from lexo_kafka.client.batch_format import unpack_records
from lexo_kafka.client.patches.whole_batches import batch_consumer
from tests.kafka.harness import Stream, wait_until

HEADER_BYTES = DefaultRecordBatch.HEADER_STRUCT.size
NOW = 1_800_000_000_000
SIZES = (0, 1, 9, 63, 64, 127, 128, 8191, 8192)  # A varint grows at 64 and at 8,192.


def some_bytes(rng):
    return None if rng.random() < 0.15 else rng.randbytes(rng.choice(SIZES))


def some_headers(rng):
    return [(rng.choice(["", "trace", "é" * 40]), some_bytes(rng)) for _ in range(rng.choice([0, 0, 1, 3]))]


def parts(records):
    return [(r.offset, r.timestamp, r.key, r.value, list(r.headers)) for r in records]


def built(rng, count):
    """With gaps in the offsets, as compaction leaves, and times in any order."""
    builder, offset = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, 1 << 30), 0
    for _ in range(count):
        time = NOW + rng.choice([-1, 1]) * rng.choice([*SIZES, 10**11])
        builder.append(offset, time, some_bytes(rng), some_bytes(rng), some_headers(rng))
        offset += rng.choice([1, 1, 63, 5000])
    return bytes(builder.build())


def unpacked(data, count):
    return unpack_records(data, HEADER_BYTES, count, 0, DefaultRecordBatch(data).first_timestamp)


@pytest.mark.parametrize("seed", range(20))
def test_any_batch_gives_the_client_s_own_records(seed):
    data = built(random.Random(seed), 40)
    assert parts(unpacked(data, 40)) == parts(DefaultRecordBatch(data))


def test_a_batch_of_the_wrong_length_is_refused():
    data = built(random.Random(0), 5)
    for damaged, count in [
        (data[:-1], 5),
        (data + b"\0", 5),
        (data, 4),
        (data, 6),
        (data[:61] + b"\xff" * 99, 1),
    ]:
        with pytest.raises((ValueError, IndexError)):
            unpacked(damaged, count)


def read_from(make, stream, start, end):
    where, records = TopicPartition(stream.input, 0), []
    options = {
        "isolation_level": "read_committed",
        "max_poll_records": 7,
        "max_partition_fetch_bytes": 50_000,
    }
    with make(bootstrap_servers=stream.bootstrap, enable_auto_commit=False, **options) as consumer:
        consumer.assign([where])
        consumer.seek(where, start)

        def has_read_all():
            while polled := consumer.poll(50).get(where):
                records.extend(polled)
                assert consumer.position(where) > polled[-1].offset
            return consumer.position(where) == end

        wait_until(has_read_all)
    return parts(records)


@pytest.mark.parametrize(
    ("codec", "clock"),
    [("none", "LogAppendTime"), *((codec, "CreateTime") for codec in ("gzip", "snappy", "lz4", "zstd"))],
)
def test_a_topic_with_aborted_transactions_reads_as_with_the_client(bootstrap, codec, clock):
    with Stream(bootstrap, partitions=1, message_timestamp_type=clock) as stream:
        rng, kept = random.Random(codec), []
        options = {"transactional.id": stream.group, "compression.type": codec, "linger.ms": 20}
        producer = confluent_kafka.Producer({"bootstrap.servers": bootstrap, **options})
        producer.init_transactions(30)
        for commits in (True, False, True, True, False):
            producer.begin_transaction()
            values = [b"steady " * rng.choice(SIZES) for _ in range(12)]
            for value in values:
                producer.produce(stream.input, value, some_bytes(rng), headers=some_headers(rng))
            producer.flush(30)
            (producer.commit_transaction if commits else producer.abort_transaction)(30)
            kept += values * commits
        end = 5 * (12 + 1)
        assert [value for *_, value, _ in read_from(batch_consumer, stream, 0, end)] == kept
        for start in (5, 12, 17):  # within a batch, at a marker, and within an aborted batch
            assert read_from(batch_consumer, stream, start, end) == read_from(
                KafkaConsumer, stream, start, end
            )
