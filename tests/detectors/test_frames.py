"""Series and frames, wherever values are taken."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from lexo_stream import LEXO, models, smooth

XS = np.random.default_rng(0).normal(10, 1, 200) + 8 * (np.arange(200) >= 100)
GAPPY = [None if row % 17 == 3 else x for row, x in enumerate(XS.tolist())]
HOLDERS = {
    "pandas frame": pd.DataFrame,
    "pandas with NA": lambda xs: pd.Series(xs, dtype="Float64"),
    "pandas objects": lambda xs: pd.Series([pd.NA if x is None else x for x in xs], index=range(500, 700)),
    "a list with NA": lambda xs: [pd.NA if x is None else x for x in xs],
    "polars": pl.Series,
    "polars frame": lambda xs: pl.DataFrame({"x": xs}),
    "arrow": lambda xs: pa.table({"x": xs}),
}
INDEXES = [
    pd.date_range("2024-01-01", periods=200, freq="h", tz="Asia/Tokyo"),
    pd.period_range("2000-01", periods=200, freq="M"),
    pd.Index(pd.date_range("2024-01-01", periods=200).date),
    pd.timedelta_range(0, periods=200, freq="s"),
]


@pytest.mark.parametrize("holder", HOLDERS)
def test_any_holder_gives_what_a_list_gives(holder):
    (change,) = LEXO().update_many(HOLDERS[holder](GAPPY))
    assert (change.index, change.after["mean"]) == (100, LEXO().update_many(GAPPY)[0].after["mean"])
    assert smooth(HOLDERS[holder](GAPPY), models.Normal()).map_run_length[-1] == 99


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: type(index).__name__)
def test_an_index_gives_the_times_and_they_survive_storing(index):
    series, detector = pd.Series(XS, index), LEXO()
    assert detector.update_many(series[:102]) == []
    (change,) = pickle.loads(pickle.dumps(detector)).update_many(series[102:].to_frame())
    assert (change.time, change.detected_time) == (index[100], index[change.detected_index])
    assert LEXO().update_many(XS, pd.Series(index, range(500, 700)))[0].time == index[100]


def test_na_is_missing_one_at_a_time_and_among_labels_and_rows():
    detector = LEXO()
    for x in (1.0, pd.NA, 2.0):
        detector.update(x, pd.NaT)
    LEXO.from_bytes(detector.to_bytes())
    labels = pd.Series(["ok"] * 99 + [pd.NA] + ["slow"] * 60, dtype="string")
    assert LEXO(models.Categorical()).update_many(labels)[0].index in (99, 100)
    frame = pd.DataFrame({"a": pd.array(GAPPY, "Float64"), "b": pd.array([1, pd.NA] * 100, "Int64")})
    joint = LEXO(models.Independent(models.Normal()))
    joint.update_many(frame[:50])
    assert [(c.index, c.moved) for c in joint.update_many(frame[50:][["b", "a"]])] == [(100, ("a",))]


def test_a_frame_of_several_columns_is_refused_with_the_remedy():
    with pytest.raises(ValueError, match=r"2 columns.*lexo_stream\.detect"):
        LEXO().update_many(pd.DataFrame({"a": XS, "b": XS}))
