"""The fitted part of the judge: a small neural network from a row of evidence to the log odds of a change.

Its weights are `judge.json`, which `python -m fitting` remakes.
"""

import functools
import math
from importlib import resources

import msgspec
import numpy as np

from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.lanes import (
    WIDTH,
    fma,
    load,
    maximum,
    minimum,
    spread,
    sqrt,
    store,
    total,
    where,
)
from lexo_stream.engine.native.memory import Array, Floats, shift, stack
from lexo_stream.engine.native.vectormath import log
from lexo_stream.models.auto.evidence.row import NAMES, ROW_SIZE

FIRST, SECOND = 192, 64
"""The units in its two hidden layers."""
_SECOND_AT = (ROW_SIZE + 1) * FIRST
_LAST_AT = _SECOND_AT + (FIRST + 1) * SECOND
WEIGHTS_SIZE = _LAST_AT + SECOND + 1
_MOST_INPUTS = max(ROW_SIZE, FIRST)
_FARTHEST = 2.0 * math.sinh(7.0)


class Fitted(msgspec.Struct, frozen=True):
    name: str
    """Stored state carries it, and a refit has another."""
    evidence: list[str]
    layers: list[list[list[float]]]
    """Each has a row for each input, and then a row of biases."""

    def weights(self) -> Array:
        if self.evidence != list(NAMES):
            raise RuntimeError("the judge's weights were fitted on other evidence: run python -m fitting")
        first, *others = map(np.array, self.layers)
        padded = np.insert(first, [len(NAMES)] * (ROW_SIZE - len(NAMES)), 0.0, axis=0)
        return np.concatenate([layer.ravel() for layer in (padded, *others)])


@functools.cache
def shipped() -> Fitted:
    return msgspec.json.decode(resources.files(__package__).joinpath("judge.json").read_bytes(), type=Fitted)


@inlined
def squash(row: Floats) -> None:
    """Each number becomes asinh(x / 2), within 7 either way. One that is NaN, for not known, becomes 0."""
    for first in range(0, ROW_SIZE, WIDTH):
        x = load(row, first)
        half = 0.5 * minimum(where(abs(x) > 0.0, abs(x), 0.0), _FARTHEST)
        size = log(half + sqrt(fma(half, half, 1.0)))
        store(row, first, where(x < 0.0, -size, size))


@compiled
def _layer(inputs: Floats, count: int, weights: Floats, outputs: Floats, units: int) -> None:
    # Many inputs are 0, and fetching their weights would take most of the time.
    places, live = stack(_MOST_INPUTS), 0
    for number in range(count):
        places[live] = number
        live += inputs[number] != 0.0
    for first in range(0, units, 4 * WIDTH):
        # Four sums at once, as each has to wait for its own last step.
        row = shift(weights, count * units + first)
        a, b, c, d = load(row, 0), load(row, WIDTH), load(row, 2 * WIDTH), load(row, 3 * WIDTH)
        for place in range(live):
            number = int(places[place])
            x, row = spread(inputs[number]), shift(weights, number * units + first)
            a, b = fma(x, load(row, 0), a), fma(x, load(row, WIDTH), b)
            c, d = fma(x, load(row, 2 * WIDTH), c), fma(x, load(row, 3 * WIDTH), d)
        store(outputs, first, maximum(a, 0.0))
        store(outputs, first + WIDTH, maximum(b, 0.0))
        store(outputs, first + 2 * WIDTH, maximum(c, 0.0))
        store(outputs, first + 3 * WIDTH, maximum(d, 0.0))


@inlined
def log_odds(weights: Floats, row: Floats) -> float:
    """It squashes the row."""
    first, second, sums = stack(FIRST), stack(SECOND), spread(0.0)
    squash(row)
    _layer(row, ROW_SIZE, weights, first, FIRST)
    _layer(first, FIRST, shift(weights, _SECOND_AT), second, SECOND)
    for unit in range(0, SECOND, WIDTH):
        sums = fma(load(second, unit), load(weights, _LAST_AT + unit), sums)
    return float(total(sums) + weights[_LAST_AT + SECOND])
