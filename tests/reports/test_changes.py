"""`detect` and its result."""

import io
import pickle
from datetime import UTC, datetime, timedelta

import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from typer.testing import CliRunner

from lexo_stream import LEXO, detect, models
from lexo_stream.cli.commands import app

TIMES = [datetime(2024, 1, 1, tzinfo=UTC) + timedelta(hours=hour) for hour in range(200)]


def step(seed, at):
    return np.random.default_rng(seed).normal(20, 1, 200) + 8 * (np.arange(200) >= at)


SERIES = {"late": step(1, 190), "flat": step(2, 200), "early": step(3, 60)}
WIDE = pd.DataFrame(SERIES, pd.DatetimeIndex(TIMES, name="time"))
LONG = WIDE.reset_index().melt("time", var_name="site", value_name="load")
SHAPES = {
    "wide": lambda: WIDE,
    "wide, newest first": lambda: WIDE[::-1],
    "wide polars": lambda: pl.from_pandas(WIDE.reset_index()),
    "long": lambda: LONG,
    "long and shuffled": lambda: LONG.sample(frac=1, random_state=0),
    "long with categories": lambda: LONG.astype({"site": "category", "load": "Float64"}),
    "long with two indexes": lambda: LONG.set_index(["site", "time"]),
    "a series with two indexes": lambda: LONG.set_index(["site", "time"]).load,
    "long and lazy": lambda: pl.from_pandas(LONG).lazy(),
    "long arrow": lambda: pa.Table.from_pandas(LONG),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_any_shape_gives_what_a_detector_for_each_series_gives_in_order_of_time(shape):
    expected = []
    for name in ("early", "late"):
        detector = LEXO()
        (change,) = detector.update_many(SERIES[name], TIMES) + detector.flush()
        expected.append((name, change.index, change.time, change.detected_time, change.after["mean"]))
    found = [
        (c.key or c.field, c.index, c.time, c.detected_time, c.after["mean"]) for c in detect(SHAPES[shape]())
    ]
    assert found == expected
    assert [index for _, index, *_ in found] == [60, 190]


@pytest.mark.parametrize("kind", [list, iter, np.asarray, pd.Series, pd.DataFrame, pl.Series])
def test_one_series(kind):
    (change,) = changes = detect(kind(SERIES["early"]))
    assert (change.index, change.time, change.key, len(changes.to_frame())) == (60, None, None, 1)


def test_times_as_text_put_the_rows_in_order_and_come_back_as_text():
    frame = LONG.assign(time=LONG.time.astype(str)).sample(frac=1, random_state=0)
    assert [change.time for change in detect(frame)] == [str(TIMES[60]), str(TIMES[190])]


def test_a_year_and_a_month_are_not_watched():
    month = np.arange(200)
    frame = pd.DataFrame({"year": 2000 + month // 12, "month": month % 12 + 1, "sales": SERIES["early"]})
    assert [(change.field, change.index) for change in detect(frame)] == [("sales", 60)]


def test_columns_can_be_named():
    frame = LONG.assign(
        rack=1, other=0.0, when=LONG.time, site=LONG.site.map({"late": 1, "flat": 2, "early": 3})
    )
    changes = detect(frame, value="load", key=["site", "rack"], time="when")
    assert [(change.key, change.field) for change in changes] == [((3, 1), "load"), ((1, 1), "load")]
    assert changes.to_frame().key.tolist() == ["3,1", "1,1"]
    assert detect(LONG.load.to_numpy(), key=LONG.site, time=LONG.time)[0].time == TIMES[60]


@pytest.mark.parametrize(
    ("frame", "arguments", "message"),
    [
        (LONG, {"value": "cpu"}, "'cpu' is not among"),
        (LONG.drop(columns="time"), {}, "key='site'"),
        (LONG.assign(paid=LONG.time.values[::-1]).rename(columns={"time": "sent"}), {}, "time='sent'"),
        (LONG.assign(load=np.inf), {}, "load: at position 0"),
        (LONG[["time", "site"]], {}, "no column of numbers to watch among site"),
    ],
)
def test_a_doubt_is_refused_with_its_remedy(frame, arguments, message):
    with pytest.raises(ValueError, match=message):
        detect(frame, **arguments)


def test_other_models():
    (joint, _) = detect(WIDE, LEXO(models.Independent(models.Normal())))
    assert (joint.field, joint.index, joint.moved) == ("late,flat,early", 60, ("early",))
    assert (
        detect(pd.DataFrame({"status": ["ok"] * 100 + ["slow"] * 50}), LEXO(models.Categorical()))[0].index
        == 100
    )


def test_the_frame_is_the_commands_csv(tmp_path):
    LONG.to_csv(tmp_path / "long.csv", index=False)
    printed = CliRunner().invoke(app, ["detect", str(tmp_path / "long.csv"), "--format", "csv"]).stdout
    expected = pd.read_csv(io.StringIO(printed), parse_dates=["time", "detected_time"]).fillna({"moved": ""})
    pd.testing.assert_frame_equal(detect(LONG).to_frame(), expected, check_dtype=False)


@pytest.mark.parametrize("convert", [lambda frame: frame, pl.from_pandas, pa.Table.from_pandas])
@pytest.mark.parametrize("rows", [0, 30, 600])
def test_the_frame_is_in_the_inputs_library(convert, rows):
    data = convert(LONG[:rows])
    frame = detect(data).to_frame()
    assert type(frame) is type(data) and nw.from_native(frame).shape == (2 * (rows == 600), 17)


def test_it_shows_as_a_table_in_which_keys_stay_text():
    changes = detect(LONG.replace({"site": {"early": "<script>"}}))
    assert "<script>  load       60  2024-01-03 12:00Z  up" in repr(changes)
    assert "<td>&lt;script&gt;</td>" in changes._repr_html_()
    assert repr(detect([1.0] * 30)) == "0 changes in 1 series"
    assert repr(pickle.loads(pickle.dumps(changes))) == repr(changes)


def test_it_draws_the_largest_change_first(tmp_path):
    changes = detect(WIDE.assign(huge=WIDE.flat + 100 * (np.arange(200) > 150)))
    assert changes.plot(tmp_path / "p.png").axes[0].get_title("left") == "huge  (1 change)"


def test_the_period_that_a_note_advises_works():
    values = WIDE.flat + 20 * (np.arange(200) % 10 >= 5)
    (note,) = detect(values).notes
    advised = eval(note.partition("Try ")[2], {"LEXO": LEXO, "models": models})
    assert advised.model.period == 10 and detect(values, advised).notes == []


def test_the_notes_and_the_printed_result_say_what_was_watched_and_what_was_left():
    frame = LONG.assign(row=range(600), ticket=[f"T{n}" for n in range(600)], paid=pd.NA, ends=LONG.time)
    changes = detect(frame)
    summary = (
        "watching load for each site, timed by time; not using row (row numbers), ticket (text), "
        "paid (empty), ends (times)"
    )
    assert changes.notes == [summary] and repr(changes).endswith(summary) and summary in changes._repr_html_()


def test_every_column_of_numbers_that_is_left_is_named():
    others = {f"c{n}": SERIES["flat"] for n in range(30)}
    assert (
        f"not using {', '.join(others)} ("
        in detect(pd.DataFrame({"value": SERIES["early"], **others})).notes[0]
    )


@pytest.mark.parametrize(
    "data", [WIDE * np.nan, WIDE[[]], {}, pd.DataFrame({"a": ["x", "y"]}), pl.DataFrame()]
)
def test_watching_nothing_is_an_error(data):
    with pytest.raises(ValueError, match="to watch"):
        detect(data)


def test_a_few_odd_cells_are_missing_and_many_leave_their_column_out():
    text = WIDE.astype(str)
    text.iloc[5, 2], text.iloc[::3, 0] = "oops", "v1.2.3"
    changes = detect(text)
    assert [(change.field, change.index) for change in changes] == [("early", 60)]
    assert "not using late (at position 0: 'v1.2.3'" in changes.notes[0]
    assert "cells taken as missing: 1 (first at position 5: 'oops' in early is not a number)" in changes.notes
    with pytest.raises(TypeError, match=r"'v1\.2\.3' in late is not a number"):
        detect(text, value="late")


DAYS = [f"{time:%m/%d/%Y}" for time in pd.date_range("2026-01-01", periods=200)]
MONTHS = [f"{time:%m/%d/%Y}" for time in pd.date_range("2001-01-01", periods=200, freq="MS")]
BACKWARDS = {
    "a column": lambda times, values: detect(pd.DataFrame({"when": times, "x": values})),
    "categories": lambda times, values: detect(pd.DataFrame({"when": pd.Categorical(times), "x": values})),
    "a frame's index": lambda times, values: detect(pd.DataFrame({"x": values}, times)),
    "a series' index": lambda times, values: detect(pd.Series(values, times)),
    "a list": lambda times, values: detect(values, time=times),
}


@pytest.mark.parametrize("times", [DAYS, MONTHS], ids=["days", "months"])
@pytest.mark.parametrize("holder", BACKWARDS)
def test_dates_as_text_newest_first_are_turned_round_with_a_note(holder, times):
    (change,) = changes = BACKWARDS[holder](times[::-1], SERIES["early"][::-1])
    assert (change.index, change.direction, change.time) == (60, "up", times[60])
    assert "put in order of time" in changes.notes[-1]
    assert ("is read as mdy" in repr(changes)) == (times is MONTHS)


@pytest.mark.parametrize("unit", [1, 1000, 10**9])
def test_the_detector_is_given_epoch_numbers_as_times(unit):
    seconds = np.array([int(time.timestamp()) for time in TIMES])
    values = SERIES["flat"] + 20 * (np.arange(200) % 24 >= 12)
    daily = LEXO(models.Auto(period=timedelta(days=1)))
    frame = pd.DataFrame({"timestamp": unit * seconds, "x": values})
    for data in (frame, frame.set_index("timestamp"), frame.set_index("timestamp").x):
        for detector in (daily, LEXO()):
            assert all(change.index <= 24 for change in detect(data, detector))


@pytest.mark.parametrize("seed", range(12))
def test_the_key_is_found_however_the_rows_lie(seed):
    """Also where it begins late, is a number stored as text, or has more series than a file's first lines."""
    rng = np.random.default_rng(seed)
    sites, points = rng.choice([(2, 3000), (40, 60), (2500, 3)])
    name = rng.choice(["s{}", "{:04}"])
    frame = pd.DataFrame(
        {
            "when": np.tile(pd.date_range("2026-01-01", periods=points, freq="min"), sites),
            "site": np.repeat([name.format(n) for n in range(sites)], points),
            "state": rng.choice(["on", "off"], sites * points),
            "load": rng.normal(20, 1, sites * points),
        }
    )[: -int(0.95 * points)]
    frame = [frame, frame.sort_values("when"), frame.sample(frac=1, random_state=0)][seed % 3]
    assert detect(frame).notes[0] == "watching load for each site, timed by when; not using state (text)"


def test_a_result_that_was_pickled_before_it_had_notes_on_columns_opens():
    changes = detect(LONG)
    for added in ("_read_as", "_key_names", "_more_labels"):
        del vars(changes)[added]
    opened = pickle.loads(pickle.dumps(changes))
    assert (opened.notes, len(opened.incidents())) == ([], 2)


@pytest.mark.parametrize("typed", [pd.Categorical, np.asarray])
def test_numbers_tell_series_apart(typed):
    frame = LONG.assign(site=typed(LONG.site.factorize()[0]))
    assert [(c.index, c.direction) for c in detect(frame)] == [(c.index, c.direction) for c in detect(LONG)]
    assert "for each site" in detect(frame).notes[0]


def test_values_that_are_named_are_watched_whatever_a_column_called_unit_holds():
    frame = pd.DataFrame(
        {"x": WIDE.flat.to_numpy() + np.repeat([0, 20], 100), "unit": np.repeat(["a", "b"], 100)}
    )
    changes = detect(frame, value="x")
    assert [change.index for change in changes] == [100] and "key='unit'" in changes.notes[1]
    with pytest.raises(ValueError, match="key='unit'"):
        detect(frame)
