"""Throughput, memory, restore time and latency of `lexo-kafka run`: the defaults, one process.

    pip install quixstreams    # the peer; its Kafka client also makes the load
    python -m benchmarks.kafka.speed [--keys 1000 100000] [--bootstrap-servers HOST:PORT]

Linux only. With 100,000 keys the broker writes about 5 GB.
"""

import argparse
import gc
import json
import re
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

import confluent_kafka
import numpy as np
from kafka import KafkaConsumer

from lexo_kafka.local_broker.broker import LocalBroker
from lexo_kafka.state import changelog, journal
from lexo_kafka.worker.loop import GC_THRESHOLD
from tests.kafka.harness import Stream, wait_until

PARTITIONS = 4
WARM_UP_POINTS = 80  # By then a detector holds all the hypotheses that it ever will.
CHANGES_A_POINT = 1 / 2000
LEAST_RECORDS = 1_500_000
THROUGHPUT_TARGETS = {1000: 0.6, 100_000: 0.4}


class Load:
    """The keys in turn, each with unit noise and a rare jump of 6 standard deviations."""

    def __init__(self, stream, keys):
        self.sent = 0
        self._topic, self._rng = stream.input, np.random.default_rng(0)
        self._keys, self._levels = [b"sensor-%06d" % n for n in range(keys)], np.zeros(keys)
        self._producer = confluent_kafka.Producer({"bootstrap.servers": stream.bootstrap, "linger.ms": 10})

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


def committed_rate(stream, group, records=None, seconds=None):
    """From the next commit to the first that is this many records or seconds later."""

    def next_commit():
        def offsets():
            return sum(at.offset for at in stream.admin.list_group_offsets(group)[group].values())

        before = offsets()
        return wait_until(lambda: (now := offsets()) > before and now, 120), time.monotonic()

    first, started = last, now = next_commit()
    while last - first < records if records else now - started < seconds:
        last, now = next_commit()
    return (last - first) / (now - started)


def quix_rate(stream):
    group, script = f"{stream.group}-quix", Path(__file__).with_name("quix.py")
    stream.create(f"{group}-out", PARTITIONS)
    with tempfile.TemporaryDirectory() as folder:
        peer = subprocess.Popen([sys.executable, script, stream.bootstrap, stream.input, group, folder])
        try:
            return committed_rate(stream, group, seconds=20)
        finally:
            peer.terminate()
            peer.wait()


def start_worker(stream):
    """Returns the process, and the seconds from its assignment until every partition was restored."""
    command = [sys.executable, "-c", "from lexo_kafka.cli import main; main()", "run", "--metrics-port", "0"]
    command += ["--bootstrap-servers", stream.bootstrap, "--group", stream.group]
    command += ["--input-topic", stream.input, "--output-topic", stream.output]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    stream.callback(process.wait)
    stream.callback(process.kill)
    restored = 0
    for line in process.stderr:
        if "Assigned partitions" in line and not restored:
            assigned = time.monotonic()
        restored += "restored" in line
        if restored == PARTITIONS:
            threading.Thread(target=sys.stderr.writelines, args=[process.stderr], daemon=True).start()
            return process, time.monotonic() - assigned
    sys.exit("The worker did not start.")


def peak_memory(process):
    return 1024 * int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1])


def latest_head(stream, reader):
    end = stream.ends(stream.changelog)[stream.partitions(stream.changelog)[0]]
    reader.assign([confluent_kafka.TopicPartition(stream.changelog, 0, max(0, end - 2))])
    message = reader.poll(0.5)
    found = message is not None and message.key() == changelog.HEAD_KEY
    return changelog.decode_head(message.value()) if found else None


def wait_for_the_longest_restore(stream, keys):
    """Late in a sweep, there are nearly two snapshots of each key to read, and the most journal."""
    reader = consumer_of(stream)
    while stream.committed() < sum(stream.ends(stream.input).values()):
        head = latest_head(stream, reader)
        if head and head.sweep:
            sweep_rows = keys / PARTITIONS * head.snapshot_bytes / journal.SWEEP_BYTES_A_ROW
            if head.backlog > 0.75 * sweep_rows:
                break
        time.sleep(0.3)
    head = wait_until(lambda: latest_head(stream, reader))
    reader.close()
    return head


def consumer_of(stream):
    options = {"group.id": f"{stream.group}-reader", "enable.auto.commit": False, "fetch.wait.max.ms": 50}
    return confluent_kafka.Consumer({"bootstrap.servers": stream.bootstrap, **options})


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


def measure(stream, keys):
    """Yields a name, a figure, and its target with whether it is met."""
    # Each measure spans a whole cycle of journal and snapshots.
    cycle = max(LEAST_RECORDS, keys * 8000 // journal.SNAPSHOT_BYTES_A_ROW)
    load = Load(stream, keys)
    worker, _ = start_worker(stream)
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
    worker, restore = start_worker(stream)
    rate = committed_rate(stream, stream.group, records=cycle)
    stream.wait_until_caught_up(900)
    delays = latencies(stream, load, cycle, rate / 2)
    memory = (max(memory, peak_memory(worker)) - empty) / keys
    worker.terminate()
    worker.wait()
    bare = max(bare, bare_poll_rate(stream))
    quix = quix_rate(stream)

    yield "bare poll loop, records/s", f"{bare:,.0f}", None
    yield "lexo-kafka, records/s", f"{rate:,.0f}", None
    yield "Quix Streams with ADWIN, records/s", f"{quix:,.0f}", None
    least = THROUGHPUT_TARGETS.get(keys)
    yield "against the bare loop", f"{rate / bare:.2f}", least and (f">= {least}", rate / bare >= least)
    yield "against Quix Streams", f"{rate / quix:.1f}", (">= 3", rate >= 3 * quix)
    if keys >= 50_000:  # With fewer, the fetch buffers are most of the memory.
        yield "peak memory a key, KB", f"{memory / 1000:.1f}", ("<= 16", memory <= 16_000)
    yield "snapshot a key, KB", f"{head.snapshot_bytes / 1000:.1f}", ("<= 8", head.snapshot_bytes <= 8000)
    yield "restore after kill -9, s", f"{restore:.1f}", ("< 30", restore < 30)
    median, tail = np.percentile(delays, [50, 99])
    yield f"latency of {len(delays)} events at half load, median, s", f"{median:.2f}", None
    yield "the same, 99th percentile, s", f"{tail:.2f}", ("< 2", tail < 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--keys", type=int, nargs="+", default=list(THROUGHPUT_TARGETS))
    parser.add_argument("--bootstrap-servers", help="by default, a local broker is started")
    options = parser.parse_args()
    missed = 0
    with ExitStack() as cleanup:
        bootstrap = options.bootstrap_servers
        if bootstrap is None:
            broker = LocalBroker().start()
            cleanup.callback(broker.stop)
            bootstrap = broker.bootstrap
        for keys in options.keys:
            print(f"\n{keys:,} keys", flush=True)
            with Stream(bootstrap, PARTITIONS) as stream:
                for name, figure, target in measure(stream, keys):
                    verdict = f"{target[0]:8} {'met' if target[1] else 'MISSED'}" if target else ""
                    missed += "MISSED" in verdict
                    print(f"  {name:52}{figure:>10}  {verdict}", flush=True)
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
