"""From training rows to a network, by distillation.

One network alone decides by chance wherever the streams say little. So several *teachers* are fitted to the
labels, and the *student*, which is shipped, is fitted to the mean of their log odds.
"""

import hashlib
import os
import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.utils.parallel import Parallel, delayed

from fitting.rows import MADE_UP
from lexo_stream.models.auto.evidence.row import NAMES
from lexo_stream.models.auto.network import Fitted

# A third of a teacher's units die in training, so the student does as well without them.
_TEACHER_UNITS, _STUDENT_UNITS = (192, 64), (128, 32)
_ONE_PASS = {"batch_size": 1024, "max_iter": 1, "warm_start": True}
# The learning rate for each pass over the rows.
_TEACHER_RATES = [3e-3, 3e-3, 2e-3, 2e-3, 1.5e-3, 1e-3, 1e-3, 5e-4, 2e-4, 5e-5]
_STUDENT_RATES = [1e-3, 1e-3, 5e-4, 3e-4, 1e-4, 3e-5]
# Noise on the evidence, in its standard deviations. Real series are few, and would be learnt by heart.
_BLUR, _REAL_BLUR = 0.1, 0.3
_NOISE_ROWS = 10_000  # They are reused, since drawing noise for every row would take longer than the pass.
_CLOSE_CALL = 3.0  # log odds; the student's errors count most within these
_ROWS_AT_ONCE = 50_000


def trained(rows, seed, teachers):
    """With one teacher there is no student."""
    inputs, centres, spreads = _standardised(rows.evidence)
    blurs = np.where(rows.folds == MADE_UP, _BLUR, _REAL_BLUR).astype(np.float32)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        networks = Parallel(n_jobs=min(teachers, os.cpu_count() or 1))(
            delayed(_teacher)(inputs, rows.labels, rows.costs, blurs, [seed, number])
            for number in range(teachers)
        )
        layers = networks[0] if teachers == 1 else _student(inputs, rows.costs, networks, seed)
    weights = layers[0][:-1] / spreads[:, None]
    return _fitted([np.vstack([weights, layers[0][-1] - centres @ weights]), *layers[1:]])


def log_odds(layers, inputs):
    for layer in layers:
        sums = inputs @ layer[:-1] + layer[-1]
        inputs = sums.clip(0)
    return sums[:, 0]


def _standardised(evidence):
    """In parts and at half precision, since a copy of all the rows takes gigabytes."""
    parts = _parts(evidence)
    centres = evidence.mean(axis=0, dtype=float)
    spreads = np.sqrt(sum(((part - centres) ** 2).sum(axis=0) for part in parts) / len(evidence)).clip(0.5)
    inputs = np.concatenate([((part - centres) / spreads).astype(np.float16) for part in parts])
    return inputs, centres, spreads


def _parts(rows):
    return np.array_split(rows, len(rows) // _ROWS_AT_ONCE + 1)


def _teacher(inputs, labels, costs, blurs, seed):
    rng = np.random.RandomState(seed)
    network = MLPClassifier(_TEACHER_UNITS, **_ONE_PASS, alpha=0.15, random_state=rng)
    blurred = np.empty(inputs.shape, np.float32)
    for rate in _TEACHER_RATES:
        noise = rng.normal(size=(_NOISE_ROWS, inputs.shape[1])).astype(np.float32)
        for part in _parts(blurred):
            part[:] = noise[rng.randint(_NOISE_ROWS, size=len(part))]
        blurred *= blurs[:, None]
        blurred += inputs
        network.set_params(learning_rate_init=rate)
        network.fit(blurred, labels, sample_weight=costs / costs.mean())
    return _layers_of(network)


def _student(inputs, costs, teachers, seed):
    inputs = inputs.astype(np.float32)
    parts = _parts(inputs)
    targets = np.mean([np.concatenate([log_odds(one, part) for part in parts]) for one in teachers], axis=0)
    weights = costs / (1 + (targets / _CLOSE_CALL) ** 2)
    weights /= weights.mean()
    network = MLPRegressor(hidden_layer_sizes=_STUDENT_UNITS, **_ONE_PASS, alpha=0.01, random_state=seed)
    network.fit(parts[0], targets[: len(parts[0])])  # to lay it out
    start = _strongest_units(teachers[0])
    network.coefs_ = [layer[:-1].copy() for layer in start]
    network.intercepts_ = [layer[-1].copy() for layer in start]
    for rate in _STUDENT_RATES:
        network.set_params(learning_rate_init=rate).fit(inputs, targets, sample_weight=weights)
    return _layers_of(network)


def _strongest_units(layers):
    """A teacher, cut down to the student's size."""
    layers = list(layers)
    for number, count in enumerate(_STUDENT_UNITS):
        kept = np.argsort(-np.linalg.norm(layers[number + 1][:-1], axis=1))[:count]
        layers[number], layers[number + 1] = layers[number][:, kept], layers[number + 1][np.r_[kept, -1]]
    return layers


def _layers_of(network):
    return [np.vstack(pair) for pair in zip(network.coefs_, network.intercepts_, strict=True)]


def _fitted(layers):
    rounded = [
        [[float(f"{weight:.4g}") if abs(weight) > 1e-6 else 0.0 for weight in row] for row in layer]
        for layer in layers
    ]
    return Fitted(hashlib.sha256(repr(rounded).encode()).hexdigest()[:12], list(NAMES), rounded)
