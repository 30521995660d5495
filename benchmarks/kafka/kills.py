"""kill -9 workers under load, then compare the output with the library's events for the same values.

    python -m benchmarks.kafka.kills [--kills 50] [--bootstrap-servers HOST:PORT]

Two workers run at a time. Each dies in some phase of a commit, in a restore, or after a random time.
"""

import argparse
import random
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack

from lexo_kafka.local_broker.broker import LocalBroker
from tests.kafka.harness import Stream, library_events, lost_and_doubled

# How many times a worker may pass each moment before it dies there.
MOMENTS = {"commit-begins": 15, "sending": 150, "records-sent": 15, "offsets-sent": 15, "restoring": 8}
LONGEST_LIFE = 40


def kill_workers(stream, kills, rng):
    def spawn():
        moment = rng.choice([*MOMENTS, "random", "random"])
        fault = f"KILL:{moment}:{rng.randint(1, MOMENTS[moment])}" if moment in MOMENTS else ""
        life = LONGEST_LIFE if fault else rng.uniform(3, 12)
        return stream.spawn(fault, log=subprocess.DEVNULL), moment, time.monotonic() + life

    done, workers = Counter(), [spawn(), spawn()]
    while done.total() < kills:
        time.sleep(0.01)
        for place, (process, moment, deadline) in enumerate(workers):
            if process.poll() is None and time.monotonic() > deadline:
                process.kill()
                process.wait()
                moment = "random"
            if process.poll() is not None:
                if process.returncode != -signal.SIGKILL:
                    sys.exit(f"A worker ended by itself, with status {process.returncode}.")
                done[moment] += 1
                print(f"kill {done.total()}: {moment}; {stream.committed():,} records committed", flush=True)
                workers[place] = spawn()
                break
    for process, _, _ in workers:
        process.terminate()
        process.wait()
    return done


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--bootstrap-servers", help="by default, a local broker is started")
    options = parser.parse_args()
    with ExitStack() as cleanup:
        bootstrap = options.bootstrap_servers
        if bootstrap is None:
            broker = LocalBroker().start()
            cleanup.callback(broker.stop)
            bootstrap = broker.bootstrap
        stream = cleanup.enter_context(Stream(bootstrap, partitions=6))
        end_load = stream.load(keys=120, rate=1000, seconds=options.kills * LONGEST_LIFE)
        kills = kill_workers(stream, options.kills, random.Random(options.seed))
        end_load()
        stream.run()
        records, events = stream.read(stream.input), stream.events()
        written = len(stream.read(stream.output, "read_uncommitted"))

    expected = library_events(records)
    lost, doubled = lost_and_doubled(events, expected)
    committed = sum(map(len, events.values()))
    print(f"{kills.total()} kills: {dict(kills)}")
    print(
        f"{len(records):,} records, {committed:,} events, and {written - committed:,} in aborted transactions"
    )
    print(f"lost {lost}, doubled {doubled}, same order for every key: {events == expected}")
    sys.exit(0 if expected and events == expected else 1)


if __name__ == "__main__":
    main()
