"""examples/spark.py on real local Spark, against the library."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lexo_stream import LEXO, detect
from tests.shared_data import skip_or_fail

EXAMPLE = Path(__file__).parents[1] / "examples" / "spark.py"
MINUTES = pd.date_range("2026-03-01", periods=400, freq="min", unit="us")
# The restart comes at 205, when one step has been told, one has begun and one is to come.
STEPS = {"told": 100, "begun": 200, "later": 300, "steady": 400, "also steady": 400}


def readings():
    rng = np.random.default_rng(0)
    levels = {key: np.where(np.arange(400) < step, 100, 160) for key, step in STEPS.items()}
    parts = (
        pd.DataFrame({"key": key, "time": MINUTES, "value": rng.normal(levels[key], 5)}) for key in STEPS
    )
    rows = pd.concat(parts).sample(frac=1, random_state=0)
    return rows.assign(value=rows.value.mask(rows.time == MINUTES[20], np.inf))


@pytest.mark.filterwarnings("ignore:::pyspark")
def test_a_table_and_a_restarted_stream_with_redelivered_rows_give_the_librarys_events(tmp_path, monkeypatch):
    if not shutil.which("java"):
        skip_or_fail("Spark needs Java")
    for variable in ("SPARK_LOCAL_IP", "PYSPARK_PYTHON"):  # The example sets them, and this restores them.
        monkeypatch.setenv(variable, "")
    monkeypatch.chdir(tmp_path)
    example, rows, detector = runpy.run_path(str(EXAMPLE)), readings(), LEXO(min_change=0.1)
    expected = detect(rows.replace({"value": {np.inf: np.nan}}), detector).to_frame()[example["COLUMNS"]]
    assert expected[["key", "index"]].to_numpy().tolist() == [["told", 100], ["begun", 200], ["later", 300]]

    def check(events, count):
        found = events.toPandas().sort_values("time", ignore_index=True)
        pd.testing.assert_frame_equal(found, expected[:count], check_dtype=False)

    def deliver(name, first, last):
        part = rows[rows.time.between(MINUTES[first], MINUTES[last])]
        part.assign(time=part.time.dt.tz_localize("UTC")).to_parquet(
            tmp_path / "readings" / name, index=False
        )

    (tmp_path / "readings").mkdir()
    deliver("first.parquet", 0, 204)
    with example["local_spark"]() as spark:
        check(example["changes_in_table"](spark.createDataFrame(rows, example["READINGS"]), detector), 3)
        example["stream_new_files"](spark, tmp_path, detector=detector, groups=3)
        check(spark.read.parquet(str(tmp_path / "events")), 1)
    deliver("second.parquet", 50, 399)
    with example["local_spark"]() as spark:
        example["stream_new_files"](spark, tmp_path, detector=detector, groups=3)
        check(spark.read.parquet(str(tmp_path / "events")), 3)
