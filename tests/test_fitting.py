import subprocess
import sys
from pathlib import Path

import msgspec
import numpy as np
import pytest

from fitting.mix import KINDS
from fitting.rows import MADE_UP, Rows
from fitting.streams.stream import Change, Stream, thinned_out
from fitting.training import log_odds, trained
from lexo_stream.models.auto.evidence.row import NAMES
from lexo_stream.models.auto.network import Fitted


def test_students_learn_the_rule_and_agree_better_than_single_networks():
    rng = np.random.default_rng(0)
    evidence = rng.normal(3, 2, (20_000, len(NAMES))).astype(np.float16)
    is_change = evidence[:, 0] + rng.logistic(size=len(evidence)) > 3
    rows = Rows(evidence, is_change, np.ones(len(evidence), np.float32), np.full(len(evidence), MADE_UP))
    unseen = rng.normal(3, 2, (2000, len(NAMES)))
    alone, students = (
        [log_odds(map(np.array, trained(rows, seed, teachers).layers), unseen) for seed in (0, 1)]
        for teachers in (1, 3)
    )
    assert np.mean((students[0] > 0) == (unseen[:, 0] > 3)) > 0.8
    assert np.std(students[0] - students[1]) < 0.8 * np.std(alone[0] - alone[1])


def test_it_runs_with_no_real_series_and_says_so(tmp_path):
    flags = {
        "data": tmp_path,
        "rows": tmp_path,
        "output": tmp_path / "judge.json",
        "scale": 0.002,
        "teachers": 1,
    }
    command = [sys.executable, "-m", "fitting", *(f"--{name}={value}" for name, value in flags.items())]
    printed = subprocess.check_output(command, cwd=Path(__file__).parents[1], text=True)
    assert "lacks these sets of real series: latency, TCPD, metrics, production, fleets" in printed
    assert np.isfinite(msgspec.json.decode(flags["output"].read_bytes(), type=Fitted).weights()).all()


@pytest.mark.parametrize("kind", [kind for kind in KINDS if not kind.source], ids=lambda kind: kind.name)
def test_made_up_changes_lie_at_whole_positions(kind):
    for seed in range(5):
        for change in kind.draw(np.random.default_rng(seed)).changes:
            assert change.first % 1 == change.last % 1 == 0


@pytest.mark.parametrize("seed", range(5))
def test_thinning_out_keeps_each_change_at_its_value(seed):
    thin = thinned_out(np.random.default_rng(seed), Stream(np.arange(100.0), [Change(40, 60)]))
    (change,) = thin.changes
    assert thin.values[[change.first, change.last]].tolist() == [40, 60]
    assert np.isnan(thin.values).any()
