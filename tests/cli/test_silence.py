"""`--silence` in the file command."""

import pytest

from tests.cli.inputs import events
from tests.cli.kinds import flat, hour, table

START = 1_700_000_000


def told(result):
    return [(one["key"], one["field"], one["status"], one["returned"]) for one in events(result)]


@pytest.mark.parametrize("by_key", [False, True])
def test_a_host_that_pauses_and_one_that_stops(detect, by_key):
    missing = {"steady": (), "pauses": range(40, 50), "stops": range(70, 100)}
    rows = [(n, host) for n in range(100) for host in missing if n not in missing[host]]
    rows.sort(key=lambda row: row[::-1] if by_key else row)
    text = table("time,host,cpu", lambda row: f"{hour(row[0])},{row[1]},{flat(row[0], 20)}", rows)
    assert told(detect(text, "--silence")) == [
        ("pauses", "cpu", "open", False),
        ("pauses", "cpu", "passed", True),
        ("stops", "cpu", "open", False),
        ("stops", "cpu", "passed", False),
    ]


def test_a_column_that_goes_empty_is_silent_by_itself(detect):
    text = table("time,a,b", lambda n: f"{hour(n)},{flat(n, 20)},{flat(n, 9) if n < 60 else ''}", range(90))
    opened, _ = events(detect(text, "--silence"))
    assert (opened["field"], opened["index"]) == ("b", 60)


def test_it_needs_times(detect):
    result = detect("1\n2\n3\n", "--silence")
    assert result.exit_code == 1 and "--silence needs times" in result.stderr


@pytest.mark.parametrize(("silent", "series"), [({1}, 3), ({0, 1, 2, 3}, 12)])
def test_series_that_stop_together_are_one_incident_whatever_their_pace(detect, silent, series):
    lines = [
        f"every_{pace},host=h{host} value=1 {START + second}"
        for second in range(9000)
        for host in range(4)
        for pace in (10, 60, 300)
        if (second + 77 * host) % pace == 0 and not (host in silent and 5000 <= second < 7000)
    ]
    [incident] = events(detect("\n".join(lines), "--input-format", "influx", "--silence", "--incidents"))
    assert incident["series"] == series
    assert incident["labels"].get("host") == ("h1" if len(silent) == 1 else None)
