"""Find changes on Spark, in a table or in a stream, of rows with a key, a time and a value.

As a script it shows both on made-up rows, on this machine alone. It needs pyspark, pandas, pyarrow and Java.
"""

import os
import sys
import tempfile

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from lexo_stream import LEXO, Keyed, detect

READINGS = "key string, time timestamp, value double"
EVENTS = (
    "key string, index long, time timestamp, detected_time timestamp, "
    "direction string, parameter string, before double, after double"
)
COLUMNS = [column.split()[0] for column in EVENTS.split(", ")]


def usable(readings):
    """A detector refuses infinity, and one such value would stop the job. This makes it a missing one."""
    return readings.withColumn("value", F.when(F.abs("value") <= 1e100, F.col("value")))


def changes_in_table(readings, detector=None):
    def find(rows):
        return detect(rows, detector, key="key", time="time", value="value").to_frame()[COLUMNS]

    return usable(readings).groupBy("key").applyInPandas(find, EVENTS)


def changes_in_stream(readings, detector=None, groups=64):
    """Keys share a state with the others of their group, so `groups` must stay the same for a checkpoint."""

    def find(group, batches, state):
        keyed = Keyed.from_bytes(state.get[0]) if state.exists else Keyed(detector, drop_late=True)
        # Spark gives a group's rows in no order, and in several parts if they are many.
        rows = pd.concat(batches).sort_values("time", kind="stable")
        changes = keyed.update_many(rows["key"], rows["value"], rows["time"])
        state.update((keyed.to_bytes(),))
        if changes:
            yield pd.DataFrame(map(event_of, changes), columns=COLUMNS)

    grouped = usable(readings).withColumn("group", F.pmod(F.hash("key"), F.lit(groups))).groupBy("group")
    return grouped.applyInPandasWithState(find, EVENTS, "keyed binary", "append", "NoTimeout")


def event_of(change):
    levels = (side[change.parameter].mean for side in (change.before, change.after))
    where = change.key, change.index, change.time, change.detected_time
    return *where, change.direction, change.parameter, *levels


def stream_new_files(spark, folder, **settings):
    """Take the files in `folder`/readings that the checkpoint has not seen, and add to `folder`/events."""
    readings = spark.readStream.schema(READINGS).parquet(f"{folder}/readings")
    writer = changes_in_stream(readings, **settings).writeStream.trigger(availableNow=True)
    writer.option("checkpointLocation", f"{folder}/checkpoint").start(f"{folder}/events").awaitTermination()


def local_spark():
    """Two executor threads, which listen on loopback only."""
    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "2",
        # Python is given times without their zone, and in any other one an hour repeats each autumn.
        "spark.sql.session.timeZone": "UTC",
    }
    return SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()


def main():
    rng, minutes = np.random.default_rng(0), pd.date_range("2026-03-01", periods=400, freq="min", tz="UTC")
    levels = {"web-1": np.full(400, 100), "web-2": np.repeat([100, 150], 200)}
    rows = pd.concat(
        pd.DataFrame({"key": key, "time": minutes, "value": rng.normal(level, 5)})
        for key, level in levels.items()
    )
    LEXO().prepare()  # So that the executors load the compiled code, and do not each compile it.
    with local_spark() as spark, tempfile.TemporaryDirectory() as folder:
        spark.createDataFrame(rows, READINGS).write.parquet(f"{folder}/readings")
        changes_in_table(spark.read.parquet(f"{folder}/readings")).show()
        stream_new_files(spark, folder)
        spark.read.parquet(f"{folder}/events").show()


if __name__ == "__main__":
    main()
