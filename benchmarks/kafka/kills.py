"""Faults under load, and then the output against the library's events for the same values.

    python -m benchmarks.kafka.kills workers [--count 50] [--notices]
    python -m benchmarks.kafka.kills compacted [--count 50]
    python -m benchmarks.kafka.kills brokers [--count 20]
    python -m benchmarks.kafka.kills mixed [--count 200] [--kafka 3.6.1]

Two workers run at a time.

workers   On one broker, each dies in some phase of a commit, in a restore, or after a random time.
compacted The same, while the log cleaner works on the changelog all the time. It must empty some markers.
brokers   kill -9 of one of three brokers. Commits must resume within 20 s, and with no restore.
mixed     On three brokers, workers are killed and frozen while brokers are killed and rolled.

With --notices the workers have --early --silence, each key pauses now and then, and notices are compared too.
"""

import argparse
import json
import random
import re
import signal
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import chain
from pathlib import Path

from lexo_kafka.local_broker.broker import LocalBroker
from lexo_kafka.local_broker.jars import KAFKA_VERSION
from lexo_stream import LEXO
from lexo_stream.detectors.silence.silences import Silences
from lexo_stream.readings.timestamps import format_time
from tests.kafka.cluster import LocalCluster
from tests.kafka.harness import (
    EAGER_CLEANING,
    Stream,
    library_events,
    lost_and_doubled,
    moment,
    terminate,
    wait_until,
)

# How many times a worker may pass each moment before the fault comes there.
MOMENTS = {"commit-begins": 15, "sending": 150, "records-sent": 15, "offsets-sent": 15, "restoring": 8}
LONGEST_LIFE = 40
RESUME_WITHIN = 20
COUNTS = {"workers": 50, "compacted": 50, "brokers": 20, "mixed": 200}
AS_SHIPPED = {
    "commit_interval": 1,
    "client_options": {"session_timeout_ms": 10_000, "heartbeat_interval_ms": 1000},
}
BOTH_FLAGS = {"silence": True, "detector": {"early": True}}
PAUSE_SECONDS, PAUSE_EVERY = 20, 120
LONGER_WITH_SILENCE = 5  # A worker must live through a wait to find a silence that has not ended.


def is_paused(key):
    return (time.monotonic() + int(key.removeprefix(b"key-"))) % PAUSE_EVERY < PAUSE_SECONDS


class Tally(Counter):
    def note(self, fault):
        self[fault] += 1
        print(f"{time.strftime('%X')} fault {self.total()}: {fault}", flush=True)


def plague_a_worker(stream, log, rng, done, finished, freezes):
    """One worker after another, each until its fault."""
    longer = LONGER_WITH_SILENCE if stream.defaults.get("silence") else 1
    while not finished():
        moment = rng.choice([*MOMENTS, "random", "random"])
        kind = "STOP" if freezes and rng.random() < 0.3 else "KILL"
        passes = MOMENTS.get(moment, 0) * (1 if moment == "restoring" else longer)
        fault = f"{kind}:{moment}:{rng.randint(1, passes)}" if passes else ""
        process = stream.spawn(fault, log=log)
        deadline = time.monotonic() + (LONGEST_LIFE if fault else longer * rng.uniform(3, 12))
        while process.poll() is None and not is_stopped(process):
            if time.monotonic() > deadline:
                process.send_signal(signal.Signals[f"SIG{kind}"])
                moment = "random"
            time.sleep(0.05)
        if kind == "STOP" and process.poll() is None:
            time.sleep(rng.uniform(1, 6))  # Mostly past its session, so that it wakes as a stranger.
            process.send_signal(signal.SIGCONT)
            done.note(f"worker frozen: {moment}")
            time.sleep(rng.uniform(2, 5))
            process.kill()
            moment = "random"
        if process.wait() != -signal.SIGKILL:
            done.note(f"ENDED BY ITSELF with status {process.returncode}")
        else:
            done.note(f"worker killed: {moment}")


def is_stopped(process):
    return Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[0] == "T"


def plague_brokers(cluster, rng, done, finished):
    while not finished():
        if rng.random() < 0.75:
            broker = cluster.brokers[rng.randint(1, 3)]
            broker.kill()
            done.note("broker killed")
            time.sleep(rng.uniform(0, 20))
            broker.restart()
            cluster.wait_until_whole()
        else:
            for broker in cluster.brokers.values():
                broker.kill(gently=True)
                broker.restart()
                cluster.wait_until_whole()
                done.note("broker rolled")
        time.sleep(rng.uniform(5, 20))


def mix_faults(stream, cluster, log, count, seed):
    done, failed = Tally(), threading.Event()

    def finished():
        return done.total() >= count or failed.is_set()

    with ThreadPoolExecutor(3) as pool:
        rngs = [random.Random(f"{seed}-{n}") for n in range(3)]
        jobs = [
            pool.submit(plague_a_worker, stream, log, rng, done, finished, bool(cluster)) for rng in rngs[:2]
        ]
        if cluster:
            jobs.append(pool.submit(plague_brokers, cluster, rngs[2], done, finished))
        for job in jobs:
            job.add_done_callback(lambda _: failed.set())
    for job in jobs:
        job.result()
    print(f"{done.total()} faults: {dict(sorted(done.items()))}")
    return not any("ITSELF" in fault for fault in done)


def time_broker_kills(stream, cluster, log, count, seed):
    """From each kill, until every partition has committed a record that was produced after it."""
    workers = [stream.spawn(log=log, **AS_SHIPPED) for _ in range(2)]
    stream.wait_for_progress(2000)
    wait_until(lambda: stream.members() == 2)
    stream.wait_for_progress(2000)
    rng, seconds, quiet_from = random.Random(seed), [], Path(log.name).stat().st_size
    for number in range(count):
        time.sleep(2 + rng.random())
        broker = cluster.brokers[number % 3 + 1]
        broker.kill()
        killed_at = time.monotonic()
        ends = wait_until(stream.input_ends, 120)
        wait_until(lambda ends=ends: all(stream.offsets().get(at, 0) > end for at, end in ends.items()), 120)
        seconds.append(time.monotonic() - killed_at)
        print(f"kill {number + 1}: commits resumed after {seconds[-1]:.1f} s", flush=True)
        broker.restart()
        cluster.wait_until_whole()
        stream.wait_for_progress(1000)
    said = Path(log.name).read_text()[quiet_from:]
    terminate(*workers)
    restores, in_time = len(re.findall("restored in", said)), sum(each <= RESUME_WITHIN for each in seconds)
    print(f"{in_time} of {count} within {RESUME_WITHIN} s ({min(seconds):.1f} to {max(seconds):.1f} s)")
    print(f"{said.count('did not complete')} failed commits, {restores} restores")
    print(f"{said.count('Nothing has been committed')} stalls logged")
    return in_time == count and not restores


def is_exactly_once(stream, records, early):
    events = stream.events()
    written = len(stream.read(stream.output, "read_uncommitted"))
    expected = library_events(records, partial(LEXO, early=early))
    for event in chain(*events.values(), *expected.values()):
        event["notice"] = "notice" in event  # The worker's ids of notices also name the topic.
    lost, doubled = lost_and_doubled(events, expected)
    committed = sum(map(len, events.values()))
    print(
        f"{len(records):,} records, {committed:,} events, and {written - committed:,} in aborted transactions"
    )
    print(f"lost {lost}, doubled {doubled}, same order for every key: {events == expected}")
    return bool(expected) and events == expected


def library_notices(records):
    """Every state of every notice, from one uninterrupted detector and pace for each key."""
    series, silences, notices = defaultdict(list), Silences(), []
    for record in records:
        series[record.key.decode()].append(record)
    for key, points in series.items():
        detector, stamps = LEXO(early=True), [point.timestamp for point in points]
        detector.update_many(
            [json.loads(point.value)["value"] for point in points], list(map(moment, stamps))
        )
        gaps = silences.take(silences.slots_of([key] * len(points)), [1000 * stamp for stamp in stamps])
        notices += [
            (key, each.kind, each.status, each.index, format_time(each.time), each.returned)
            for each in (*detector.notices, *gaps)
        ]
    return Counter(notices), silences


def are_notices_exactly_once(stream, records):
    expected, silences = library_notices(records)
    written = stream.read(f"{stream.output}.notices")
    found, states, seen_at = Counter(), defaultdict(list), defaultdict(list)
    for record in written:
        notice = json.loads(record.value)
        states[notice["id"]].append(notice["status"])
        if notice["kind"] == "silence":
            seen_at[notice["id"]].append(record.timestamp)
        # Whether the last pause has a notice yet depends on when the load stopped.
        points = silences.paces["points"][silences.slots[notice["key"]]]
        if notice["kind"] == "jump" or notice["index"] < points - 1:
            found[tuple(notice[name] for name in ("key", "kind", "status", "index", "time", "returned"))] += 1
    lives = Counter(map(" ".join, states.values()))
    lost, doubled = (expected - found).total(), (found - expected).total()
    kinds = Counter(kind for _, kind, status, *_ in found if status == "open")
    print(f"{len(written):,} records of notices: {dict(kinds)}, {dict(lives)}")
    in_time = sum(at[-1] - at[0] > 1000 for at in seen_at.values())
    print(f"{in_time} silences opened before their series was back")
    print(f"lost {lost}, doubled or false {doubled}")
    is_orderly = lives.keys() <= {"open", "open confirmed", "open passed"}
    return is_orderly and len(kinds) == 2 and in_time > 0 and found == expected


def was_cleaned(stream):
    written, batches = sum(stream.ends(stream.changelog).values()), stream.batches(stream.changelog)
    left, emptied = sum(count for *_, count in batches), stream.emptied_markers(stream.changelog)
    print(f"The cleaner left {left:,} of the changelog's {written:,} records, and emptied {emptied} markers")
    return emptied > 0


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("faults", choices=COUNTS, nargs="?", default="workers")
    parser.add_argument("--count", "--kills", type=int)
    parser.add_argument("--notices", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rate", type=int, default=400, help="records a second")
    parser.add_argument("--kafka", default=KAFKA_VERSION, help="the version of the local brokers")
    parser.add_argument(
        "--bootstrap-servers", help="for `workers` and `compacted`; by default, a local broker is started"
    )
    options = parser.parse_args()
    count, bootstrap, cluster = options.count or COUNTS[options.faults], options.bootstrap_servers, None
    with ExitStack() as cleanup:
        if options.faults in ("brokers", "mixed"):
            cluster = LocalCluster(options.kafka).start()
            cleanup.callback(cluster.stop)
            bootstrap = cluster.bootstrap
        elif bootstrap is None:
            bootstrap = cleanup.enter_context(LocalBroker(version=options.kafka)).bootstrap
        log = cleanup.enter_context(tempfile.NamedTemporaryFile("a", suffix=".log", delete=False))
        print(f"The workers log to {log.name}", flush=True)
        stream = cleanup.enter_context(Stream(bootstrap, partitions=6, replicas=3 if cluster else -1))
        if options.faults == "compacted":
            stream.create(stream.changelog, 6, **EAGER_CLEANING)
        if options.notices:
            stream.defaults = BOTH_FLAGS
        pauses = {"is_paused": is_paused} if options.notices else {}
        end_load = stream.load(keys=120, rate=options.rate, seconds=count * 120, **pauses)
        inflict = time_broker_kills if options.faults == "brokers" else mix_faults
        passed = inflict(stream, cluster, log, count, options.seed)
        end_load()
        if options.faults == "compacted":
            passed &= was_cleaned(stream)
        stream.start(exit_at_end=True).outcome.result(600)
        records = stream.read(stream.input)
        passed &= is_exactly_once(stream, records, options.notices)
        if options.notices:
            passed &= are_notices_exactly_once(stream, records)
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
