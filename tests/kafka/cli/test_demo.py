import re

import pytest
from kafka import KafkaAdminClient

from lexo_stream import LEXO
from lexo_stream.cli.demo_series import demo_series
from tests.kafka.command import eventually, lexo_kafka


@pytest.mark.parametrize("influx", [False, True])
def test_the_demo_shows_the_librarys_events_and_an_incident_and_tidies_up(bootstrap, influx):
    result = lexo_kafka("demo", *["--format", "influx"] * influx, "--bootstrap-servers", bootstrap)
    assert result.returncode == 0, result.stderr
    expected = []
    for series in demo_series():
        detector = LEXO()
        changes = detector.update_many(series.values, series.times) + ([] if influx else detector.flush())
        expected += [(series.key + ",host=demo" * influx, str(change.index)) for change in changes]
    assert expected
    events, notices = result.stdout.split("With --early")
    assert sorted(re.findall(r"^(\S+) +(\d+) ", events, re.MULTILINE)) == sorted(expected)
    assert re.search(r"^orders\S* +500 .*passed", notices, re.MULTILINE)
    assert re.fullmatch(  # It opens on the notices' first values, and resolves with the events' levels.
        r"open .*Z  temperature rose .*% (on 6 hosts with rack=r2)\n"
        r"resolved .*back to normal: temperature rose 40% \1\n",
        result.stdout.rpartition("\n\n")[2],
    )

    name = re.search(r"lexo-demo-\w+", result.stdout)[0]
    with KafkaAdminClient(bootstrap_servers=bootstrap) as admin:
        eventually(lambda: not any(name in topic for topic in admin.list_topics()), seconds=30)
