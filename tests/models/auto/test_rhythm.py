"""Given times, the default model learns the day, the week or the year."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy.scenes import DAY, DAYS, DROP, MONDAY, TIMES, changes, events, noise, office, settled
from lexo_stream import LEXO, Keyed, detect, models


def test_mornings_are_events_only_without_a_rhythm():
    assert (DROP, "down") in settled(office(0)) and len(settled(office(0))) < 4
    assert len(settled(office(0), model=models.Auto(rhythm=False))) >= 26
    assert events(office(0), models.Auto(rhythm=False), times=TIMES) == events(office(0))


def test_every_way_in_gives_the_same_events():
    values, moments = office(0), [datetime.fromtimestamp(round(time), UTC) for time in TIMES]
    expected = [index for index, _ in events(values, times=TIMES.round())]
    for times in (TIMES.round().tolist(), moments, [moment.replace(tzinfo=None) for moment in moments]):
        detector, found = LEXO(), []
        for value, time in zip(values.tolist(), times, strict=True):
            detector.update(value, time)
            found += [detector.changepoint] * detector.drift_detected
        assert [(change.index, change.time) for change in found] == [(at, times[at]) for at in expected]
    assert [change.index for change in Keyed().update_many(["a"] * len(values), values, moments)] == expected
    assert [change.index for change in detect(pd.Series(values, index=moments))] == expected
    assert [index for index, _ in events(values, times=1000 * TIMES.round())] == expected


def test_before_is_what_is_usual_at_those_hours():
    days = np.arange(12 * 288) / 288
    usual = 100 + 60 * np.sin(2 * np.pi * days)
    values = usual * np.where(days >= 9.45, 0.5, 1) + noise(len(days))
    (change,) = changes(values, times=MONDAY + DAY * days)
    hours = slice(change.index, change.detected_index + 1)
    assert change.before["mean"].mean == pytest.approx(usual[hours].mean(), rel=0.1)
    assert change.after["mean"].mean == pytest.approx(values[hours].mean(), rel=0.1)


@pytest.mark.parametrize("period", [None, pd.Timedelta(weeks=1).to_pytimedelta(), 500])
def test_it_is_never_blind_while_it_learns(period):
    values = 100 + 10 * np.sin(2 * np.pi * DAYS) + noise(len(DAYS))
    for start in (30, 100, 200, 700):
        stepped = values + 15 * (np.arange(len(values)) >= start)
        assert (start, "up") in events(stepped, models.Auto(period), times=TIMES)
