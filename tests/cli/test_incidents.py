"""`--incidents`, and the same from a frame."""

import csv
import io

import pandas as pd
import pytest

import lexo_stream
from tests.cli.inputs import events
from tests.cli.kinds import flat, hour, table


def _hosts(n):
    """The rack =r1 doubles from 60 to 90, and h0 alone rises at 140."""
    levels = [20 * (2 if h % 2 and 60 <= n < 90 else 1.5 if h == 0 and n >= 140 else 1) + h for h in range(8)]
    return "\n".join(f"{hour(n)},h{h},=r{h % 2},{flat(n, level)}" for h, level in enumerate(levels))


FLEET = table("time,host,rack,cpu", _hosts, range(200))


def test_a_column_that_is_steady_within_a_key_labels_an_incident(detect):
    printed = events(detect(FLEET, "--incidents"))
    found = lexo_stream.detect(pd.read_csv(io.StringIO(FLEET))).incidents()
    assert [(one["text"], one["labels"]) for one in printed] == [(one.text, one.labels) for one in found]
    assert (printed[0]["labels"], printed[0]["series"], printed[0]["returned"]) == ({"rack": "=r1"}, 4, 4)
    assert (printed[1]["labels"]["host"], printed[1]["index"]) == ("h0", 140)


def test_a_sentence_stays_text_in_csv(detect):
    content = FLEET.replace("cpu", "value").replace(",h", ",@h").replace("@host", "key")
    rows = list(csv.DictReader(detect(content, "--incidents", output="csv").stdout.splitlines()))
    assert (rows[0]["index"], rows[0]["series"]) == ("60", "4")
    assert not any(cell.startswith(("@", "=")) for row in rows for cell in row.values())


@pytest.mark.parametrize("output", ["table", "jsonl"])
def test_no_change_prints_nothing(detect, output):
    result = detect(table("x", lambda n: str(flat(n))), "--incidents", output=output)
    assert (result.exit_code, result.stdout) == (0, "")


def test_incidents_before_a_bad_row_are_printed_and_can_fail_the_run(detect):
    stopped = detect(FLEET + f"{hour(200)},h0,=r0,oops\n", "--incidents")
    assert (stopped.exit_code, len(stopped.stdout.splitlines())) == (1, 2)
    assert detect(FLEET, "--incidents", "--fail-on", "up").exit_code == 3


def test_the_options_filter_and_divide_incidents_as_they_do_for_a_frame(detect):
    changes = lexo_stream.detect(pd.read_csv(io.StringIO(FLEET)))
    for flags, options, expected in (
        (["--min-series", "2"], {"min_series": 2}, [(4, "warning")]),
        (["--min-severity", "critical"], {"min_severity": "critical"}, []),
        (["--group-by", "host"], {"group_by": "host"}, [(1, "warning")] * 5),
        (["--critical", "h0", "--min-series", "9"], {"critical": ["h0"], "min_series": 9}, [(1, "critical")]),
    ):
        printed = events(detect(FLEET, "--incidents", *flags))
        assert [(one["series"], one["severity"]) for one in printed] == expected
        assert [one["text"] for one in printed] == [one.text for one in changes.incidents(**options)]


def test_a_direction_keeps_the_returns(detect):
    assert [one["returned"] for one in events(detect(FLEET, "--incidents", "--direction", "up"))] == [4, 0]


def test_an_incidents_option_is_refused_where_it_would_do_nothing(detect):
    result = detect(FLEET, "--min-severity", "warning")
    assert result.exit_code == 1 and "need --incidents or --report" in result.stderr


def test_the_end_of_a_blip_is_no_return_of_a_series_that_stays_away(detect):
    content = table(
        "x", lambda n: str(flat(n, 10 if n < 100 else 2000 if 120 <= n < 123 else 1000)), range(200)
    )
    assert not any(
        one["returned"] for one in events(detect(content, "--incidents", "--early")) if one["changes"]
    )
