import math

import numpy as np
import pytest

from lexo_stream import detect
from lexo_stream.reports.incidents.finished import news_of
from lexo_stream.reports.incidents.returns import undone_by
from lexo_stream.reports.incidents.rules import IncidentRules
from tests.reports.incidents.scenes import STEP, backlog, closed, move, notice


def path(*steps, **how):
    return [move(before=before, after=after, point=50 * n, **how) for n, (before, after) in enumerate(steps)]


@pytest.mark.parametrize(
    ("away", "back", "returns"),
    [
        ((10, 20), (20, 10.5), True),
        ((10, 20), (20, 15), False),
        ((10, 20), (20, 2), False),
        ((10, 20), (20, 40), False),
        ((10, 20), (60, 30), True),  # The day has moved on, and the ratios cancel.
        ((10, 35), (85, 60), True),  # The differences do.
        ((10, 20), (60, 56), False),
        ((100, 1), (1, 25), False),
        ((100, 0), (0, 95), True),
        ((10, 1000), (1000, 300), False),
        ((0.001, 0.5), (0.5, 0.003), True),
        ((0, 5), (5, 0.4), True),
        ((-20, -5), (-5, -19), True),
        ((math.nan, 5), (5, 1), False),
    ],
)
def test_a_return_takes_a_series_about_back(away, back, returns):
    first, second = path(away, back)
    assert list(undone_by(second, [first])) == [first] * returns


def kinds(moves, **rules):
    return [(news.start // (50 * STEP), news.kind) for news in backlog(moves, **rules)]


def test_one_return_undoes_several_steps_and_the_next_change_departs_again():
    news = kinds(path((10, 20), (20, 40), (40, 10), (10, 20)))
    assert sorted(news) == [(0, "open"), (0, "returned"), (1, "open"), (1, "returned"), (3, "open")]


def test_a_return_may_come_in_two_steps():
    moves = path((10, 40), (40, 25), (25, 10))
    assert kinds(moves[:2]) == [(0, "open")]
    assert kinds(moves) == [(0, "open"), (0, "returned")]


def test_a_return_may_overshoot_first():
    assert sorted(kinds(path((10, 20), (20, 2), (2, 10)))) == [
        (n, k) for n in (0, 1) for k in ("open", "returned")
    ]


def test_four_times_normal_is_not_back_however_high_it_was():
    moves = path((100, 130), (130, 5000), (5000, 400), (400, 100), effect=50.0)
    assert kinds(moves[:3]) == [(0, "open"), (1, "open")]
    assert sorted(kinds(moves)[2:]) == [(0, "returned"), (1, "returned")]


def test_the_end_of_a_larger_step_does_not_undo_the_one_before_it():
    *standing, back = path((100, 145), (145, 300), (300, 147))
    assert undone_by(back, standing) == standing[1:]


def test_a_fall_just_after_a_rise_does_not_cancel_it_as_a_ratio():
    assert not undone_by(move(before=100, after=33, point=3), [move(before=100, after=300)])


def test_a_jump_that_was_noticed_twice_counts_once():
    first = closed(notice(before=100, after=300), 4, returned=False)
    standing = [first, move(before=100, after=1000, point=4, effect=200)]
    assert not undone_by(move(before=1000, after=33, point=50), standing)
    assert undone_by(move(before=1000, after=100, point=50), standing) == standing


@pytest.mark.parametrize(("ending", "expected"), [(100, ["open", "returned"]), (250, ["open"])])
def test_a_leak_is_over_when_its_level_is_back_and_not_when_it_stops_growing(ending, expected):
    levels = np.r_[np.full(200, 100.0), np.linspace(100, 250, 150), np.full(100, ending)]
    histories = detect(levels + np.random.default_rng(0).normal(0, 0.3, 450))._histories
    assert [each.kind for each in news_of(histories, rules=IncidentRules(min_severity="warning"))] == expected


def test_a_level_that_has_settled_is_departed_from():
    assert kinds(path((10, 20), (20, 10)), settle=49 * STEP) == [(0, "open"), (0, "settled"), (1, "open")]


def test_another_series_or_parameter_undoes_nothing():
    others = (
        move("disk", before=20, after=10, point=50),
        move(before=20, after=10, point=100, parameter="std"),
    )
    assert kinds([move(), *others]) == [(0, "open"), (1, "open"), (2, "open")]
