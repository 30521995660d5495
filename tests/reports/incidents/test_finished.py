import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lexo_stream import LEXO, detect
from lexo_stream.reports.incidents.finished import incidents

TIMES = pd.date_range("2026-03-09", periods=400, freq="min")
KEYS = {
    "tuples": (lambda host, rack: (host, rack), ["host", "rack"]),
    "joined": (lambda host, rack: f"{host},{rack}", ["host", "rack"]),
    "metrics": (lambda host, rack: f"node,rack={rack},host={host}", []),
}


@pytest.fixture(scope="module")
def histories():
    """On rack r1, cpu doubles from row 150 to 300."""
    rng, hot = np.random.default_rng(0), (np.arange(400) >= 150) & (np.arange(400) < 300)
    frames = [
        pd.DataFrame({"time": TIMES, "host": f"h{n}", "rack": f"r{n % 2}", "cpu": rng.normal(20, 0.5, 400)})
        for n in range(10)
    ]
    for frame in frames[1::2]:
        frame.loc[hot, "cpu"] *= 2
    return detect(pd.concat(frames), key=["host", "rack"], detector=LEXO(min_score=0.99))._histories


@pytest.mark.parametrize("form", KEYS)
def test_a_rack_that_overheats_and_recovers_is_one_incident(histories, form):
    make_key, names = KEYS[form]
    (incident,) = incidents([each._replace(key=make_key(*each.key)) for each in histories], names)
    assert (incident.time, incident.index, incident.labels) == (TIMES[150], 150, {"rack": "r1"})
    assert str(incident) == "cpu doubled on 5 hosts with rack=r1"
    assert [change.index for change in incident.changes + incident.returns] == [150] * 5 + [300] * 5
    assert pickle.loads(pickle.dumps(incident)).text == incident.text


def test_no_change_is_no_incident():
    assert incidents([]) == incidents(detect([1.0] * 50)._histories) == []


def test_changes_and_incidents_that_0_3_0_pickled_open_whole():
    changes, (incident,) = pickle.loads(Path(__file__).with_name("pickled-by-0.3.0.pickle").read_bytes())
    assert (incident.text, incident.index, incident.notices) == ("the value doubled", 40, [])
    assert [(one.text, one.severity) for one in changes.incidents()] == [(incident.text, "warning")]
    assert changes.notices == [] and incident.changes[0].notice is None
