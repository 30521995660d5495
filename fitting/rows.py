"""Training rows: what a judge was asked over many streams, and the right answers. They are kept on disk."""

import zlib
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.real_series import FOLDS
from fitting.evaluations import Noting, evaluations_of
from fitting.streams.stream import after_idling, between, chance, thinned_out, with_holes

MADE_UP = -1
_LAGS, _LAG_SHARES = [15, 0, 5, 30], [0.88, 0.05, 0.04, 0.03]
_EASY = -3.5  # log odds
_FEWEST_KEPT = 0.05


class Rows(NamedTuple):
    evidence: np.ndarray
    labels: np.ndarray
    costs: np.ndarray
    """Of a wrong answer."""
    folds: np.ndarray
    """That of the real series which the row came from, or MADE_UP."""

    def where(self, chosen):
        return Rows(*(column[chosen] for column in self))


def joined(parts):
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))


def rows_of(kind, series, judge, round_number, scale, folder):
    """Those of one kind of stream. If the folder lacks them, `judge()` is run over new streams.

    They are kept without the kind's costs, so that other costs can be tried on the same rows.
    """
    path = folder / f"{kind.name}.npz"
    if not path.exists():
        rng = np.random.default_rng([0, round_number, zlib.crc32(kind.name.encode())])
        Noting.use(judge().weights())
        streams = _streams(rng, kind, series, max(round(kind.streams * scale), 1))
        rows = joined([_sampled_rows(rng, kind, stream, fold) for stream, fold in streams])
        folder.mkdir(parents=True, exist_ok=True)
        np.savez(partial := path.with_suffix(".partial.npz"), **rows._asdict())
        partial.rename(path)
    with np.load(path) as stored:
        rows = Rows(**stored)
    return rows._replace(costs=rows.costs * kind.costs_of(rows.labels))


def _streams(rng, kind, series, count):
    """Each real stream is drawn from one fold, so that the same rows serve for the held-out judges."""
    pools = [[one for one in series or () if one.fold == fold] for fold in range(FOLDS)]
    for _ in range(count):
        fold = series[rng.integers(len(series))].fold if kind.source else MADE_UP
        stream = kind.draw(rng, pools[fold]) if kind.source else kind.draw(rng)
        if len(stream.values) > 300 and chance(rng, kind.idling):
            stream = after_idling(stream, between(rng, 0.1, 1.5))
        may_thin = stream.seconds is stream.period is None and len(stream.values) < 2000
        yield (thinned_out(rng, stream) if may_thin and chance(rng, 0.04) else with_holes(rng, stream)), fold


def _sampled_rows(rng, kind, stream, fold):
    ends = np.flatnonzero(rng.random(len(stream.values)) < chance(rng, 0.25) / 150)
    lag = int(rng.choice(_LAGS, p=_LAG_SHARES))
    evidence, labels, worth, log_odds = evaluations_of(stream, lag, ends)
    shares = _share_kept(labels, kind.costs_of(labels) * worth, log_odds)
    kept = rng.random(len(labels)) < shares
    return Rows(
        evidence[kept].astype(np.float16),
        labels[kept],
        (worth[kept] / shares[kept]).astype(np.float32),
        np.full(kept.sum(), fold, np.int8),
    )


def _share_kept(labels, costs, log_odds):
    """Most evaluations rightly fail by far, and a few of those can stand for the rest."""
    doubt = np.exp(np.minimum(log_odds - _EASY, 5))
    return np.minimum(costs * np.where(labels, 2, np.maximum(doubt, _FEWEST_KEPT / np.maximum(costs, 1))), 1)
