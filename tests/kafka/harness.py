"""Topics, load and workers on a real broker, and the events that the library gives for the same values."""

import json
import os
import random
import signal
import subprocess
import sys
import threading
import time
import uuid
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from copy import copy
from datetime import timedelta
from pathlib import Path

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, OffsetSpec, TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType
from kafka.errors import KafkaError

from lexo_kafka.client.patches.whole_batches import batch_consumer
from lexo_kafka.settings.worker import WorkerSettings
from lexo_kafka.worker.loop import run_worker
from lexo_kafka.worker.telemetry import Telemetry
from lexo_stream import LEXO
from lexo_stream.detectors.changepoint import Detection
from lexo_stream.readings.timestamps import EPOCH
from lexo_stream.reports.json_event import Source, encode_event

QUICK = {"session_timeout_ms": 2000, "heartbeat_interval_ms": 200}
# By default a client that saw a broker leave takes five minutes to learn that it is back.
RECONNECT = {"reconnect_backoff_max_ms": 500, "metadata_max_age_ms": 1000}

# With these the cleaner empties a marker within seconds, as long as records keep coming.
EAGER_CLEANING = {
    "cleanup_policy": "compact",
    "segment_ms": 100,
    "delete_retention_ms": 100,
    "min_cleanable_dirty_ratio": 0,
}


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.05)
    return result


def stepping_series(keys, seed=0):
    """Endless (key, value) pairs. Each key's level jumps every 60 to 100 points."""
    rng = random.Random(seed)
    lengths = [rng.randrange(60, 100) for _ in range(keys)]
    point = 0
    while True:
        for key, length in enumerate(lengths):
            level = 10 * (point // length % 2)
            yield b"key-%d" % key, b'{"value": %r}' % rng.gauss(level, 1)
        point += 1


def dotted(config):
    return {name.replace("_", "."): str(value) for name, value in config.items()}


def moment(milliseconds):
    return EPOCH + timedelta(milliseconds=milliseconds)


def library_events(records, detector=LEXO, value_of=lambda record: json.loads(record.value)["value"]):
    """By key, from one uninterrupted detector each."""
    series = defaultdict(list)
    for record in records:
        series[record.key].append(record)
    events = {}
    for key, points in series.items():
        times = [moment(point.timestamp) for point in points]
        source = Source(points[0].topic, points[0].partition)
        for change in detector().update_many([value_of(point) for point in points], times):
            detection = Detection(key, "value", change, points[change.index].offset, None)
            events.setdefault(key, []).append(json.loads(encode_event(detection, source)))
    return events


def lost_and_doubled(events, expected):
    got, wanted = (
        Counter(json.dumps(e) for each in side.values() for e in each) for side in (events, expected)
    )
    return (wanted - got).total(), (got - wanted).total()


class Stream(ExitStack):
    """An input topic with a group of its own. Leaving it ends all that it started, and deletes its topics."""

    def __init__(self, bootstrap, partitions=3, replicas=-1, **topic_config):
        super().__init__()
        LEXO().prepare()  # No test's patience should be spent on compiling.
        self.bootstrap, self.group = bootstrap.split(","), f"test-{uuid.uuid4().hex[:12]}"
        self.defaults = {}
        """Settings for each of its workers."""
        self.input, self.output = f"{self.group}-in", f"{self.group}-out"
        self.dead_letters, self.changelog = self.settings().dead_letter_topic, self.settings().changelog_topic
        self.admin = self._new_admin()
        self.callback(lambda: self.admin.close())
        self.callback(self._delete_topics)
        self.create(self.input, partitions, replicas, **topic_config)
        self._threads = self.enter_context(ThreadPoolExecutor(8))

    def settings(self, **changes):
        given = {"input_topic": self.input, "output_topic": self.output, "group": self.group}
        given |= {
            "bootstrap_servers": self.bootstrap,
            "commit_interval": 0.2,
            **self.defaults,
            **changes,
            "client_options": QUICK | changes.get("client_options", {}),
        }
        return WorkerSettings(**given)

    def create(self, topic, partitions, replicas=-1, **config):
        plan = {"num_partitions": partitions, "replication_factor": replicas, "configs": dotted(config)}
        self.admin.create_topics({topic: plan})
        self.admin.wait_for_topics([topic])

    def configure(self, topic, **config):
        self.admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, topic, dotted(config))])

    def delete(self, topic):
        self.admin.delete_topics([topic])
        wait_until(lambda: topic not in self.admin.list_topics())

    def producer(self, **options):
        defaults = {"linger_ms": 5, "batch_size": 1 << 17, "max_request_size": 8 << 20, **RECONNECT}
        return KafkaProducer(bootstrap_servers=self.bootstrap, **(defaults | options))

    def send(self, pairs, **options):
        """Each is a key, a value and perhaps a timestamp."""
        with self.producer(**options) as producer:
            sends = [producer.send(self.input, v, k, timestamp_ms=(*t, None)[0]) for k, v, *t in pairs]
            for send in sends:
                send.get(30)

    def load(self, keys=40, rate=2000, seconds=240, is_paused=lambda key: False):
        """Produce in the background. Returns a function that ends the load."""
        done = threading.Event()

        def produce():
            series, deadline = stepping_series(keys), time.monotonic() + seconds
            with self.producer() as producer:
                while not done.wait(0.05) and time.monotonic() < deadline:
                    for _, (key, value) in zip(range(rate // 20), series, strict=False):
                        if not is_paused(key):
                            producer.send(self.input, value, key)

        running = self._threads.submit(produce)
        self.callback(done.set)
        return lambda: (done.set(), running.result(120))

    def start(self, **changes):
        """A worker in this process."""
        worker = ThreadWorker(self._threads, self.settings(**changes))
        self.callback(worker.stopping.set)
        return worker

    def run(self, **changes):
        """A worker in this process, until it has caught up."""
        worker = self.start(exit_at_end=True, **changes)
        worker.outcome.result(90)
        return worker

    def spawn(self, fault="", log=None, **changes):
        """A worker in a process of its own; see faulty_worker.py for `fault`."""
        settings = self.settings(**changes)
        described = settings.model_dump(mode="json", exclude_unset=True)
        described |= {name: changes[name] for name in ("every", "key_ttl") if name in changes}
        described["client_options"] = settings.client_options
        script = Path(__file__).with_name("faulty_worker.py")
        process = subprocess.Popen([sys.executable, "-P", script, json.dumps(described), fault], stderr=log)
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def partitions(self, topic):
        (described,) = self.admin.describe_topics([topic])
        return [TopicPartition(topic, number) for number in range(len(described["partitions"]))]

    def ends(self, topic):
        found = self.admin.list_partition_offsets(dict.fromkeys(self.partitions(topic), OffsetSpec.LATEST))
        return {where: answer.offset for where, answer in found.items()}

    def input_ends(self):
        """None while a partition has no leader."""
        with suppress(KafkaError):
            return self.ends(self.input)

    def committed(self):
        return sum(self.offsets().values())

    def offsets(self):
        """The group's, or none while the broker cannot tell."""
        with suppress(KafkaError):
            return {
                where: at.offset
                for where, at in self.admin.list_group_offsets(self.group)[self.group].items()
            }
        with suppress(KafkaError):  # The client would ask the same coordinator for ever.
            stale, self.admin = self.admin, self._new_admin()
            stale.close()
        return {}

    def _new_admin(self):
        return KafkaAdminClient(bootstrap_servers=self.bootstrap, bootstrap_timeout_ms=5000, **RECONNECT)

    def wait_for_progress(self, records=1000, seconds=60):
        target = wait_until(self.committed, seconds) + records
        wait_until(lambda: self.committed() >= target, seconds)

    def wait_until_caught_up(self, seconds=60):
        end = sum(self.ends(self.input).values())
        wait_until(lambda: self.committed() == end, seconds)

    def members(self):
        described = self.admin.describe_groups([self.group])[self.group]
        return len(described["members"]) if described["group_state"] in ("Stable", "Empty") else None

    def read(self, topic, isolation="read_committed"):
        ends, records = self.ends(topic), []
        options = {"isolation_level": isolation, "auto_offset_reset": "earliest", "fetch_max_wait_ms": 10}
        options["enable_auto_commit"] = False
        with KafkaConsumer(bootstrap_servers=self.bootstrap, max_poll_records=50_000, **options) as consumer:
            consumer.assign(list(ends))
            deadline = time.monotonic() + 120
            while any(consumer.position(where) < end for where, end in ends.items()):
                assert time.monotonic() < deadline, f"a transaction stays open on {topic}"
                records += [record for batch in consumer.poll(20).values() for record in batch]
        return records

    def batches(self, topic):
        """The first offset, whether it is a marker, and the number of records of each batch in the log."""
        ends, found = self.ends(topic), []
        with batch_consumer(bootstrap_servers=self.bootstrap, fetch_max_wait_ms=10) as consumer:
            unpack = consumer._fetcher.PartitionRecords

            def note(offset, where, fetched, **options):
                found.extend((b.base_offset, b.is_control_batch, b.records_count) for b in copy(fetched))
                return unpack(offset, where, fetched, **options)

            consumer._fetcher.PartitionRecords = note
            consumer.assign(list(ends))
            consumer.seek_to_beginning()
            wait_until(lambda: not consumer.poll(20) and all(consumer.position(p) >= ends[p] for p in ends))
        return found

    def emptied_markers(self, topic):
        return sum(is_marker and not count for _, is_marker, count in self.batches(topic))

    def events(self):
        events = {}
        for record in self.read(self.output):
            events.setdefault(record.key, []).append(json.loads(record.value))
        return events

    def assert_exactly_once(self, records=None, **options):
        events, expected = self.events(), library_events(records or self.read(self.input), **options)
        assert expected, "the input has no change to find"
        assert lost_and_doubled(events, expected) == (0, 0)
        assert events == expected

    def _delete_topics(self):
        with suppress(KafkaError):
            self.admin.delete_topics(
                [name for name in self.admin.list_topics() if name.startswith(self.group)]
            )


class ThreadWorker:
    def __init__(self, threads, settings):
        self.telemetry, self.stopping = Telemetry(), threading.Event()
        self.outcome = threads.submit(run_worker, settings, self.telemetry, self.stopping)

    def stop(self):
        self.stopping.set()
        self.outcome.result(30)

    def is_ready(self):
        if self.outcome.done():
            self.outcome.result()
        return self.telemetry.report().ready

    def metric(self, name):
        """Summed over its labels."""
        samples = [sample for metric in self.telemetry.report().metrics for sample in metric.samples]
        return sum(sample.value for sample in samples if sample.name == f"lexo_{name}")


def is_frozen(process):
    return os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WNOHANG) is not None


def terminate(*processes):
    for process in processes:
        process.send_signal(signal.SIGTERM)
    assert [process.wait(30) for process in processes] == [0] * len(processes)
