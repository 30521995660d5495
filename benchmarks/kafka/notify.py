"""`lexo-kafka notify` on a real broker, with a webhook's receiver on loopback.

    python -m benchmarks.kafka.notify storm [--count 100000] [--pods]
    python -m benchmarks.kafka.notify kills [--count 20]

storm   That many series change within a minute and then return: as a backlog, and as they would come live.
        Each has four short labels, or with --pods ten long ones, as from Kubernetes.
kills   kill -9 under load, beside a standby, while the receiver is down for the middle third.
        Every other incident comes from notices, and the rest from events.

It starts a broker, unless LEXO_TEST_BOOTSTRAP names one, and exits with 1 if a target is missed.
"""

import argparse
import functools
import io
import itertools
import json
import os
import random
import re
import sys
import time
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path

from lexo_kafka.local_broker.broker import LocalBroker
from tests.kafka.command import eventually, total
from tests.kafka.notify.events_topic import EventsTopic
from tests.kafka.notify.made_up import HOUR, event, notice, rack
from tests.kafka.notify.receivers import Hook

FIELDS = ("cpu", "latency", "errors", "requests", "queue")
MOST_SECONDS, MOST_MEGABYTES, MOST_MESSAGES = 30, 500, 6

say = functools.partial(print, file=sys.stdout, flush=True)


def pod_labels(host):
    address = f"10.2.{host % 250}.{host // 250}"
    return {
        "cluster": "production-eu-west-1",
        "zone": f"eu-west-1{'abc'[host % 3]}",
        "namespace": f"team-number-{host % 41}",
        "pod": f"checkout-api-{random.Random(host).getrandbits(60):x}",
        "instance": f"{address}:9090",
        "node": f"ip-{address}.eu-west-1.compute.internal",
    }


def storm_events(count, pods, back=False):
    rng = random.Random(0)
    for number in range(count):
        host, field = number // len(FIELDS), FIELDS[number % len(FIELDS)]
        labels = {"host": f"host-{host}", "rack": f"r{host % 500}", "service": f"s{host % 37}", "env": "prod"}
        labels |= pod_labels(host) if pods else {}
        levels = [
            level := rng.uniform(10, 100),
            level * rng.uniform(1.5, 4) ** (-1 if field == "requests" else 1),
        ]
        yield event(labels, field, back * HOUR + number / count, *levels[:: -1 if back else 1])


def peak_megabytes(copy):
    status = Path(f"/proc/{copy.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s+(\d+)", status)[1]) * 1024 / 1e6


def storm(bootstrap, count, pods):
    met = []

    def wait_for_all(copy, started, status, cpu_before=0.0):
        port = copy.metrics_port()
        eventually(lambda: total(port, "lexo_notify_events_total") == count, 300)
        eventually(lambda: any(message["status"] == status for message in hook.taken), 300)
        seconds = time.monotonic() - started
        time.sleep(2)
        largest = max(len(json.dumps(message, separators=(",", ":"))) for message in hook.taken)
        cpu, peak = total(port, "process_cpu_seconds_total") - cpu_before, peak_megabytes(copy)
        say(f"  {seconds:.1f} s, {cpu:.1f} s of CPU, peak {peak:.0f} MB")
        say(f"  Messages so far: {len(hook.taken)}, of up to {largest:,} bytes")
        met.append(seconds < MOST_SECONDS and peak < MOST_MEGABYTES and len(hook.taken) <= MOST_MESSAGES)
        copy.stop()

    with EventsTopic(bootstrap, 12) as topic, Hook() as hook:
        for back, name in ((False, "The storm"), (True, "Its returns, after a restart,")):
            topic.add(storm_events(count, pods, back))
            say(f"{name} as a backlog, from the start of the command:")
            started = time.monotonic()
            wait_for_all(
                topic.spawn_notify("--webhook", hook.url, "--notify-within", 0),
                started,
                "resolved" if back else "open",
            )
        say(*(f"  {message['text']}" for message in hook.taken), sep="\n")

    with EventsTopic(bootstrap, 12) as topic, Hook() as hook:
        copy, events = topic.spawn_notify("--webhook", hook.url), iter(list(storm_events(count, pods)))
        say("The storm live, over the minute that is waited by default; from its last event:")
        with topic.producer() as producer:
            started = time.monotonic()
            for second in range(60):
                time.sleep(max(0, started + second - time.monotonic()))
                for key, value in itertools.islice(events, -(-count // 60)):
                    producer.send(topic.output, value, key)
                producer.flush()
        wait_for_all(copy, time.monotonic(), "open", total(copy.metrics_port(), "process_cpu_seconds_total"))
    return all(met)


def short_trouble(topic, number):
    """A topic's name, and its records for a rack that changes and returns."""
    name, minute = f"r{number}", 20 * number
    if number % 2:
        return topic.output, rack(name, minute) + rack(name, minute + 10, back=True)
    hosts = [{"host": f"{name}-h{host}", "rack": name} for host in range(6)]
    return topic.notice_topic, [
        notice(host, minute=minute, back_after=n) for n in (None, 10) for host in hosts
    ]


def kills(bootstrap, count):
    rng, hook, sent = random.Random(0), Hook(seconds=0.02), 0

    def start():
        return topic.spawn_notify("--webhook", hook.url, "--min-series", 5, "--notify-within", 1)

    def is_active(copy):
        return total(copy.metrics_port(), "lexo_notify_active")

    with EventsTopic(bootstrap, 6) as topic, topic.producer() as producer, ExitStack() as receiver:
        receiver.enter_context(hook)
        topic.create(topic.notice_topic, 6)
        copies = [start(), start()]
        for kill in range(count):
            if kill == count // 3:
                receiver.close()
            if kill == 2 * count // 3:
                receiver.enter_context(hook)
            active = eventually(lambda: next(filter(is_active, copies), None))
            for _ in range(rng.randrange(1, 25)):
                name, records = short_trouble(topic, sent)
                for key, value in records:
                    producer.send(name, value, key)
                sent += 1
                time.sleep(0.1)
            active.process.kill()
            copies[copies.index(active)] = start()
        expected = [(f"r{number}", status) for number in range(sent) for status in ("open", "resolved")]
        eventually(lambda: len({(m["id"], m["status"]) for m in hook.taken}) >= len(expected), 120)
        written = topic.incidents()

    found = [(message["labels"]["rack"], message["status"]) for message in written]
    first_calls = list({json.dumps(message): message for message in hook.taken}.values())
    lost, doubled = len(set(expected) - set(found)), len(found) - len(set(found))
    repeated = len(hook.taken) - len(first_calls)
    say(f"{count} kills, {sent} incidents. On the topic: {lost} messages lost, {doubled} doubled.")
    say(f"The receiver got the same, in order: {first_calls == written}. Repeated calls: {repeated}.")
    return sorted(found) == sorted(expected) and first_calls == written


@contextmanager
def broker():
    with ExitStack() as cleanup, redirect_stdout(io.StringIO()):  # The harness prints each copy's log.
        yield os.environ.get("LEXO_TEST_BOOTSTRAP") or cleanup.enter_context(LocalBroker()).bootstrap


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    trials = parser.add_subparsers(required=True)
    for trial, count in ((storm, 100_000), (kills, 20)):
        options = trials.add_parser(trial.__name__)
        options.set_defaults(trial=trial)
        options.add_argument("--count", type=int, default=count)
        if trial is storm:
            options.add_argument("--pods", action="store_true")
    arguments = vars(parser.parse_args())
    with broker() as bootstrap:
        sys.exit(not arguments.pop("trial")(bootstrap, **arguments))


if __name__ == "__main__":
    main()
