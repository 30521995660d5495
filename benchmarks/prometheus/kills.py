"""How fast `pull` writes a history, and whether kills lose, double or reorder any point.

    python -m benchmarks.prometheus.kills [--series N] [--days N] [--kills N]

The history is written twice: once in peace, and once by two copies that are killed at random moments, while
Prometheus is killed too. Exits with 1 unless both topics hold every point once and in order.
"""

import argparse
import json
import random
import resource
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

from benchmarks.prometheus.backtest import END, history
from lexo_kafka.client.topic_reader import read_committed
from lexo_kafka.local_broker.broker import LocalBroker
from lexo_kafka.settings.connection import ConnectionSettings
from lexo_stream.readings.timestamps import parse_time
from tests.kafka.command import Background, total
from tests.readings.prometheus import servers


def wrong_series(bootstrap, topic, series, times):
    """How many do not have exactly these times, in this order."""
    found = defaultdict(list)
    for batch in read_committed(ConnectionSettings(bootstrap_servers=bootstrap), topic):
        for _, record in batch:
            found[record.key].append(parse_time(json.loads(record.value)["timestamp"]) / 1e6)
    return series - sum(seen == list(times) for seen in found.values())


def children_cpu():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def write_with_kills(flags, server, kills):
    rng = random.Random(0)
    with ExitStack() as stack:
        copies = [stack.enter_context(Background(*flags)) for _ in range(2)]
        for kill in range(kills):
            while not (active := [c for c in copies if total(c.metrics_port(), "lexo_pull_points_total")]):
                if any("Caught up" in copy.output for copy in copies):
                    sys.exit("The history ran out before the kills did: give more --series or --days.")
                time.sleep(0.2)
            time.sleep(rng.random())
            if kill % 3 == 2:
                server.stop()
                time.sleep(2)
                server.start()
            active[0].process.kill()
            copies[copies.index(active[0])] = stack.enter_context(Background(*flags))
        for copy in copies:
            copy.process.kill()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--series", type=int, default=500)
    parser.add_argument("--days", type=int, default=1)
    parser.add_argument("--kills", type=int, default=9)
    given = parser.parse_args()
    # Prometheus repeats a series for five minutes after its end.
    times = range(END - given.days * 86400 + 60, END + 301, 60)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        servers.add_history(folder, history(given.series, given.days))
        server, broker = stack.enter_context(servers.prometheus(folder)), stack.enter_context(LocalBroker())
        flags = ["pull", f"--bootstrap-servers={broker.bootstrap}", "--group=lexo", "--metrics-port=0"]
        flags += [f"--prometheus={server.url}", "--query=x=load", f"--since={times[0]}"]
        flags += [f"--delay={time.time() - END - 3600:.0f}s", "--client-option=session_timeout_ms=3000"]
        before = children_cpu()
        with Background(*flags, "--input-topic=peace", "--exit-at-end") as pull:
            pull.process.wait()
        rate = given.series * len(times) / (children_cpu() - before)
        write_with_kills([*flags, "--input-topic=kills"], server, given.kills)
        with Background(*flags, "--input-topic=kills", "--exit-at-end") as pull:
            pull.process.wait()
        wrong = {
            topic: wrong_series(broker.bootstrap, topic, given.series, times) for topic in ("peace", "kills")
        }
    print(f"{given.series * len(times):,} points, at {rate:,.0f} for each second of CPU time")
    print(f"Series with a point lost, doubled or out of order: {wrong}")
    sys.exit(any(wrong.values()))


if __name__ == "__main__":
    main()
