from datetime import datetime, timedelta, timezone

import pytest

from lexo_stream.readings.timestamps import format_time, parse_duration, parse_time


@pytest.mark.parametrize(
    "value",
    [
        "2023-11-26T15:06:40.123Z",
        " 2023-11-26t15:06:40.123z",
        "2023-11-26 15:06:40.123",
        "2023-11-26T16:06:40.123+01:00",
        1701011200.123,
        1701011200123,
        "1701011200123",
        1701011200123000,
        1701011200123000000,
    ],
)
def test_every_spelling_is_the_same_moment(value):
    assert parse_time(value) == 1701011200123000


@pytest.mark.parametrize("value", ["", "noon", "2023-02-30", True, None, [], float("nan"), 1e300, 10**400])
def test_what_is_no_time_is_refused(value):
    with pytest.raises(ValueError, match="is not a time"):
        parse_time(value)


def test_times_are_written_in_utc():
    assert format_time(datetime(2024, 1, 1, 1, tzinfo=timezone(timedelta(hours=2)))) == "2023-12-31T23:00:00Z"


@pytest.mark.parametrize(
    ("text", "seconds"), [("500ms", 0.5), ("1h30m", 5400), ("1.5d", 129600), ("2w", 1209600)]
)
def test_durations(text, seconds):
    assert parse_duration(text) == timedelta(seconds=seconds)


@pytest.mark.parametrize("text", ["", "5", "0s", "-1d", "1month", "9" * 30 + "d"])
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(ValueError, match="not a positive duration"):
        parse_duration(text)
