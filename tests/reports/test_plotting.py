import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates

from lexo_stream import EXO, LEXO, detect, models, plot, smooth


def step(count=160):
    return np.random.default_rng(3).normal(0, 1, count) + 4 * (np.arange(count) >= count // 2)


def change_lines(axes):
    return [segment[0][0] for segment in axes.collections[-1].get_segments()]


def level_at(axes, indices):
    x, y = axes.lines[-1].get_xydata().T
    return np.interp(indices, x[~np.isnan(x)], y[~np.isnan(x)]).tolist()


@pytest.mark.parametrize(
    "curve", [lambda t: 50 + 40 * np.sin(t / 25), lambda t: t / 2, lambda t: t * t / 100]
)
def test_the_level_lies_on_a_trend(curve):
    index = np.arange(160)
    values = curve(index) + np.random.default_rng(0).normal(0, 1, 160)
    values[70] = 500
    assert level_at(plot(values).axes[0], index) == pytest.approx(curve(index).tolist(), abs=5)


def test_several_series_have_no_run_length_panels_and_a_frame_names_them():
    frame = pd.DataFrame({"a": step(), "b": pd.array([pd.NA, *step()[1:]], "Float64")})
    frame.index = pd.period_range("2020-01", periods=160, freq="M")
    figure = plot(frame)
    assert [axes.get_title("left") for axes in figure.axes] == ["a  (1 change)", "b  (1 change)"]
    assert change_lines(figure.axes[0]) == [dates.date2num(frame.index[80].start_time)]


def test_letters_that_no_font_has_get_a_warning_and_others_get_a_font():
    with pytest.warns(UserWarning, match="no font .* \U00018b00"):
        plot({"\U00018b00": step()})
    # Of the fonts that come with matplotlib, the usual one lacks this letter and STIX has it.
    title = plot({"\U0001d49c": step()}).axes[0]._left_title
    assert len(title.get_fontfamily()) == 2


def test_the_panels_show_what_smooth_computes():
    xs, model = step(), models.Normal(0, 0.01, 1, 1)
    detector = LEXO(model, lag=10, hazard=0.01, max_hypotheses=None)
    series, forward, lagged = plot(xs, detector).axes
    assert change_lines(series) == [80]
    for axes, lag in ((forward, 0), (lagged, 10)):
        expected = smooth(xs, model, lag=lag, hazard=0.01)
        assert axes.lines[0].get_xydata().tolist() == [list(p) for p in enumerate(expected.map_run_length)]
    assert level_at(series, [0, 79, 80, 159]) == pytest.approx([xs[:80].mean()] * 2 + [xs[80:].mean()] * 2)
    assert detector.changepoint is None


def test_each_joint_column_has_its_own_estimate():
    rows = [
        {"flat": 50 + noise, "moves": x}
        for x, noise in zip(step(), np.random.default_rng(4).normal(0, 1, 160), strict=True)
    ]
    flat, moves, *_ = plot(rows, LEXO(models.MultivariateNormal())).axes
    assert (flat.get_ylabel(), moves.get_ylabel()) == ("flat", "moves")
    assert [level_at(axes, [159])[0] for axes in (flat, moves)] == pytest.approx([50, 4], abs=0.5)


def test_times_become_the_axis_unless_they_are_out_of_order():
    times = [datetime(2024, 1, 1, tzinfo=UTC) + timedelta(hours=hour) for hour in range(160)]
    assert change_lines(plot(step(), times=times).axes[0]) == [dates.date2num(times[80])]
    assert change_lines(plot(step(), times=times[::-1]).axes[0]) == [80]


def test_a_long_series_makes_a_small_file_and_a_spike_does_not_flatten_it(tmp_path):
    xs = step(200_000)
    xs[1234] = 1e15
    xs[5000:5030] -= 100  # A short outage is a change, and stays in view.
    figure = plot(xs, path=tmp_path / "long.svg")
    bottom, top = figure.axes[0].get_ylim()
    assert -120 < bottom < -100 < 4 < top < 40
    assert (tmp_path / "long.svg").stat().st_size < 1_000_000


@pytest.mark.filterwarnings("ignore:no font")
def test_names_stay_text(tmp_path):
    plot({r"$\nope$": step(), "\x1b<b>\u6e29": step()}, title="$5 ^ $", path=tmp_path / "names.svg")
    picture = (tmp_path / "names.svg").read_text(encoding="utf-8")
    assert all(text in picture for text in (r"$\nope$", r"\x1b&lt;b&gt;", "$5 ^ $"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("xs", [[1.0], [0] * 50, [None] * 30, [None, 1, None, 2, 3]])
def test_meagre_series_are_drawn(xs, tmp_path):
    assert plot(xs, path=tmp_path / "few.png").axes[0].get_title("left") == "0 changes"


def test_without_a_lag_there_is_one_posterior():
    assert len(plot(step(), EXO()).axes) == 2


@pytest.mark.parametrize(
    ("xs", "times", "message"),
    [
        ([], None, "no values"),
        ([[1, 2]], None, "one number"),
        ([1, 2], [1], "each of the 2"),
        ({}, None, "1 to 12"),
    ],
)
def test_bad_arguments_are_refused(xs, times, message):
    with pytest.raises(ValueError, match=message):
        plot(xs, times=times)


def test_the_extra_is_named_when_matplotlib_is_absent(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match=r"lexo-stream\[plot\]"):
        plot([1, 2, 3])


def test_a_notice_is_marked_and_its_values_stay_in_view():
    values = np.random.default_rng(0).normal(100, 1, 2000)
    values[1500:1503] = 0
    top = plot(values, LEXO(early=True)).axes[0]
    assert [line.get_xdata().tolist() for line in top.lines if line.get_marker() == "d"] == [[1500]]
    assert top.get_ylim()[0] < 0


def test_a_series_with_only_a_notice_is_drawn_before_quiet_ones():
    series = {f"s{number}": [1.0] * 100 for number in range(8)} | {
        "brief": [1.0] * 50 + [0.0] * 3 + [1.0] * 47
    }
    assert detect(series, LEXO(early=True)).plot().axes[0].get_title("left").startswith("brief")
