"""Readings through the stages and the real detectors."""

from lexo_stream import LEXO
from lexo_stream.detectors.pipeline import Pipeline
from lexo_stream.readings.stages.chain import Stages


def detections(readings, **settings):
    keys, times, values, totals = zip(*readings, strict=True)
    stages, detector = Stages(**settings), LEXO()
    pipeline = Pipeline(lambda _: detector)
    parts = [*stages.process(keys, [values], times, [totals]), *stages.flush()]
    found = [
        one for part in parts for one in pipeline.process(part.keys, part.columns, part.times).detections
    ]
    return found + pipeline.flush()
