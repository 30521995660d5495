"""`lexo-stream demo`: the sample series through the pipeline that files and Kafka use."""

import json

import numpy as np

from lexo_stream.cli.console import Console
from lexo_stream.cli.demo_series import demo_records, demo_series
from lexo_stream.detectors.lexo import LEXO
from lexo_stream.detectors.pipeline import Pipeline
from lexo_stream.readings.timestamps import to_microseconds
from lexo_stream.reports.json_event import encode_event
from lexo_stream.reports.table import EventTable


def run_demo(console: Console) -> None:
    print("These series go through the default detector, with nothing tuned:\n")
    for series in demo_series():
        print(f"  {series.key} {series.story}")
    print(flush=True)

    detector = LEXO()
    detector.prepare(console.tell_compiling)
    pipeline = Pipeline(lambda key: detector)
    keys, times, values = zip(*demo_records(), strict=True)
    outcome = pipeline.process(keys, [values], np.array([to_microseconds(time) for time in times]))
    EventTable().print(json.loads(encode_event(found)) for found in outcome.detections + pipeline.flush())

    print("\nindex is where the new regime began, and delay is how many points later that was confirmed.")
    print("Now try your own data: lexo-stream detect FILE")
