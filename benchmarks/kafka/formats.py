"""Readings a second of one worker in each metric format, against JSON records of one reading.

    python -m benchmarks.kafka.formats [--bootstrap-servers HOST:PORT]

There are 1,000 series, and 100 readings a record. The target is twice the rate of JSON.
"""

import argparse
import functools
import struct
import sys
from datetime import UTC, datetime

from benchmarks.kafka.workers import broker_at, committed_rate, print_figures, producer_of, start_worker
from tests.kafka.harness import Stream
from tests.readings import encoders

SERIES, POINTS, PER_RECORD, INTERVAL = 1000, 100, 100, 10


@functools.cache
def spellings(seconds):
    text = datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return b"%d" % seconds, text.encode(), struct.pack("<Q", seconds * 10**9)


def later(record, seconds, by):
    """The same record at a later time, in any encoding."""
    for old, new in zip(spellings(seconds), spellings(seconds + by), strict=True):
        record = record.replace(old, new)
    return record


def readings_a_second(bootstrap, encoding, samples):
    """The same stretch of readings goes round, since encoding is slower than the worker."""
    if encoding == "json":
        records = [(each.labels["host"].encode(), b'{"value": %r}' % each.value) for each in samples]
    else:
        values = encoders.encode(encoding, samples, PER_RECORD)
        records = [(b"%d" % (n % (SERIES // PER_RECORD)), value) for n, value in enumerate(values)]
    rounds = 20 if encoding == "json" else 50
    with Stream(bootstrap, partitions=4) as stream:
        producer = producer_of(stream)
        for number in range(rounds):
            for place, (key, value) in enumerate(records):
                if encoding != "json":
                    value = later(value, samples[place * PER_RECORD].seconds, number * POINTS * INTERVAL)
                producer.produce(stream.input, value, key)
            producer.flush()
        start_worker(stream, "--format", encoding.partition("-")[0])
        rate = committed_rate(stream, stream.group, records=len(records) * (rounds - 8))
    return rate * len(samples) / len(records)


def figures(bootstrap):
    samples, _ = encoders.fleet(SERIES, changing=5, points=POINTS, step=INTERVAL)
    plain = readings_a_second(bootstrap, "json", samples)
    yield "json, one reading a record, readings/s", f"{plain:,.0f}", None
    for encoding in encoders.METRIC_ENCODINGS:
        rate = readings_a_second(bootstrap, encoding, samples)
        yield (
            f"{encoding}, {rate:,.0f} readings/s, against json",
            f"{rate / plain:.2f}",
            (">= 2", rate >= 2 * plain),
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--bootstrap-servers", help="by default, a local broker is started")
    with broker_at(parser.parse_args().bootstrap_servers) as bootstrap:
        sys.exit(1 if print_figures(figures(bootstrap)) else 0)


if __name__ == "__main__":
    main()
