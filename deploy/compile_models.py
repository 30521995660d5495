"""Fills numba's cache with every built-in model, so that a worker starts without compiling."""

from lexo_stream.detectors.settings import MODEL_CLASSES, DetectorSettings
from lexo_stream.detectors.silence.pace import learner

for model in MODEL_CLASSES:
    DetectorSettings(model=model).build(joint=model == "multivariate-normal").prepare()

# This wraps another model, and its code is the same whichever that is.
DetectorSettings().build(joint=True).prepare()

DetectorSettings(early=True).build().prepare()
learner()
