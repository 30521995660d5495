import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from lexo_stream import detect

MINUTES = pd.date_range("2026-01-01", periods=200, freq="min")
TIMES = {
    "naive": MINUTES,
    "zoned": MINUTES.tz_localize("Europe/Paris"),
    "text": MINUTES.astype(str),
    "epoch": 1_767_225_600 + 60 * np.arange(200),
    "dates": pd.date_range("2026-01-01", periods=200).date,
}


@pytest.mark.parametrize("convert", [lambda frame: frame, pl.from_pandas, pa.Table.from_pandas])
@pytest.mark.parametrize("key", [[], "rack", ["host", "rack"]], ids=str)
@pytest.mark.parametrize("times", [*TIMES, None])
def test_the_schema_is_the_same_with_changes_and_without(convert, key, times):
    frames = []
    for step in (0, 50):
        load = np.random.default_rng(0).normal(0, 1, 200) + step * (np.arange(200) >= 100)
        data = pd.DataFrame({"host": "a", "rack": 7, "load": load, "time": TIMES.get(times, 0)})
        frames.append(detect(convert(data), value="load", key=key, time="time" if times else []).to_frame())
    quiet, changed = frames
    assert (len(quiet), len(changed)) == (0, 1)
    if isinstance(quiet, pd.DataFrame):
        assert quiet.dtypes.equals(changed.dtypes) and changed.index.tolist() == [0]
    else:
        assert quiet.schema == changed.schema
