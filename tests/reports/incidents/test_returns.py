import math

import pytest

from lexo_stream.reports.incidents.returns import Departures
from tests.reports.incidents.scenes import STEP, move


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
    first, second = moves = path(away, back)
    assert Departures().sift(moves[::-1]) == ([first] if returns else moves)
    assert first.undone_by is (second if returns else None)


def test_one_return_undoes_several_steps_and_the_next_change_departs_again():
    *away, back, again = moves = path((10, 20), (20, 40), (40, 10), (10, 20))
    assert Departures().sift(moves) == [*away, again]
    assert [each.undone_by for each in away] == [back, back]


def test_a_return_may_come_in_two_steps():
    *away, back = moves = path((10, 40), (40, 25), (25, 10))
    assert Departures().sift(moves) == away
    assert away[0].undone_by is back


def test_a_level_that_has_settled_is_departed_from():
    moves = path((10, 20), (20, 10))
    assert Departures(settle=49 * STEP).sift(moves) == moves


def test_another_series_or_parameter_undoes_nothing():
    moves = [
        move(),
        move("disk", before=20, after=10, point=9),
        move(before=20, after=10, point=20, parameter="std"),
    ]
    assert Departures().sift(moves) == moves
