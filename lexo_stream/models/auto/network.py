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
from lexo_stream.engine.native.memory import Array, Floats, filled, record, shift, stack, view
from lexo_stream.engine.native.vectormath import log
from lexo_stream.models.auto.evidence.row import NAMES, ROW_SIZE

SHAPE = record(first=int, second=int)  # the units in its two hidden layers; the layers follow from WIDTH on
UNITS_AT_ONCE, MOST_UNITS = 4 * WIDTH, 192
_FARTHEST = 2.0 * math.sinh(7.0)


class Fitted(msgspec.Struct, frozen=True):
    name: str
    """Stored state carries it. A refit has another, and so must any other change to when events come."""
    evidence: list[str]
    layers: list[list[list[float]]]
    """Each has a row for each input, and then a row of biases."""

    @classmethod
    def constant(cls, log_odds: float) -> "Fitted":
        """A network that gives the same answer to everything."""
        shapes = (len(NAMES) + 1, UNITS_AT_ONCE), (UNITS_AT_ONCE + 1, UNITS_AT_ONCE), (UNITS_AT_ONCE + 1, 1)
        layers = [np.zeros(shape) for shape in shapes]
        layers[-1][-1] = log_odds
        return cls("constant", list(NAMES), [layer.tolist() for layer in layers])

    def weights(self) -> Array:
        if self.evidence != list(NAMES):
            raise RuntimeError("the judge's weights were fitted on other evidence: run python -m fitting")
        first, *others = map(np.array, self.layers)
        padded = np.insert(first, [len(NAMES)] * (ROW_SIZE - len(NAMES)), 0.0, axis=0)
        units = {"first": first.shape[1], "second": others[0].shape[1]}
        if any(count % UNITS_AT_ONCE or count > MOST_UNITS for count in units.values()):
            raise ValueError(f"a layer's units must be a multiple of {UNITS_AT_ONCE}, up to {MOST_UNITS}")
        header = np.resize(filled(SHAPE, **units), WIDTH)
        return np.concatenate([header, *(layer.ravel() for layer in (padded, *others))])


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
    places, live = stack(MOST_UNITS), 0
    for number in range(count):
        places[live] = number
        live += inputs[number] != 0.0
    for first in range(0, units, UNITS_AT_ONCE):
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
    shape, first, second, sums = view(SHAPE, weights), stack(MOST_UNITS), stack(MOST_UNITS), spread(0.0)
    squash(row)
    layer = shift(weights, WIDTH)
    _layer(row, ROW_SIZE, layer, first, shape.first)
    layer = shift(layer, (ROW_SIZE + 1) * shape.first)
    _layer(first, shape.first, layer, second, shape.second)
    layer = shift(layer, (shape.first + 1) * shape.second)
    for unit in range(0, shape.second, WIDTH):
        sums = fma(load(second, unit), load(layer, unit), sums)
    return float(total(sums) + layer[shape.second])
