"""Labels, such as status codes or predicted classes."""

import math

import numpy as np

from lexo_stream import validation
from lexo_stream.engine.kernels import (
    MAX_WARMUP,
    Blueprint,
    Frame,
    Kernels,
    Parameter,
    Point,
    Regime,
    add_evidence,
)
from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.lanes import WIDTH, load, store
from lexo_stream.engine.native.memory import Floats, cells, filled, record, shift, view
from lexo_stream.engine.native.vectormath import log
from lexo_stream.models.base import Model, check_positive
from lexo_stream.models.effects import share_effect
from lexo_stream.models.learning import or_nan

PRIOR = record(alpha=float, labels=int)
TALLY = record(points=float, kinds=float, previewed=int)  # then a count a label
_COUNTS_AT = cells(TALLY)

# A learnt prior gives each label seen this much, and as much again on average by how common it is.
_SEEN_ALPHA = 0.4
_UNSEEN_TOTAL = 0.3
_LEARNING_POINTS = 256


class Categorical(Model):
    """Labels under a Dirichlet prior. Each label's probability is a parameter, named as in `p[404]`.

    A label is a string, a whole number or a bool, and new ones may turn up at any time.

    Parameters
    ----------
    alpha
        The points that the prior is worth, for each of the `max_labels` labels. Left out, it follows the
        labels seen so far and how common they were at first.
    max_labels
        How many distinct labels a stream may hold. One more is refused.
    """

    takes_labels = True

    def __init__(self, alpha: float | None = None, max_labels: int = 32) -> None:
        check_positive(alpha=alpha)
        validation.whole("max_labels", max_labels, 2, 4096)
        self.alpha, self.max_labels = alpha, max_labels

    @property
    def label_limit(self) -> int:
        return self.max_labels

    def blueprint(self, columns: int) -> Blueprint:
        # The belief is the Dirichlet's weight for each label, then their sum.
        return Blueprint(
            Kernels(observe, describe, compare, learn),
            self.max_labels + 1,
            tuple(Parameter("p", (label,)) for label in range(self.max_labels)),
            settings=filled(PRIOR, alpha=or_nan(self.alpha), labels=self.max_labels),
            context=np.zeros(_COUNTS_AT + self.max_labels),
            warmup=MAX_WARMUP if self.alpha is None else 0,
        )


@inlined
def _tally(frame: Frame, code: float) -> None:
    tally, counts = view(TALLY, frame.context), shift(frame.context, _COUNTS_AT)
    if not math.isnan(code) and (tally.points < _LEARNING_POINTS or counts[int(code)] == 0.0):
        tally.kinds += counts[int(code)] == 0.0
        tally.points += 1.0
        counts[int(code)] += 1.0


def learn(frame: Frame, codes: Floats, count: int, step: int) -> None:
    for position in range(count):
        _tally(frame, codes[position * step])
    view(TALLY, frame.context).previewed = count


def observe(frame: Frame, point: Point) -> None:
    prior, tally, counts = (
        view(PRIOR, frame.settings),
        view(TALLY, frame.context),
        shift(frame.context, _COUNTS_AT),
    )
    newborn, sums = shift(frame.beliefs, frame.size - 1), shift(frame.beliefs, prior.labels * frame.stride)
    total, per_count, unseen = 0.0, _SEEN_ALPHA * tally.kinds / tally.points, _UNSEEN_TOTAL / prior.labels
    for label in range(prior.labels):
        alpha = prior.alpha
        if math.isnan(alpha):
            alpha = _SEEN_ALPHA + per_count * counts[label] if counts[label] > 0.0 else unseen
        newborn[label * frame.stride] = alpha
        total += alpha
    sums[frame.size - 1] = total

    code = point.values[0]
    if math.isnan(code):
        return
    if point.position >= tally.previewed:
        _tally(frame, code)
    weights = shift(frame.beliefs, int(code) * frame.stride)
    for first in range(0, frame.size, WIDTH):
        add_evidence(frame, first, log(load(weights, first) / load(sums, first)))
        store(weights, first, load(weights, first) + 1.0)
        store(sums, first, load(sums, first) + 1.0)


@inlined
def _share(frame: Frame, regime: Regime, label: int) -> float:
    share: float = regime.belief[label * regime.stride] / _points(frame, regime)
    return min(share, 1.0)


@inlined
def _points(frame: Frame, regime: Regime) -> float:
    points: float = regime.belief[view(PRIOR, frame.settings).labels * regime.stride]
    return points


def describe(frame: Frame, regime: Regime, moments: Floats) -> None:
    for label in range(view(PRIOR, frame.settings).labels):
        share = _share(frame, regime, label)
        moments[2 * label], moments[2 * label + 1] = (
            share,
            share * (1.0 - share) / (_points(frame, regime) + 1.0),
        )


def compare(frame: Frame, before: Regime, after: Regime, effects: Floats) -> None:
    for label in range(view(PRIOR, frame.settings).labels):
        seen = frame.context[_COUNTS_AT + label] > 0.0
        effects[label] = (
            share_effect(_share(frame, before, label), _share(frame, after, label)) if seen else math.nan
        )
