"""One worker with a million series: fill it, kill it, restore it, and check a sample of its events.

    python -m benchmarks.kafka.million [--series 1000000] [--partitions 8] [--bootstrap-servers HOST:PORT]

The input is Influx lines: a record for each host, with 100 series. On one host in a hundred they step just
before the kill, so their events come from restored state. Linux only; the broker writes about 20 GB.
"""

import argparse
import sys
import time
from datetime import UTC, datetime

import numpy as np

from benchmarks.kafka.workers import (
    broker_at,
    consumer_of,
    latest_head,
    peak_memory,
    print_figures,
    producer_of,
    start_worker,
)
from lexo_stream import LEXO
from tests.kafka.harness import Stream

LINES, FIELDS = 10, 10
STEP_AT, KILL_AT, POINTS = 55, 60, 85
START, INTERVAL = 1_700_000_000, 60
SAMPLED = 50  # Every fiftieth host is checked, and every other one of those steps.


class Fleet:
    def __init__(self, stream, hosts):
        self.sample = []
        """For each point, the values of the sampled hosts."""
        self._stream, self._hosts, self._rng = stream, hosts, np.random.default_rng(0)
        self._producer = producer_of(stream, **{"compression.type": "lz4"})
        fields = ",".join(f"field_{n}=%.2f" for n in range(FIELDS))
        self._template = "\n".join(
            f"disk,device=sd{n},host=HOST,region=eu {fields} TIME" for n in range(LINES)
        )

    def send(self, points):
        for point in points:
            values = self._rng.normal(50, 1, (self._hosts, LINES * FIELDS)).round(2)
            values[:: 2 * SAMPLED] += 10 * (point >= STEP_AT)
            self.sample.append(values[::SAMPLED].copy())
            template = self._template.replace("TIME", str(START + INTERVAL * point))
            for host, row in enumerate(values):
                name = f"web-{host:05}"
                record = template.replace("HOST", name) % tuple(row.tolist())
                self._producer.produce(self._stream.input, record.encode(), name.encode())
            self._producer.flush()

    def library_events(self):
        times = [datetime.fromtimestamp(START + INTERVAL * point, UTC) for point in range(POINTS)]
        values, events = np.array(self.sample), set()
        for host, series in np.ndindex(values.shape[1:]):
            key = f"disk,device=sd{series // FIELDS},host=web-{host * SAMPLED:05},region=eu"
            for change in LEXO().update_many(values[:, host, series], times):
                place = (change.index, change.detected_index, change.probability, change.effect)
                events.add((key, f"field_{series % FIELDS}", *place))
        return sorted(events)


def sampled_events(stream):
    names = ("key", "field", "index", "detected_index", "probability", "effect")
    events = [event for each in stream.events().values() for event in each]
    chosen = [e for e in events if int(e["labels"]["host"].removeprefix("web-")) % SAMPLED == 0]
    return sorted(tuple(event[name] for name in names) for event in chosen)


def figures(stream, series):
    fleet, flags = (
        Fleet(stream, series // (LINES * FIELDS)),
        ("--format", "influx", "--max-keys", str(series)),
    )
    worker, _ = start_worker(stream, *flags)
    started = time.monotonic()
    fleet.send(range(KILL_AT))
    stream.wait_until_caught_up(3600)
    yield "readings/s while filling", f"{series * KILL_AT / (time.monotonic() - started):,.0f}", None
    yield "peak memory before the kill, GB", f"{peak_memory(worker) / 1e9:.2f}", None
    worker.kill()
    worker.wait()
    reader = consumer_of(stream)
    if head := latest_head(stream, reader):
        yield "snapshot a series, KB", f"{head.snapshot_bytes / 1000:.1f}", None
    reader.close()

    worker, restore = start_worker(stream, *flags)
    yield "restore after kill -9, s", f"{restore:.0f}", None
    started = time.monotonic()
    fleet.send(range(KILL_AT, POINTS))
    stream.wait_until_caught_up(3600)
    yield "readings/s after it", f"{series * (POINTS - KILL_AT) / (time.monotonic() - started):,.0f}", None
    yield "peak memory of the restore and after, GB", f"{peak_memory(worker) / 1e9:.2f}", None
    worker.kill()
    worker.wait()
    worker, restore = start_worker(stream, *flags, "--hazard", "0.002")
    yield "restore under another --hazard, s", f"{restore:.0f}", None
    yield "its peak memory, GB", f"{peak_memory(worker) / 1e9:.2f}", None
    worker.terminate()
    worker.wait()
    events, expected = sampled_events(stream), fleet.library_events()
    checked = fleet.sample[0].size
    yield (
        f"events of {checked:,} sampled series",
        f"{len(events):,}",
        ("library", bool(events) and events == expected),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--series", type=int, default=1_000_000)
    parser.add_argument("--partitions", type=int, default=8)
    parser.add_argument("--bootstrap-servers", help="by default, a local broker is started")
    options = parser.parse_args()
    with broker_at(options.bootstrap_servers) as bootstrap, Stream(bootstrap, options.partitions) as stream:
        sys.exit(1 if print_figures(figures(stream, options.series)) else 0)


if __name__ == "__main__":
    main()
