"""`lexo-kafka notify` on a real broker, with a webhook's receiver on loopback.

    python -m benchmarks.kafka.notify storm [--count 100000] [--pods]
    python -m benchmarks.kafka.notify kills [--count 20]
    python -m benchmarks.kafka.notify fleet FLEET.PY [--seed 0]

storm   That many series change within a minute and then return: as a backlog, and as they would come live.
        Each has four short labels, or with --pods ten long ones, as from Kubernetes.
kills   kill -9 under load, beside a standby, while the receiver is down for the middle third.
fleet   A made-up fortnight through the worker and `notify --min-series 5`, also to the real Alertmanager.
        FLEET.PY has a class `Fleet(seed)` with `records()`, and `incidents` with a label, start and end.

It starts a broker, unless LEXO_TEST_BOOTSTRAP names one.
"""

import argparse
import functools
import io
import itertools
import json
import os
import random
import re
import runpy
import sys
import time
from contextlib import ExitStack, redirect_stdout
from datetime import datetime
from pathlib import Path

from lexo_kafka.local_broker.broker import LocalBroker
from tests.kafka.command import eventually, total
from tests.kafka.notify.events_topic import EventsTopic
from tests.kafka.notify.made_up import HOUR, event, rack
from tests.kafka.notify.receivers import Alertmanager, Hook

FIELDS = ("cpu", "latency", "errors", "requests", "queue")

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


def cost(copy):
    """Its CPU seconds and peak megabytes so far."""
    status = Path(f"/proc/{copy.process.pid}/status").read_text()
    peak = int(re.search(r"VmHWM:\s+(\d+)", status)[1]) / 1000
    return f"{total(copy.metrics_port(), 'process_cpu_seconds_total'):.1f} s of CPU, peak {peak:.0f} MB"


def storm(bootstrap, count, pods):
    def wait_for_all(copy, started, status):
        port = copy.metrics_port()
        eventually(lambda: total(port, "lexo_notify_events_total") == count, 300)
        eventually(lambda: any(message["status"] == status for message in hook.taken), 300)
        seconds = time.monotonic() - started
        time.sleep(2)
        largest = max(len(json.dumps(message, separators=(",", ":"))) for message in hook.taken)
        say(f"  {seconds:.1f} s, {cost(copy)}; so far {len(hook.taken)} messages of up to {largest:,} bytes")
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
        wait_for_all(copy, time.monotonic(), "open")
    return True


def kills(bootstrap, count):
    rng, hook, sent = random.Random(0), Hook(seconds=0.02), 0

    def start():
        return topic.spawn_notify("--webhook", hook.url, "--min-series", 5, "--notify-within", 1)

    def is_active(copy):
        return total(copy.metrics_port(), "lexo_notify_active")

    with EventsTopic(bootstrap, 6) as topic, topic.producer() as producer, ExitStack() as receiver:
        receiver.enter_context(hook)
        copies = [start(), start()]
        for kill in range(count):
            if kill == count // 3:
                receiver.close()
            if kill == 2 * count // 3:
                receiver.enter_context(hook)
            active = eventually(lambda: next(filter(is_active, copies), None))
            for _ in range(rng.randrange(1, 25)):
                events = rack(f"r{sent}", 20 * sent) + rack(f"r{sent}", 20 * sent + 10, back=True)
                for key, value in events:
                    producer.send(topic.output, value, key)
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


def fleet(bootstrap, script, seed):
    made_up = runpy.run_path(script)["Fleet"](seed)
    with EventsTopic(bootstrap, 4, events=False) as topic, Hook() as hook, Alertmanager() as manager:
        topic.send(made_up.records())
        topic.start(format="influx", counter=["bytes_sent"], exit_at_end=True).outcome.result(1800)
        receivers = ["--webhook", hook.url, "--alertmanager", manager.url]
        assert topic.spawn_notify(*receivers, "--min-series", 5, "--exit-at-end").process.wait(300) == 0
        events, firing = len(topic.read(topic.output)), {a["labels"]["incident"] for a in manager.firing()}
        assert hook.taken == topic.incidents()

    last = {message["id"]: message for message in hook.taken}
    assert firing == {id for id, message in last.items() if message["status"] == "open"}
    others, found_all = {m["id"]: m for m in hook.taken if m["status"] == "open"}, True
    for known in made_up.incidents:
        name, value = known.label
        match = next(
            (m for m in others.values() if m["labels"].get(name) == value and began_at(m, known.start)), None
        )
        ending = match and last[others.pop(match["id"])["id"]].get("reason", "still open")
        say(
            f"{name}={value}:",
            f"{match['text']} ({match['series']} series; {ending})" if match else "NOT FOUND",
        )
        found_all &= match is not None and (ending == "returned") == (known.end is not None)
    say(
        f"{events:,} events. Alertmanager has the {len(firing)} that are open. Other incidents: {len(others)}"
    )
    say(*(f"  {m['time']} {m['text']}" for m in list(others.values())[:10]), sep="\n")
    return found_all


def began_at(message, second):
    return abs(datetime.fromisoformat(message["time"]).timestamp() - second) <= 900


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    trials = parser.add_subparsers(required=True)
    for trial, count in ((storm, 100_000), (kills, 20), (fleet, None)):
        options = trials.add_parser(trial.__name__)
        options.set_defaults(trial=trial)
        if trial is storm:
            options.add_argument("--pods", action="store_true")
        if count:
            options.add_argument("--count", type=int, default=count)
        else:
            options.add_argument("script")
            options.add_argument("--seed", type=int, default=0)
    arguments = vars(parser.parse_args())
    with ExitStack() as cleanup, redirect_stdout(io.StringIO()):  # The harness prints each copy's log.
        bootstrap = os.environ.get("LEXO_TEST_BOOTSTRAP") or cleanup.enter_context(LocalBroker()).bootstrap
        sys.exit(not arguments.pop("trial")(bootstrap, **arguments))


if __name__ == "__main__":
    main()
