"""Fits the network in rounds. A judge's own events decide what it is asked next, so each round runs the last
round's judge over new streams."""

import functools

from fitting.rows import joined, rows_of
from fitting.training import trained
from lexo_stream.models.auto.evidence.row import NAMES
from lexo_stream.models.auto.network import Fitted, shipped

_ROUNDS_KEPT = 3


def _first_judge():
    """It only decides which questions come up: no weight is taken from it."""
    return shipped() if shipped().evidence == list(NAMES) else Fitted.constant(-6.0)


def rows_of_rounds(kinds, real, rounds, scale, folder):
    """Those of the last few rounds. `real` has each set's series."""
    each, judge = [], _first_judge
    for number in range(rounds):
        place = folder / f"round-{number}"
        each.append(
            joined([rows_of(kind, real.get(kind.source), judge, number, scale, place) for kind in kinds])
        )
        rows = joined(each[-_ROUNDS_KEPT:])
        print(f"Round {number}: {len(rows.labels):,} rows, {rows.labels.sum():,} at changes", flush=True)
        # It is not trained if the next round's rows are on disk.
        judge = functools.cache(functools.partial(trained, rows, seed=number, teachers=1))
    return rows
