"""What gets a notice, when, and how it ends."""

import numpy as np
import pytest

from lexo_stream import EXO, LEXO

DAY = 288  # points, one every five minutes


def run(values, detector=None, times=None, **arguments):
    """The changes, and each notice's last state."""
    detector = detector or LEXO(early=True, **arguments)
    changes, notices = detector.update_many(values, times), detector.notices
    return changes + detector.flush(), (notices + detector.notices)[1::2]


def notices_of(values, times=None, **arguments):
    return run(values, None, times, **arguments)[1]


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(100, 2, count)


def with_levels(*stretches):
    """Each is a count of points and a factor on the level."""
    counts, factors = zip(*stretches, strict=True)
    return noise(sum(counts)) * np.repeat(factors, counts)


@pytest.mark.parametrize("detector", [LEXO(early=True), EXO(early=True), LEXO(lag=60, early=True)], ids=str)
@pytest.mark.parametrize("factor", [0, 0.5, 1.3, 50])
def test_a_step_has_one_notice_which_its_event_confirms(detector, factor):
    values = with_levels((300, 1), (150, factor))
    (change,), (notice,) = run(values, detector.clone())
    assert (notice.index, notice.detected_index, notice.status) == (300, 301, "confirmed")
    assert (change.notice, change.direction) == (notice.id, notice.direction)
    assert notice.before == np.median(values[295:300])
    assert notice.after == (min if factor > 1 else max)(values[300:302])
    assert change.surprise == pytest.approx(notice.surprise, rel=0.2)


@pytest.mark.parametrize("unit", [1e-30, -1, 1e30])
def test_the_unit_does_not_matter(unit):
    values = with_levels((300, 1), (4, 2), (50, 1))
    ((plain,), (scaled,)) = notices_of(values), notices_of(values * unit)
    assert (scaled.index, scaled.closed_index, scaled.returned) == (plain.index, plain.closed_index, True)
    assert scaled.surprise == pytest.approx(plain.surprise, rel=1e-4)


@pytest.mark.parametrize("length", [2, 3, 5])
def test_a_short_outage_passes_as_soon_as_it_is_over_and_so_does_the_next(length):
    changes, notices = run(np.repeat([1, 0, 1, 0, 1], [300, length, 10, length, 50]))
    starts = [300, 310 + length]
    assert [(one.index, one.closed_index, one.returned) for one in notices] == [
        (start, start + length + 1, True) for start in starts
    ]
    assert not changes


@pytest.mark.parametrize("length", range(6, 16))
def test_no_event_comes_after_its_notice_has_passed(length):
    changes, (notice,) = run(with_levels((300, 1), (length, 0), (100, 1)))
    assert [one.notice for one in changes if one.direction == "down"] == [notice.id] * bool(changes)
    assert notice.returned == (notice.closed_index > 300 + length)


def test_a_brief_return_within_an_outage_does_not_end_its_notice():
    (change,), (notice,) = run(with_levels((300, 1), (11, 0), (2, 1), (100, 0)))
    assert (notice.index, notice.returned, change.notice) == (300, False, notice.id)


def test_a_ramp_is_not_a_jump_that_keeps_getting_worse():
    values = noise(400) + 10 * np.maximum(np.arange(400) - 360, 0)
    assert len([one for one in notices_of(values, lag=60) if one.index < 390]) == 1


def test_a_jump_that_no_event_follows_passes_without_a_return():
    changes, (notice,) = run(with_levels((300, 1), (100, 1.3)), min_effect=100)
    assert not changes and (notice.status, notice.returned, notice.closed_index) == ("passed", False, 341)


def test_a_partial_recovery_is_no_return():
    (notice,) = notices_of(with_levels((300, 1), (3, 50), (10, 4)))
    assert not notice.returned


def test_a_jump_that_gets_much_worse_gives_way_to_a_new_notice():
    first, second = notices_of(with_levels((300, 1), (4, 1.3), (50, 50)))
    assert (first.status, first.returned, first.closed_index) == ("passed", False, second.detected_index)
    assert (second.index, second.before, second.status) == (304, first.before, "confirmed")


def test_what_is_left_out_has_no_notice_of_its_return_either():
    dip = with_levels((300, 1), (5, 0.7), (100, 1))
    assert len(notices_of(dip, direction="down")) == len(notices_of(dip, min_change=0.25)) == 1
    assert notices_of(dip, direction="up") == notices_of(dip, min_change=0.35) == []


def test_a_jump_that_was_left_out_hides_no_other():
    (notice,) = notices_of(with_levels((300, 1), (4, 0.5), (4, 3), (50, 1)), direction="up")
    assert (notice.index, notice.returned) == (304, True)


def test_spiky_noise_is_quiet_and_a_step_among_it_is_noticed():
    others = found = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        spikes = rng.random(10_000) < 0.01
        values = noise(10_000, seed) + spikes * rng.uniform(50, 200, 10_000)
        values[-3:] = 160
        of_step = [one.detected_index >= 9_997 for one in notices_of(values)]
        # Spikes that have come in pairs twice make a move of this size usual.
        assert any(of_step) or (spikes[1:] & spikes[:-1]).sum() >= 2
        others += of_step.count(False)
        found += any(of_step)
    assert others <= 3 and found >= 5  # The streams hold about ten pairs in all.


def test_one_wild_value_is_no_jump_and_leaves_the_series_alert():
    values = with_levels((340, 1), (10, 2))
    values[300] = 1e30
    assert [one.index for one in notices_of(values)] == [340]


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("length", [3, 14, 48])
def test_a_nightly_job_is_quiet_once_it_has_been_seen_twice_and_hides_no_outage(length, timed):
    index = np.arange(12 * DAY)
    values = noise(len(index)) + 400 * ((index - 30) % DAY < length)
    values[-3:] = 0
    *learning, outage = notices_of(values, 300 * index if timed else None)
    assert learning[0].index == 30 and learning[-1].index < (2 if length < 48 else 3) * DAY
    assert outage.index == len(index) - 3


def test_one_fault_does_not_hide_the_same_on_the_next_day():
    values = with_levels((9 * DAY, 1), (4, 3), (DAY, 1), (4, 3), (20, 1))
    assert [one.index for one in notices_of(values, 300 * np.arange(len(values)))] == [9 * DAY, 10 * DAY + 4]


def test_a_level_is_not_carried_over_a_long_gap():
    values, times = with_levels((300, 1), (12, 2)), 60 * np.arange(312)
    assert len(notices_of(values, times + 600 * (times >= 60 * 300))) == 1
    assert notices_of(values, times + 6 * 3600 * (times >= 60 * 300)) == []
    assert len(notices_of(np.insert(values, 300, [np.nan] * 10))) == 1
    assert notices_of(np.insert(values, 300, [np.nan] * 300)) == []


def test_a_new_series_gets_notices_from_its_twenty_first_point():
    assert [len(notices_of([1.0] * count + [0.0] * 2)) for count in (18, 19)] == [0, 1]


def test_an_event_without_a_notice_has_a_small_surprise():
    values = np.random.default_rng(0).normal(100, 2, 900) + 3 * (np.arange(900) >= 600)
    (change,), notices = run(values)
    assert not notices and change.notice is None and 0.2 < change.surprise < 1
