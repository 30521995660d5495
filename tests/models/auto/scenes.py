"""Short ways to draw a stream and to read off its events."""

import numpy as np

from lexo_stream import LEXO

MONDAY = 1_767_571_200  # in epoch seconds


def noise(length, seed=0):
    return np.random.default_rng(seed).normal(size=length)


def levels(*pieces):
    """From (length, level) pairs."""
    return np.concatenate([np.full(length, float(level)) for length, level in pieces])


def noisy(*pieces, seed=0):
    values = levels(*pieces)
    return values + noise(len(values), seed)


def changes(values, model=None, times=None, **arguments):
    detector = LEXO(model, **arguments)
    return detector.update_many(np.asarray(values, float), times) + detector.flush()


def events(values, model=None, **arguments):
    return [(change.index, change.direction) for change in changes(values, model, **arguments)]


def finds(values, *wanted, within=0, **arguments):
    """Whether the events are these (index, direction) pairs, and no others."""
    found = events(values, **arguments)
    return len(found) == len(wanted) and all(
        abs(index - truth) <= within and direction == way
        for (index, direction), (truth, way) in zip(found, wanted, strict=True)
    )
