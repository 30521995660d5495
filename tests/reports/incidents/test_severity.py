"""The rules of docs/incidents.md, line by line."""

from dataclasses import replace

import pytest

from tests.reports.incidents.scenes import HOSTS, backlog, closed, move, notice


def severity(*moves):
    return backlog(moves)[-1].extent.severity


def event(surprise, **how):
    return replace(move(effect=500, point=100, **how), surprise=surprise)


@pytest.mark.parametrize(
    ("series", "after", "surprise", "expected"),
    [
        (48, 11.5, 100, "info"),
        (1, 13, 4, "warning"),
        (1, 20, 2, "info"),
        (2, 20, 2, "info"),
        (3, 20, 2, "warning"),
        (9, 20, 1.3, "info"),
        (10, 20, 1.3, "warning"),
        (2, 100, 20, "warning"),
        (3, 100, 20, "critical"),
    ],
)
def test_it_follows_size_surprise_and_breadth(series, after, surprise, expected):
    assert (
        severity(*(notice("cpu", host, after=after, surprise=surprise) for host in HOSTS[:series]))
        == expected
    )


@pytest.mark.parametrize(
    ("again", "expected"),
    [
        (notice(after=50, point=100), "info"),
        (notice(after=5000, point=100), "warning"),
        (notice(after=0, point=100), "warning"),
        (event(20, after=20), "warning"),
        (event(5, after=20), "info"),
        (event(4, after=150), "warning"),
        (event(0.5, after=0), "warning"),
        (event(None, after=20), "warning"),
    ],
)
def test_a_lone_series_that_has_had_bursts_must_do_more(again, expected):
    up, down = notice(after=50), notice(after=0, point=10)
    assert severity(up, closed(up, 4), down, closed(down, 14), again) == expected


def test_a_burst_that_lasts_becomes_a_warning_in_its_own_incident():
    first, second = notice(after=50), notice(after=50, point=100)
    news = backlog([first, closed(first, 4), second, event(50, after=50)])[2:]
    assert [(each.revision, each.extent.severity) for each in news] == [(1, "info"), (2, "warning")]
