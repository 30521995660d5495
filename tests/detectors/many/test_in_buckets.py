import io
from datetime import timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from typer.testing import CliRunner

from lexo_stream import LEXO, detect, models
from lexo_stream.cli.commands import app

CHANGE = pd.Timestamp("2026-03-02", tz="UTC")


def bookings(seed=1):
    """Groups of equal prices, at two hotels. From day 60 on, one has twice the groups at higher prices."""
    rng = np.random.default_rng(seed)
    days = np.sort(np.r_[rng.uniform(0, 100, 6000), rng.uniform(60, 100, 1200)])
    late = days >= 60
    hotel = np.where(rng.random(len(days)) < np.where(late, 2 / 3, 1 / 2), "city", "resort")
    price = (rng.normal(100, 20, len(days)) + 30 * (late & (hotel == "city"))).round(2)
    time = pd.Timestamp("2026-01-01", tz="UTC") + pd.to_timedelta((days * 86400).round(), "s")
    groups = pd.DataFrame({"time": time, "hotel": hotel, "price": price})
    return groups.loc[groups.index.repeat(rng.geometric(0.3, len(days)))].reset_index(drop=True)


BOOKINGS = bookings()


@pytest.mark.parametrize("aggregate", ["mean", "median", "p95", "max", "sum", "count"])
def test_it_is_the_commands_result_and_the_values_are_those_of_pandas(aggregate, tmp_path):
    BOOKINGS.to_csv(path := tmp_path / "bookings.csv", index=False)
    flags = ["--key", "hotel", "--every", "1d", "--aggregate", aggregate, "--format", "csv"]
    printed = CliRunner().invoke(app, ["detect", str(path), *flags]).stdout
    expected = pd.read_csv(io.StringIO(printed), parse_dates=["time", "detected_time"]).assign(moved="")
    changes = detect(BOOKINGS, key="hotel", every="1d", aggregate=aggregate)
    assert len(changes) > 0
    pd.testing.assert_frame_equal(changes.to_frame(), expected, check_dtype=False)

    daily = BOOKINGS[BOOKINGS.hotel == "city"].resample("1D", on="time").price
    values = daily.quantile(0.95) if aggregate == "p95" else daily.agg(aggregate)
    (history,) = (one for one in changes._histories if one.key == "city")
    assert next(iter(history.columns.values())) == pytest.approx(values.to_numpy())


@pytest.mark.parametrize("convert", [lambda frame: frame.sample(frac=1, random_state=0), pl.from_pandas])
def test_the_change_has_its_buckets_start_in_the_rows_zone(convert):
    frame = BOOKINGS.assign(time=BOOKINGS.time.dt.tz_convert("Asia/Tokyo"))
    (change,) = changes = detect(convert(frame), key="hotel", every=timedelta(days=1))
    assert (change.key, change.index, change.time, change.time.hour) == ("city", 60, CHANGE, 9)
    assert not any("row before" in note for note in changes.notes)


def test_a_series_and_plain_numbers_as_times():
    city = BOOKINGS[BOOKINGS.hotel == "city"].set_index("time").price
    assert [change.time for change in detect(city, every="1d")] == [CHANGE]
    seconds = (city.index - city.index[0].normalize()).total_seconds().tolist()
    assert [change.time for change in detect(city.tolist(), time=seconds, every="1d")] == [60 * 86400]


def test_rows_without_a_time_are_counted_in_a_note():
    frame = BOOKINGS.assign(time=BOOKINGS.time.mask(BOOKINGS.index % 1000 == 5))
    assert detect(frame, key="hotel", every="1d").notes[-1].endswith(f": {frame.time.isna().sum()}")


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"aggregate": "sum"}, ValueError, "give every"),
        ({"every": "daily"}, ValueError, "every: 'daily' is not"),
        ({"every": 60}, TypeError, "every must be a duration"),
        ({"every": timedelta(0)}, ValueError, "positive"),
        ({"every": "1d", "aggregate": "min"}, ValueError, "one of mean, median"),
        ({"every": "1d", "time": []}, ValueError, "needs the rows' times"),
        ({"every": "1d", "detector": LEXO(models.Categorical())}, ValueError, "takes labels"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        detect(BOOKINGS, key="hotel", **arguments)
