"""Fits the network in rounds. A judge's own events decide what it is asked next, so each round runs the last
round's judge over new streams."""

import hashlib
import multiprocessing
import time
from itertools import chain

import numpy as np

from fitting.ensemble import Ensemble
from fitting.evaluations import Noting, evaluations_of
from fitting.mix import KINDS
from fitting.streams.stream import Stream, after_idling, between, chance, thinned_out, with_holes
from lexo_stream.models.auto.evidence.row import NAMES
from lexo_stream.models.auto.network import FIRST, SECOND, Fitted

# For each round: its share of the mix's streams, and the learning rate for each pass over the evaluations.
ROUNDS = [
    (0.25, [3e-3] * 4),
    (0.5, [3e-3, 2e-3, 1e-3]),
    (1.0, [2e-3, 2e-3, 1e-3, 1e-3]),
    (1.0, [2e-3, 1e-3, 1e-3, 5e-4]),
    (1.0, [1e-3, 1e-3, 5e-4, 3e-4, 1e-4, 5e-5]),
]
_ROUNDS_KEPT = 3
_LAGS, _LAG_SHARES = [15, 0, 5, 30], [0.88, 0.05, 0.04, 0.03]
_STREAMS_A_TASK = 50
_EASY = -3.5  # log odds
_FEWEST_KEPT = 0.05
# Noise on the evidence, in its standard deviations. Real series are few, and would be learnt by heart.
_BLUR, _REAL_BLUR = 0.1, 0.3

_real = {}


def _share_kept(labels, cost, log_odds):
    """Most evaluations rightly fail by far, and a few of those can stand for the rest."""
    doubt = np.exp(np.minimum(log_odds - _EASY, 5))
    return np.minimum(cost * np.where(labels, 2, np.maximum(doubt, _FEWEST_KEPT / np.maximum(cost, 1))), 1)


def _evaluated(task):
    seed, number, count, weights = task
    rng, kind, parts = np.random.default_rng(seed), KINDS[number], []
    Noting.use(weights)
    for _ in range(count):
        stream = kind.draw(rng, _real[kind.source]) if kind.source else kind.draw(rng)
        if len(stream.values) > 300 and chance(rng, kind.idling):
            stream = after_idling(stream, between(rng, 0.1, 1.5))
        is_sparse = (
            stream.seconds is stream.period is None and len(stream.values) < 2000 and chance(rng, 0.04)
        )
        stream = thinned_out(rng, stream) if is_sparse else with_holes(rng, stream)
        ends = np.flatnonzero(rng.random(len(stream.values)) < chance(rng, 0.25) / 150)
        rows, labels, worth, log_odds = evaluations_of(stream, int(rng.choice(_LAGS, p=_LAG_SHARES)), ends)
        cost = np.where(labels, kind.miss, kind.false_event) * worth
        share = _share_kept(labels, cost, log_odds)
        kept = rng.random(len(rows)) < share
        cost = cost[kept] / share[kept]
        blur = np.full(len(cost), _REAL_BLUR if kind.source else _BLUR, np.float32)
        parts.append((rows[kept].astype(np.float32), labels[kept], cost.astype(np.float32), blur))
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def _fitted(layers):
    rounded = [
        [[float(f"{weight:.4g}") if abs(weight) > 1e-6 else 0.0 for weight in row] for row in layer]
        for layer in layers
    ]
    return Fitted(hashlib.sha256(repr(rounded).encode()).hexdigest()[:12], list(NAMES), rounded)


def fit(real, seed, scale=1.0, processes=2):
    """`real` has each set's series. `scale` multiplies the number of streams."""
    _real.update(real)
    # The first judge is never sure, so that only plain steps pass.
    layers = [np.zeros(shape) for shape in ((len(NAMES) + 1, FIRST), (FIRST + 1, SECOND), (SECOND + 1, 1))]
    layers[-1][-1] = -6.0
    fitted, evaluated, ensemble, began = _fitted(layers), [], Ensemble(seed), time.monotonic()
    evaluations_of(Stream(np.arange(99.0)), _LAGS[0])  # Compiled once, for all the processes.
    for number, (share, rates) in enumerate(ROUNDS):
        weights = fitted.weights()
        tasks = [
            ((seed, number, which, first), which, min(count - first, _STREAMS_A_TASK), weights)
            for which, count in enumerate(round(kind.streams * share * scale) for kind in KINDS)
            for first in range(0, count, _STREAMS_A_TASK)
        ]
        with multiprocessing.get_context("fork").Pool(processes) as pool:
            evaluated = [*evaluated[number == 1 :], pool.map(_evaluated, tasks, chunksize=1)][-_ROUNDS_KEPT:]
        rows, labels, costs, blurs = (
            np.concatenate(column) for column in zip(*chain(*evaluated), strict=True)
        )
        ensemble.learn(rows, labels, costs, blurs, rates)
        fitted = _fitted(ensemble.layers())
        counts = f"{len(rows):,} evaluations, {labels.sum():,} at changes"
        print(f"{time.monotonic() - began:.0f} s: {counts}, loss {ensemble.loss:.4f}", flush=True)
    return fitted
