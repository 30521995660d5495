import numpy as np
import pytest

from fitting.ensemble import Ensemble
from fitting.streams.stream import Change, Stream, thinned_out


def test_the_joined_network_gives_the_mean_of_its_members_log_odds():
    rng = np.random.default_rng(0)
    rows = rng.normal(3, 2, (2048, 5)).astype(np.float32)
    rescaled, ensemble = rows.copy(), Ensemble(0)
    ensemble.learn(rescaled, rows[:, 0] > 3, np.ones(2048), np.full(2048, 0.1, np.float32), [0.003] * 3)

    units = rows
    for layer in ensemble.layers():
        sums = units @ layer[:-1] + layer[-1]
        units = sums.clip(0)
    chances = np.array([member.predict_proba(rescaled) for member in ensemble._members])
    assert sums[:, 0] == pytest.approx(np.log(chances[..., 1] / chances[..., 0]).mean(axis=0), abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_thinning_out_keeps_each_change_at_its_value(seed):
    thin = thinned_out(np.random.default_rng(seed), Stream(np.arange(100.0), [Change(40, 60)]))
    (change,) = thin.changes
    assert thin.values[[change.first, change.last]].tolist() == [40, 60]
    assert np.isnan(thin.values).any()
