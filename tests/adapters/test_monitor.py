import copy
import decimal
import math
import pickle
from datetime import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import checks, compose, linear_model, preprocessing
from scipy import stats

from lexo_stream import LEXO, DriftMonitor, models
from lexo_stream.adapters.monitor import share_test

START, ROWS = 2030, 3500


def bookings(count=ROWS, seed=1):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "price": rng.lognormal(4.5, 0.4, count),
            "nights": rng.poisson(2, count) + 1,
            "country": rng.choice(["PT", "FR", "DE", "ES"], count, p=[0.5, 0.2, 0.2, 0.1]),
            "repeat": rng.random(count) < 0.2,
        }
    )


def spoilt(frame, name, share, change, start=START, end=None):
    hit = np.random.default_rng(2).random(len(frame)) < share
    hit[:start] = hit[end or len(frame) :] = False
    values = frame[name].to_numpy(object, copy=True)
    values[hit] = [change(value) for value in values[hit]]
    return frame.assign(**{name: pd.Series(values, dtype=object)})


def watched(frame, detector=None):
    monitor = DriftMonitor(detector)
    monitor.learn_many(frame)
    return monitor


def told(monitor):
    return [(change.field, change.parameter, change.direction) for change in monitor.history]


FAULTS = {
    "a sentinel": ("price", 0.05, lambda _: -999, "outliers", 0.05),
    "cents for euros": ("price", 0.1, lambda price: 100 * price, "outliers", 0.1),
    "infinities": ("price", 0.05, lambda _: math.inf, "outliers", 0.05),
    "numbers too large for a float": ("nights", 0.05, lambda _: 10**400, "outliers", 0.05),
    "gaps": ("price", 0.25, lambda _: None, "missing", 0.25),
    "gaps in labels": ("country", 0.25, lambda _: pd.NA, "missing", 0.25),
    "a lost column": ("nights", 1, lambda _: math.nan, "missing", 1),
    "a new label": ("country", 0.1, lambda _: "BR", "p[BR]", 0.1),
    "a label grows": ("country", 0.3, lambda _: "PT", "p[PT]", 0.65),
    "a bool": ("repeat", 0.25, lambda _: True, "p[True]", 0.4),
    "text among numbers": ("price", 0.1, lambda _: "N/A", "p[N/A]", 0.1),
    "numbers become text": ("price", 1, str, "p[(rare)]", 1),
    "objects among labels": ("country", 0.1, lambda label: {label}, "p[(other)]", 0.1),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_told_once_with_its_feature_its_start_and_its_share(fault):
    name, share, change, parameter, share_after = FAULTS[fault]
    monitor = watched(spoilt(bookings(), name, share, change))
    assert told(monitor) == [(name, parameter, "up")]
    (found,) = monitor.history
    assert abs(found.index - START) < 100 and found.interval[0] <= found.index <= found.interval[1]
    # An event comes sooner where chance has made the move look larger, so `after` errs on that side.
    assert share_after - 0.03 <= found.after[parameter].mean <= share_after + 0.15


@pytest.mark.parametrize("fault", ["a sentinel", "gaps", "a new label", "a lost column"])
def test_the_end_of_a_fault_is_told_too(fault):
    name, share, change, parameter, _ = FAULTS[fault]
    monitor = watched(spoilt(bookings(6000), name, share, change, end=4000))
    assert told(monitor) == [(name, parameter, "up"), (name, parameter, "down")]


def test_outliers_that_were_there_from_the_first_row_are_not_taken_for_usual():
    monitor = watched(spoilt(bookings(), "price", 0.05, lambda _: -999, start=0, end=START))
    assert told(monitor) == [("price", "outliers", "down")]


@pytest.mark.parametrize("step", [200, 1e6])
def test_a_step_is_a_change_of_level_as_a_lone_detector_gives_it_and_no_outliers(step):
    frame = spoilt(bookings(), "price", 1, lambda price: price + step)
    (found,) = watched(frame).history
    (alone,) = [change for change in LEXO().update_many(frame["price"].tolist()) if change.index >= START]
    assert (found.parameter, found.index, found.after) == ("mean", alone.index, alone.after)
    assert found.detected_index < START + 40


def test_a_change_of_spread():
    frame = pd.DataFrame({"a": np.random.default_rng(1).normal(0, np.repeat([1, 3], 1000))})
    assert told(watched(frame)) == [("a", "std", "up")]


def test_indices_count_rows_and_not_a_features_own_values():
    frame = spoilt(spoilt(bookings(), "price", 1, lambda x: x + 500), "price", 0.7, lambda _: None, start=0)
    (found,) = watched(frame).history
    assert found.index == frame["price"][START:].first_valid_index()


def test_the_labels_that_moved_are_named():
    (found,) = watched(spoilt(bookings(), "country", 1, lambda c: "UK" if c == "FR" else c)).history
    assert found.moved == ("UK", "FR")
    assert found.before["p[FR]"].mean == pytest.approx(0.2, abs=0.03) and found.after["p[FR]"].mean == 0


def test_a_new_label_is_found_among_endless_ones_in_bounded_memory():
    monitor, sizes = DriftMonitor(), []
    for row in range(60_000):
        monitor.update({"user": "bot" if row >= 59_000 and row % 10 == 0 else f"user {row:06}"})
        if row % 2000 == 1999:
            sizes.append(len(pickle.dumps(monitor)))
    assert told(monitor) == [("user", "p[bot]", "up")]
    assert max(sizes) < 150_000  # The labels alone are 660,000 characters.


def test_a_feature_that_has_gone_is_told_and_in_the_end_forgotten():
    monitor = DriftMonitor()
    for row in range(20_000):
        monitor.update({"old": 1.0} if row < 500 else {"new": "a"})
    assert told(monitor) == [("old", "missing", "up")]
    assert list(monitor._features) == ["new"]


def test_steady_rows_with_counters_and_odd_cells_give_nothing():
    frame = bookings(20_000).assign(id=range(20_000), day=datetime(2026, 1, 1), fee=decimal.Decimal("1.5"))
    assert told(watched(frame.assign(nothing=None))) == []


def in_bursts(frame):
    """Each row is a group's, and comes ten times on average."""
    sizes = np.random.default_rng(1).geometric(0.1, len(frame))
    return frame.loc[frame.index.repeat(sizes)].reset_index(drop=True)


def test_bursts_are_no_change_even_of_a_rare_label():
    frame = in_bursts(bookings().assign(agent=np.random.default_rng(1).zipf(1.5, ROWS).astype(str)))
    assert len(watched(frame).history) <= 5


@pytest.mark.parametrize(
    ("name", "share", "change", "parameter"),
    [("price", 1, lambda price: 3 * price, "mean"), ("country", 0.6, lambda _: "BR", "p[BR]")],
)
def test_a_change_is_found_among_bursts(name, share, change, parameter):
    monitor = watched(in_bursts(spoilt(bookings(900), name, share, change, start=600)[[name]]))
    assert told(monitor)[-1:] == [(name, parameter, "up")]


def test_what_the_detectors_model_rules_out_is_an_outlier():
    frame = spoilt(bookings()[["nights"]], "nights", 0.1, lambda _: 1.5)
    assert told(watched(frame, LEXO(models.Poisson()))) == [("nights", "outliers", "up")]


def eventful(seed):
    frame = bookings(11_000, seed)
    frame = spoilt(frame, "price", 0.1, lambda _: -999, 900, 3000)
    frame = spoilt(frame, "price", 1, lambda price: price + 25, 6000)
    frame = spoilt(frame, "nights", 0.5, lambda _: None, 4000, 9950)
    frame = spoilt(frame, "country", 0.2, lambda _: "BR", 1500)
    return frame.assign(late=np.where(frame.index > 7000, frame.index // 9000, np.nan))


@pytest.mark.parametrize("seed", range(3))
def test_any_batching_and_any_copy_gives_the_same_as_row_by_row(seed):
    frame, times = eventful(seed), list(range(10**9, 10**9 + 11_000))
    rows, one_by_one, changed = frame.to_dict("records"), DriftMonitor(), []
    for row, time in zip(rows, times, strict=True):
        one_by_one.update(row, time)
        assert one_by_one.drift_detected == bool(one_by_one.changed)
        changed.append(one_by_one.changed)
    assert len(one_by_one.history) >= 6
    assert all(change.time == times[change.index] for change in one_by_one.history)

    rng, monitor = np.random.default_rng(seed), DriftMonitor()
    ends = {*rng.integers(1, len(frame), 12), one_by_one.history[0].detected_index + 1, len(frame)}
    copies = [copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m)), lambda m: m.clone(None, True)]
    for turn, (start, end) in enumerate(zip([0, *sorted(ends)], sorted(ends), strict=False)):
        if turn % 4 == 3:
            for at in range(start, end):
                monitor.update(rows[at], times[at])
        else:
            part = frame[start:end].infer_objects()
            polars = pl.DataFrame(part.to_dict("list"), strict=False)
            monitor.learn_many(polars if turn % 2 else part, times[start:end])
        monitor = copies[turn % 3](monitor)
        assert monitor.changed == changed[end - 1]
    assert monitor.history == one_by_one.history


def test_the_history_as_a_frame_has_the_times_of_the_index():
    frame = spoilt(bookings(), "nights", 1, lambda _: None)
    frame.index = pd.date_range("2026-01-01", periods=ROWS, freq="min")
    table, empty = watched(frame).to_frame(), DriftMonitor().to_frame()
    assert table[["feature", "index", "time", "parameter", "before", "after"]].to_numpy().tolist() == [
        ["nights", START, frame.index[START], "missing", 0.0, 1.0]
    ]
    assert empty.dtypes.drop(["time", "detected_time"]).equals(table.dtypes.drop(["time", "detected_time"]))


def test_in_a_pipeline_it_changes_no_prediction():
    frame = spoilt(bookings(), "country", 0.2, lambda _: "BR")
    plain = compose.Select("price") | preprocessing.StandardScaler() | linear_model.LinearRegression()
    monitor = DriftMonitor()
    monitored = monitor | plain.clone()
    for x in frame.to_dict("records"):
        assert monitored.predict_one(x) == plain.predict_one(x)
        for model in (plain, monitored):
            model.learn_one(x, x["nights"])
    assert monitor.history == watched(frame).history != []


def test_rivers_checks_and_a_fresh_clone():
    checks.check_estimator(DriftMonitor())
    twin = watched(spoilt(bookings(), "price", 1, lambda _: None), LEXO(lag=9)).clone()
    assert (twin.history, twin.detector.lag) == ([], 9)


def test_what_is_no_row_or_no_frame_is_refused():
    with pytest.raises(TypeError, match="dict of features, not float"):
        DriftMonitor().update(1.0)
    with pytest.raises(TypeError, match="data frame, not list"):
        DriftMonitor().learn_many([{"a": 1}])


def test_the_evidence_is_half_of_scipys_g_statistic():
    table = [[30, 970], [45, 255]]
    g = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").statistic
    assert share_test.evidence(30, 1000, 75, 1300) == pytest.approx(g / 2)
