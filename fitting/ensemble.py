"""Trains small networks side by side, and joins them into one that gives the mean of their log odds.

One alone decides by chance wherever the streams say little.
"""

import multiprocessing
import warnings

import numpy as np
from scipy.linalg import block_diag
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier
from threadpoolctl import threadpool_limits

from lexo_stream.models.auto.network import FIRST, SECOND

_MEMBERS = 2
_NOISE_ROWS = 10_000  # They are reused, since drawing noise for every row would take longer than the pass.

_lesson = []
"""Inherited by the processes, as it is too large to send."""


def _trained(network):
    (rows, labels, costs, blurs, rates), rng = _lesson, network.random_state
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", ConvergenceWarning)
        for rate in rates:
            noise = rng.normal(size=(_NOISE_ROWS, rows.shape[1])).astype(np.float32)
            blurred = noise[rng.randint(_NOISE_ROWS, size=len(rows))]
            blurred *= blurs[:, None]
            blurred += rows
            network.set_params(learning_rate_init=rate).fit(blurred, labels, sample_weight=costs)
    return network


class Ensemble:
    def __init__(self, seed):
        self._centres = self._spreads = None
        self._members = [
            MLPClassifier(
                (FIRST // _MEMBERS, SECOND // _MEMBERS),
                alpha=0.15,
                batch_size=1024,
                max_iter=1,
                warm_start=True,
                random_state=np.random.RandomState([seed, number]),
            )
            for number in range(_MEMBERS)
        ]

    @property
    def loss(self):
        return np.mean([member.loss_ for member in self._members])

    def learn(self, rows, labels, costs, blurs, rates):
        """A pass at each learning rate, with noise of each row's blur. It rescales the rows in place."""
        if self._centres is None:
            self._centres, self._spreads = rows.mean(axis=0), rows.std(axis=0).clip(0.5)
        rows -= self._centres
        rows /= self._spreads
        _lesson[:] = rows, labels, costs / costs.mean(), blurs, rates
        with multiprocessing.get_context("fork").Pool(_MEMBERS) as pool:
            self._members = pool.map(_trained, self._members, chunksize=1)
        _lesson.clear()

    def layers(self):
        """As `Fitted` has them, for rows that have not been rescaled."""
        first, second, last = zip(*(member.coefs_ for member in self._members), strict=True)
        *hidden_biases, last_biases = zip(*(member.intercepts_ for member in self._members), strict=True)
        first_biases, second_biases = map(np.concatenate, hidden_biases)
        first = np.hstack(first).astype(float) / self._spreads[:, None]
        return [
            np.vstack([first, first_biases - self._centres @ first]),
            np.vstack([block_diag(*second), second_biases]),
            np.vstack([*last, sum(last_biases)]) / _MEMBERS,
        ]
