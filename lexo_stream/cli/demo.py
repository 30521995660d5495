"""`lexo-stream demo`: the sample series through the pipeline that files and Kafka use."""

import numpy as np

from lexo_stream.cli.console import Console
from lexo_stream.cli.output import open_writer
from lexo_stream.demo import demo_records, demo_series
from lexo_stream.detector import LEXO
from lexo_stream.events import encode_event
from lexo_stream.pipeline import Pipeline
from lexo_stream.timestamps import to_microseconds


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
    open_writer("table")([encode_event(detection) for detection in outcome.detections + pipeline.flush()])

    print("\nindex is where the new regime began, and delay is how many points later that was confirmed.")
    print("Now try your own data: lexo-stream detect FILE")
