import shlex

import pytest

from lexo_stream.readings.notes import Notes
from lexo_stream.readings.series import Selection, make_key, make_series, pattern_names


def advised(note):
    return Selection(counters=["*"], gauges=shlex.split(note.partition("--gauge")[2]))


@pytest.mark.parametrize(("name", "field"), [("a_count", "value"), ("a b[1]", "it's *"), ("m", "rate")])
def test_the_advised_flag_names_that_field_on_every_host_and_no_other(name, field):
    told = []
    series = [make_series(make_key(name, {"host": host}), field) for host in "ab"]
    notes = Notes(told.append)
    for one in series:
        notes.series_falls(one, "influx")
    [note] = told
    verdicts = [
        advised(note).is_counter(*pattern_names(one)) for one in [*series, b"other " + field.encode()]
    ]
    assert verdicts == [False, False, True]


@pytest.mark.parametrize("key", [None, "web 1", b"web 1"])
def test_the_advised_flag_for_plain_records(key):
    told = []
    Notes(told.append).field_falls(key, "sent")
    assert advised(told[0]).is_counter("sent", "web 1") is False


def test_a_histogram_gets_no_flag_that_would_do_nothing_and_notes_are_few():
    told = []
    notes = Notes(told.append)
    for number in range(50):
        notes.series_falls(b"m%d rate" % number, "otlp")
    assert len(told) == 10 and "--gauge" not in told[0]
