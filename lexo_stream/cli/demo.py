"""`lexo-stream demo`: the sample series through the pipeline that files and Kafka use."""

import json

import numpy as np

from lexo_stream.cli.console import Console
from lexo_stream.cli.demo_series import demo_records, demo_series
from lexo_stream.detectors.lexo import LEXO
from lexo_stream.detectors.notice import last_states
from lexo_stream.detectors.pipeline import Pipeline
from lexo_stream.readings.timestamps import to_microseconds
from lexo_stream.reports.json_event import encode_event, encode_notice
from lexo_stream.reports.table import EventTable


def run_demo(console: Console) -> None:
    print("These series go through the default detector, with nothing tuned:\n")
    for series in demo_series():
        print(f"  {series.key} {series.story}")
    print(flush=True)

    detector = LEXO(early=True)
    detector.prepare(console.tell_compiling)
    pipeline = Pipeline(lambda key: detector)
    keys, times, values = zip(*demo_records(), strict=True)
    outcome = pipeline.process(keys, [values], np.array([to_microseconds(time) for time in times]))
    EventTable().print(json.loads(encode_event(found)) for found in outcome.detections + pipeline.flush())

    print("\nindex is where the new regime began, and delay is how many points later that was confirmed.")
    print("With --early, a series that leaves its usual range also gets a notice, within three points:\n")
    notices = last_states(notice for notice, _ in pipeline.take_notices())
    EventTable().print(json.loads(encode_notice(notice)) for notice in notices)
    print("\nNow try your own data: lexo-stream detect FILE")
