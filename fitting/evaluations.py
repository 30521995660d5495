"""Runs the detector itself over a stream, notes what its network was asked, and labels that."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lexo_stream import LEXO, models
from lexo_stream.engine.native.jit import pointer_to
from lexo_stream.engine.native.memory import cells, copy, fields_of, record, shift, view
from lexo_stream.models.auto.candidate import CERTAIN, EVALUATE, JUDGE, VERDICT_SIZE, call_evaluate
from lexo_stream.models.auto.evidence.row import NAMES, ROW_SIZE
from lexo_stream.models.auto.history import header_of
from lexo_stream.models.auto.memory import history_of
from lexo_stream.models.auto.network import MOST_UNITS

NOTE = record(start=float, since=float, way=float, log_odds=float, is_look=float)  # then the row
_NOTE_SIZE = cells(NOTE)
_ENTRY_SIZE, _MOST_NOTES = _NOTE_SIZE + ROW_SIZE, 50_000
_WEIGHTS_ROOM = 2 * MOST_UNITS * MOST_UNITS
_EVALUATE_AT, _COUNT_AT, _LOG_AT = range(_WEIGHTS_ROOM, _WEIGHTS_ROOM + 3)

_shared = np.zeros(_LOG_AT + _MOST_NOTES * _ENTRY_SIZE)
"""The weights in use, the address of the judge's own `evaluate`, the number of notes, and the notes."""

# What it is worth to pass an evaluation at a change, beside 1 for failing one elsewhere. Each of the two
# is for all of the change's evaluations together.
_MISSED, _EARLIER = 6.0, 1.2
_NEAR_MISS = 0.4  # the weight of an event that has found a change, but puts it in the wrong place


def _evaluate_and_note(memory, weights, candidate, verdict):
    log_odds = call_evaluate(int(weights[_EVALUATE_AT]), (memory, weights, candidate, verdict))
    if abs(log_odds) < CERTAIN and weights[_COUNT_AT] < _MOST_NOTES:
        entry = shift(weights, _LOG_AT + int(weights[_COUNT_AT]) * _ENTRY_SIZE)
        copy(shift(entry, _NOTE_SIZE), shift(verdict, VERDICT_SIZE), ROW_SIZE)
        note = view(NOTE, entry)
        note.start, note.since = candidate.start, header_of(history_of(memory)).since
        note.way, note.log_odds, note.is_look = verdict[0] + verdict[2], log_odds, candidate.is_suspected
        weights[_COUNT_AT] += 1.0
    return log_odds


class Noting(models.Auto):
    """The default model, with the weights that `use` was last given."""

    def _weights(self):
        return _shared

    def _judge_settings(self):
        settings = super()._judge_settings()
        judge = fields_of(settings, JUDGE)
        _shared[_EVALUATE_AT] = judge["evaluate"]
        judge["evaluate"] = pointer_to(_evaluate_and_note, EVALUATE, cacheable=False).address
        return settings

    @staticmethod
    def use(weights):
        _shared[: len(weights)] = weights


class Evaluations(NamedTuple):
    rows: np.ndarray
    labels: np.ndarray
    weights: np.ndarray
    log_odds: np.ndarray


def evaluations_of(stream, lag, ends=()):
    """A file may end anywhere, so the detector is flushed at each of `ends` too."""
    _shared[_COUNT_AT] = 0
    detector = LEXO(Noting(stream.period), lag)
    for first, end in pairwise([0, *ends, len(stream.values)]):
        detector.update_many(
            stream.values[first:end], None if stream.seconds is None else stream.seconds[first:end]
        )
        detector.flush()
    entries = _shared[_LOG_AT:][: int(_shared[_COUNT_AT]) * _ENTRY_SIZE].reshape(-1, _ENTRY_SIZE)
    notes = dict(zip(NOTE.names, entries.T, strict=False))
    origin = np.isnan(stream.values).cumprod().sum()
    labels, weights = _labelled(notes["start"] + origin, notes["since"] + origin, notes, stream.changes)
    # A look at a change that is only suspected leads to no event, just to a warning.
    weights *= np.where(notes["is_look"], 0.1, 1)
    return Evaluations(entries[:, _NOTE_SIZE:][:, : len(NAMES)], labels, weights, notes["log_odds"])


def _labelled(starts, since, notes, changes):
    """An evaluation is right to pass if it is at a change that has had no event yet."""
    labels, weights, wanted = np.zeros(len(starts), bool), np.ones(len(starts)), np.zeros(len(starts))
    for change in changes:
        first, last = change.first - change.margin, change.last + change.margin
        inside = (first <= starts) & (starts <= last)
        if not change.is_sure:
            weights[inside] = 0
            continue
        is_open = since < first if change.last > change.first + 4 else since < change.first - 2
        right = inside & is_open & (notes["way"] * change.way > 0 if change.way else True)
        labels |= right
        wanted[right] = _worth(notes["log_odds"][right], notes["is_look"][right] > 0)
        near = is_open & (first - 3 * change.margin <= starts) & (starts <= last + 10 * change.margin)
        weights[near] = np.minimum(weights[near], _NEAR_MISS)
    return labels, np.where(labels, wanted, weights)


def _worth(log_odds, is_look):
    """Little is lost by waiting if a later evaluation passed. If none did, the nearest count most."""
    passed = (log_odds >= 0) & ~is_look
    if passed.any():
        return np.where(passed, 1.5 / passed.sum(), _EARLIER / max(np.sum(~is_look), 2))
    nearness = np.exp(log_odds / 2)
    return np.minimum(_MISSED * nearness / (nearness[~is_look].sum() + 1e-9), _MISSED / 2)
