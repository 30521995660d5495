"""Throughput, memory, restore time and latency of `lexo-kafka run`: the defaults, one process.

    python -m benchmarks.kafka.speed [--keys 1000 100000] [--release FOLDER] [--quix]

--release measures a checkout of an earlier release too. --quix needs `pip install quixstreams`.
Linux only. With 100,000 keys the broker writes about 5 GB.
"""

import argparse
import gc
import json
import subprocess
import sys
import tempfile
import threading
import time
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import confluent_kafka
import numpy as np
from kafka import KafkaConsumer

from benchmarks.kafka.workers import (
    PARTITIONS,
    broker_at,
    committed_rate,
    consumer_of,
    latest_head,
    peak_memory,
    print_figures,
    producer_of,
    start_worker,
)
from lexo_kafka.state import journal
from lexo_kafka.worker.loop import GC_THRESHOLD
from tests.kafka.harness import Stream, wait_until

WARM_UP_POINTS = 80  # By then a detector holds all the hypotheses that it ever will.
CHANGES_A_POINT = 1 / 2000
LEAST_RECORDS = 1_500_000
RELEASE_SWEEP_BYTES_A_ROW = 512
THROUGHPUT_TARGETS = {1000: 0.7, 100_000: 0.6}


class Load:
    """The keys in turn, each with unit noise and a rare jump of 6 standard deviations."""

    def __init__(self, stream, keys):
        self.sent = 0
        self._topic, self._rng = stream.input, np.random.default_rng(0)
        self._keys, self._levels = [b"sensor-%06d" % n for n in range(keys)], np.zeros(keys)
        self._producer = producer_of(stream)

    def send(self, count, rate=None):
        started = time.monotonic()
        for done in range(0, count, 500):
            if rate:
                time.sleep(max(0.0, started + done / rate - time.monotonic()))
            turn = np.arange(self.sent, self.sent + 500) % len(self._keys)
            jumps = turn[self._rng.random(500) < CHANGES_A_POINT]
            self._levels[jumps] = 6 - self._levels[jumps]
            values = 50 + self._levels[turn] + self._rng.normal(size=500)
            for key, value in zip(turn.tolist(), values.tolist(), strict=True):
                self._producer.produce(self._topic, b'{"value": %.4f}' % value, self._keys[key])
            self.sent += 500
            self._producer.poll(0)
            while len(self._producer) > 50_000:
                self._producer.poll(0.01)
        self._producer.flush()


def bare_poll_rate(stream, records=1_000_000):
    """kafka-python alone, tuned as in the worker, doing nothing with the records."""
    gc.set_threshold(GC_THRESHOLD)
    options = {"isolation_level": "read_committed", "max_poll_records": 10_000, "metrics_enabled": False}
    with KafkaConsumer(bootstrap_servers=stream.bootstrap, enable_auto_commit=False, **options) as consumer:
        consumer.assign(stream.partitions(stream.input))
        consumer.seek_to_beginning()
        wait_until(lambda: consumer.poll(1000))
        started, count = time.monotonic(), 0
        while count < records:
            count += sum(map(len, consumer.poll(1000).values()))
        return count / (time.monotonic() - started)


def quix_rate(stream):
    group, script = f"{stream.group}-quix", Path(__file__).with_name("quix.py")
    stream.create(f"{group}-out", PARTITIONS)
    with tempfile.TemporaryDirectory() as folder:
        peer = subprocess.Popen(
            [sys.executable, script, ",".join(stream.bootstrap), stream.input, group, folder]
        )
        try:
            return committed_rate(stream, group, seconds=20)
        finally:
            peer.terminate()
            peer.wait()


def wait_for_the_longest_restore(stream, keys):
    """For the release that is late in a sweep. Today's worker has as much to read at any moment."""
    reader = consumer_of(stream)
    while stream.committed() < sum(stream.ends(stream.input).values()):
        head = latest_head(stream, reader)
        if head and head.sweep:
            sweep_rows = keys / PARTITIONS * head.snapshot_bytes / RELEASE_SWEEP_BYTES_A_ROW
            if head.backlog > 0.75 * sweep_rows:
                break
        time.sleep(0.3)
    head = wait_until(lambda: latest_head(stream, reader))
    reader.close()
    return head


def latencies(stream, load, records, rate):
    """From the timestamp that its producer gave the confirming record, to a read-committed consumer."""
    reader, found = consumer_of(stream), []
    ends = stream.ends(stream.output).items()
    reader.assign([confluent_kafka.TopicPartition(*where, end) for where, end in ends])
    sending = threading.Thread(target=load.send, args=(records, rate))
    sending.start()
    while (message := reader.poll(3)) is not None or sending.is_alive():
        if message is not None:
            confirmed = datetime.fromisoformat(json.loads(message.value())["detected_time"])
            found.append(time.time() - confirmed.timestamp())
    reader.close()
    return np.array(found)


class Measures(NamedTuple):
    bare: float
    rate: float
    memory: float
    snapshot: int
    restore: float


def measure(stream, load, keys, checkout=None):
    """Returns the measures and the worker, which is still running."""
    # The rate spans a whole cycle of journal and snapshots.
    cycle = cycle_of(keys)
    worker, _ = start_worker(stream, checkout=checkout)
    worker.terminate()  # Compiling would count as its memory.
    worker.wait()
    worker, _ = start_worker(stream, checkout=checkout)
    empty = peak_memory(worker)
    load.send(keys * WARM_UP_POINTS)
    stream.wait_until_caught_up(900)
    load.send(cycle)
    head = wait_for_the_longest_restore(stream, keys)
    memory = peak_memory(worker)
    worker.kill()

    # The partitions restored first are read while the others are still being restored.
    load.send(cycle + 700_000 - (load.sent - stream.committed()))
    bare = bare_poll_rate(stream)
    worker, restore = start_worker(stream, checkout=checkout)
    rate = committed_rate(stream, stream.group, records=cycle)
    stream.wait_until_caught_up(900)
    memory = (max(memory, peak_memory(worker)) - empty) / keys
    return Measures(max(bare, bare_poll_rate(stream)), rate, memory, head.snapshot_bytes, restore), worker


def cycle_of(keys):
    return max(LEAST_RECORDS, keys * 6000 // journal.SWEEP_BYTES_A_ROW)


def figures(bootstrap, keys, release, quix):
    """Yields a name, a figure, and its target with whether it is met."""
    with Stream(bootstrap, PARTITIONS) as stream:
        load = Load(stream, keys)
        now, worker = measure(stream, load, keys)
        delays = latencies(stream, load, cycle_of(keys) // 3, now.rate / 2)
        worker.terminate()
        worker.wait()
        peer = quix_rate(stream) if quix else None

    yield "bare poll loop, records/s", f"{now.bare:,.0f}", None
    yield "lexo-kafka, records/s", f"{now.rate:,.0f}", None
    least, share = THROUGHPUT_TARGETS.get(keys), now.rate / now.bare
    yield "against the bare loop", f"{share:.2f}", least and (f">= {least}", share >= least)
    if peer:
        yield "Quix Streams with ADWIN, records/s", f"{peer:,.0f}", None
        yield "against Quix Streams", f"{now.rate / peer:.1f}", (">= 3", now.rate >= 3 * peer)
    median, tail = np.percentile(delays, [50, 99])
    yield f"latency of {len(delays)} events at half load, median, s", f"{median:.2f}", None
    yield "the same, 99th percentile, s", f"{tail:.2f}", ("< 2", tail < 2)
    halved = {"snapshot": ("snapshot a key, KB", 1000)}
    if keys >= 50_000:  # With fewer, buffers are most of the memory, and the journal most of a restore.
        halved |= {"memory": ("peak memory a key, KB", 1000), "restore": ("restore after kill -9, s", 1)}
    for field, (name, unit) in halved.items():
        yield name, f"{getattr(now, field) / unit:.2f}", None
    if release:
        with Stream(bootstrap, PARTITIONS) as stream:
            then, _ = measure(stream, Load(stream, keys), keys, release)
        yield "the release, records/s", f"{then.rate:,.0f}", None
        yield "the release against its bare loop", f"{then.rate / then.bare:.2f}", None
        for field, (name, unit) in halved.items():
            ratio = getattr(now, field) / getattr(then, field)
            yield f"the release's {name}", f"{getattr(then, field) / unit:.2f}", None
            yield "  now, as a share of that", f"{ratio:.3f}", ("<= 0.5", ratio <= 0.5)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--keys", type=int, nargs="+", default=list(THROUGHPUT_TARGETS))
    parser.add_argument("--release", type=Path, metavar="FOLDER")
    parser.add_argument("--quix", action="store_true")
    parser.add_argument("--bootstrap-servers", help="by default, a local broker is started")
    options = parser.parse_args()
    missed = 0
    with broker_at(options.bootstrap_servers) as bootstrap:
        for keys in options.keys:
            print(f"\n{keys:,} keys", flush=True)
            missed += print_figures(figures(bootstrap, keys, options.release, options.quix))
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
