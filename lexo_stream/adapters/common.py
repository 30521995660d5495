"""What the River adapters share."""

import contextlib
import decimal
import math
import numbers
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
from river import compose

from lexo_stream import models
from lexo_stream.detectors.changepoint import Estimate
from lexo_stream.detectors.lexo import LEXO
from lexo_stream.errors import CorruptState

PICKLE_VERSION = 2
NUMBER_TYPES = numbers.Real | np.bool_ | decimal.Decimal


def check_detector(detector: object) -> None:
    """The adapters feed one number at a time, and no times."""
    if not isinstance(detector, LEXO):
        raise TypeError(f"detector must be a LEXO or an EXO, not {type(detector).__name__}")
    model = detector.model
    if model.takes_columns or model.takes_labels:
        raise ValueError(f"detector needs a model of single numbers, not {model}")
    if model.needs_clock:
        raise ValueError(f"detector is given no times, so {model} needs its period as a number of points")


def mean_of(model: models.Model, parameters: Mapping[str, Estimate]) -> float | None:
    """The level of the values in a regime, if the model estimates one."""
    if isinstance(model, models.Exponential):
        rate = parameters["rate"].mean
        return 1 / rate if rate else math.inf
    name = {models.Poisson: "rate", models.Bernoulli: "p"}.get(type(model), "mean")
    return parameters[name].mean if name in parameters else None


@contextlib.contextmanager
def predicting_without_learning() -> Iterator[None]:
    """Suspend `compose.learn_during_predict`. River has no public way to ask whether it is on."""
    was_on = compose.Pipeline._LEARN_UNSUPERVISED_DURING_PREDICT
    compose.Pipeline._LEARN_UNSUPERVISED_DURING_PREDICT = False
    try:
        yield
    finally:
        compose.Pipeline._LEARN_UNSUPERVISED_DURING_PREDICT = was_on


def versioned(state: dict[str, Any], estimator: object, own: Collection[str]) -> dict[str, Any]:
    """With the attributes that a subclass added, which are all but those in `own`."""
    added = {name: value for name, value in vars(estimator).items() if name not in own}
    return state | {"version": PICKLE_VERSION, "added": added}


def check_version(state: dict[str, Any]) -> None:
    if state.get("version") not in range(1, PICKLE_VERSION + 1):
        raise CorruptState(
            f"the pickle has format version {state.get('version')}, and this release reads up to "
            f"{PICKLE_VERSION}: it was altered, or comes from a newer lexo-stream"
        )
