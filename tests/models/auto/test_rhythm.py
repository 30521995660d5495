"""Given times, the default model learns the day, the week or the year."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from lexo_stream import LEXO, Keyed, detect, models
from tests.models.auto.scenes import MONDAY, changes, events, noise

DAY, POINTS_A_DAY = 86400, 144
DAYS = np.arange(16 * POINTS_A_DAY) / POINTS_A_DAY
TIMES, SETTLED, DROP = MONDAY + DAY * DAYS, 3 * POINTS_A_DAY, int(11.6 * POINTS_A_DAY)
SEEDS = range(20)


def office(seed, days=DAYS):
    """Busy from nine to five, and halved for good at DROP."""
    is_open = (days % 1 > 9 / 24) & (days % 1 < 17 / 24)
    return (
        (40 + 60 * is_open)
        * np.exp(0.03 * noise(len(days), seed))
        * np.repeat([1, 0.5], [DROP, len(days) - DROP])
    )


def settled(values, times=TIMES, model=None):
    return [event for event in events(values, model, times=times) if event[0] >= SETTLED]


def test_mornings_are_events_only_without_a_rhythm():
    assert sum(settled(office(seed)) == [(DROP, "down")] for seed in SEEDS) >= 18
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


def test_lost_points_and_uneven_times_do_not_upset_it():
    right = 0
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        days = DAYS + rng.uniform(-0.3, 0.3, len(DAYS)) / POINTS_A_DAY
        kept = np.flatnonzero((rng.random(len(days)) > 0.1) & (abs(days - 6.1) > 0.2))
        found = settled(office(seed, days)[kept], MONDAY + DAY * days[kept])
        right += [(kept[index], way) for index, way in found] == [(pytest.approx(DROP, abs=3), "down")]
    assert right >= 16


def test_a_change_of_the_clocks_does_not_upset_it():
    moved = DAYS + (DAYS > 7) / 24
    assert sum(settled(office(seed, moved)) == [(DROP, "down")] for seed in SEEDS) >= 16


@pytest.mark.parametrize(
    "wrong",
    [np.nan, 0.0, MONDAY - 400 * DAY, MONDAY + 4e9, lambda before: before, lambda before: before + 1.4 * DAY],
    ids=["missing", "epoch", "back", "far ahead", "repeated", "ahead"],
)
def test_a_wrong_time_costs_only_its_own_phase(wrong):
    right = 0
    for seed in SEEDS:
        times = TIMES.copy()
        at = np.arange(1 + seed, DROP - 20, 97)
        times[at] = wrong(times[at - 1]) if callable(wrong) else wrong
        right += settled(office(seed), times) == [(DROP, "down")]
    assert right >= 17


@pytest.mark.parametrize(("spacing", "cycle"), [(DAY, 7), (2_629_746, 12)], ids=["daily", "monthly"])
def test_daily_rows_have_a_week_and_monthly_ones_a_year(spacing, cycle):
    rows, right = np.arange(200), 0
    for seed in SEEDS:
        shape = np.resize(np.random.default_rng(seed).uniform(40, 160, cycle), len(rows))
        values = shape * np.exp(0.02 * noise(len(rows), seed)) * np.where(rows >= 130, 1.3, 1)
        right += events(values, times=MONDAY + spacing * rows) == [(pytest.approx(130, abs=4), "up")]
    assert right >= 17


@pytest.mark.parametrize("period", [None, pd.Timedelta(weeks=1).to_pytimedelta(), 500])
def test_it_is_never_blind_while_it_learns(period):
    values = 100 + 10 * np.sin(2 * np.pi * DAYS) + noise(len(DAYS))
    for start in (30, 100, 200, 700):
        stepped = values + 15 * (np.arange(len(values)) >= start)
        assert (start, "up") in events(stepped, models.Auto(period), times=TIMES)
