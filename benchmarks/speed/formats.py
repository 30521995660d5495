"""What a reading costs in each format, and in the stages: `python -m benchmarks.speed.formats`.

The peer is a plain JSON record of one reading with a key and a time field, in the same run. Times are the
process's CPU time, the best of several rounds. The input comes from the tests' encoders.
"""

import math
import time
from collections import deque
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from lexo_stream.readings.documents import DocumentReader
from lexo_stream.readings.formats.catalog import make_parser
from lexo_stream.readings.parsed import COUNTER
from lexo_stream.readings.payloads import parse_json
from lexo_stream.readings.stages.chain import Stages
from tests.readings.encoders import METRIC_ENCODINGS, encode, fleet

ROUNDS = 7


def microseconds(work: Callable[[], Any], readings: int) -> float:
    best = math.inf
    for _ in range(ROUNDS):
        start = time.process_time()
        deque(work(), 0)
        best = min(best, time.process_time() - start)
    return best / readings * 1e6


def main() -> None:
    samples = fleet(series=200, points=100)[0]
    reader = DocumentReader(["value"], ["host"], "time")
    costs = {}
    for name, size in (("json, 1 a record", 1), ("json", 100)):
        records = encode("json", samples, size)
        costs[name] = microseconds(lambda r=records: map(reader.read, map(parse_json, r)), len(samples))
    for encoding in METRIC_ENCODINGS:
        records, name = encode(encoding, samples), encoding.partition("-")[0]
        parse = make_parser(name).parse
        costs[encoding] = microseconds(lambda p=parse, r=records: map(p, r), len(samples))
        costs[f"{encoding}, new series"] = microseconds(
            lambda n=name, r=records: (make_parser(n).parse(record) for record in r), len(samples)
        )

    keys = [sample.labels["host"] for sample in samples]
    times, values = [sample.seconds * 1e6 for sample in samples], [sample.value for sample in samples]
    marks, minute = [[COUNTER] * len(keys)], timedelta(minutes=1)
    costs["counters"] = microseconds(lambda: Stages().process(keys, [times], times, marks), len(keys))
    for aggregate in ("mean", "p95"):
        costs[f"{aggregate} of 6"] = microseconds(
            lambda a=aggregate: Stages(1, minute, a).process(keys, [values], times), len(keys)
        )

    print(f"{'100 readings a record':28}{'µs a reading':>14}{'of the peer':>14}")
    for name, cost in costs.items():
        print(f"{name:28}{cost:14.2f}{cost / costs['json, 1 a record']:14.2f}")


if __name__ == "__main__":
    main()
