"""Streams whose concept turns over at a known row, and small learners whose state can be read."""

import random

import numpy as np
from river import base

CHANGE = 1000
ROWS = 1600


def _features(rng):
    return {name: rng.random() for name in "abc"}


def flipping_labels(seed=1, change=CHANGE, rows=ROWS, noise=0.05):
    rng = random.Random(seed)
    for row in range(rows):
        x = _features(rng)
        yield x, (x["a"] > 0.5) ^ (row >= change) ^ (rng.random() < noise)


def flipping_targets(seed=1, change=CHANGE, rows=ROWS):
    rng = random.Random(seed)
    for row in range(rows):
        x = _features(rng)
        yield x, 10.0 * ((x["a"] > 0.5) ^ (row >= change)) + 20.0 * (row >= change) + rng.gauss(0, 1)


def errors_of(model, rows):
    """Mistakes or absolute errors, each from before the row is learnt."""
    errors = []
    for x, y in rows:
        guess = model.predict_one(x)
        errors.append(float(guess != y) if isinstance(model, base.Classifier) else abs(guess - y))
        model.learn_one(x, y)
    return np.array(errors)


class Remembering:
    """Stored pickles name the two classes below, so they keep their names, their home and `seen`."""

    def __init__(self):
        self.seen = []

    def learn_one(self, x, y, **kwargs):
        self.seen.append((dict(x), y, kwargs))

    @property
    def rows(self):
        return [x["row"] for x, _, _ in self.seen]

    @property
    def average(self):
        return sum(y for _, y, _ in self.seen) / max(len(self.seen), 1)


class Majority(Remembering, base.Classifier):
    def predict_proba_one(self, x):
        return {False: 1 - self.average, True: self.average} if self.seen else {}


class Average(Remembering, base.Regressor):
    def predict_one(self, x):
        return self.average


def numbered(targets, first=0):
    return [({"row": row}, y) for row, y in enumerate(targets, first)]


def levels(*stretches, seed=1):
    """Unit noise around each (level, length) in turn."""
    rng = random.Random(seed)
    return [rng.gauss(level, 1) for level, length in stretches for _ in range(length)]
