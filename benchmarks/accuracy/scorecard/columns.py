"""Several columns under `Independent()`."""

from functools import partial

import numpy as np

from benchmarks.accuracy.scenes import changes, levels
from benchmarks.accuracy.scorecard.line import Line, over_seeds
from benchmarks.accuracy.streams import autocorrelated
from lexo_stream.models import Independent


def _found_sooner(seed):
    columns = np.random.default_rng(seed).normal(levels((500, 0), (400, 0.5))[:, None], size=(900, 8))
    together = changes(columns, Independent())
    alone = [change.detected_index for one in columns.T for change in changes(one)]
    return len(together) == 1 and together[0].detected_index < np.median(alone)


def _found(moved, step, still, sparse, seed):
    rng = np.random.default_rng(seed)
    blips = (rng.random((1300, sparse)) < 0.03) * rng.exponential(5, (1300, sparse))
    columns = np.c_[rng.normal(size=(1300, moved + still)), blips]
    columns[1000:, :moved] += step
    return any(abs(change.index - 1000) <= 30 for change in changes(columns, Independent()))


def lines():
    for seed in (0, 2):
        rng = np.random.default_rng(seed)
        sensors = np.column_stack([rng.normal(autocorrelated(rng, 20_000, 0.99)) for _ in range(8)])
        alone, together = np.mean([len(changes(one)) for one in sensors.T]), changes(sensors, Independent())
        yield Line(f"a wandering sensor, seed {seed}: events", alone, most=6)
        yield Line(f"eight of them, seed {seed}: events beyond those of one", len(together) - alone, most=0)
    yield Line(
        "eight columns of noise: events", len(changes(rng.normal(size=(20_000, 8)), Independent())), most=1
    )
    yield over_seeds("0.5 sd in eight columns is found sooner than in one", _found_sooner, 19, 20)
    yield over_seeds("1.2 sd in one column of eight", partial(_found, 1, 1.2, 7, 0), 9, 10)
    for sparse in (2, 10):
        is_right = partial(_found, 2, 1.5, 0, sparse)
        yield over_seeds(f"1.5 sd in two columns, beside {sparse} that are 97% zeros", is_right, 9, 10)
