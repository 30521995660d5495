"""The same Prometheus records as a file, and through the real worker and `notify`."""

import gzip
import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from lexo_kafka.settings.sources import flag_name
from lexo_stream.cli.commands import app
from tests.kafka.notify.events_topic import EventsTopic
from tests.kafka.notify.receivers import Alertmanager

INPUTS = Path(__file__).with_name("inputs")


@pytest.fixture
def topic(bootstrap):
    with EventsTopic(bootstrap, partitions=1, events=False) as topic:
        yield topic


def feed(topic, name, **settings):
    lines = gzip.decompress((INPUTS / f"{name}.jsonl.gz").read_bytes()).splitlines()
    topic.send((None, line) for line in lines)
    topic.run(format="prometheus", **settings)


def last_messages(topic, **settings):
    topic.notify(**settings)
    return list({message["id"]: message for message in topic.incidents()}.values())


@pytest.mark.parametrize(
    ("name", "settings", "words", "statuses"),
    [
        ("sentence_code", {}, ["code=500", "code=200"], ["open"]),
        ("two_teams", {"group_by": "team"}, [], ["open"] * 3),
        ("still_down", {}, ["fell to 0"], ["open"]),
        ("direction_up", {"direction": "up"}, ["back to normal"], ["resolved"]),
    ],
)
def test_a_file_is_a_backtest_of_notify(topic, name, settings, words, statuses):
    feed(topic, name)
    told = last_messages(topic, **settings)
    assert [message["status"] for message in told] == statuses
    assert all(word in told[0]["text"] for word in words)

    flags = [word for setting, value in settings.items() for word in (flag_name(setting), value)]
    flags += ["--input-format", "prometheus", "--incidents", "--format", "jsonl"]
    result = CliRunner().invoke(app, ["detect", str(INPUTS / f"{name}.jsonl.gz"), *flags])
    in_file = [json.loads(line) for line in result.stdout.splitlines()]
    assert sorted(map(essence, in_file)) == sorted(map(essence, told))


def essence(incident):
    """Not its size, since an incident that grows a little is not told again."""
    return incident["time"], incident["severity"], sorted(incident["labels"].items())


def test_one_teams_silence_does_not_hide_another_teams_dead_host(topic, hook):
    feed(topic, "silence_swallows")
    with Alertmanager(hook) as manager:
        manager.silence(team="batch")
        topic.notify(alertmanager=[manager.url], link="https://charts.example/?from={from}")
        (alert,) = hook.wait_for(1, 10)[0]["alerts"]
    assert "up fell to 0" in alert["annotations"]["summary"]
    assert alert["generatorURL"].startswith("https://charts.example/?from=17")


def test_a_short_outage_opens_an_incident_and_resolves_it(topic):
    feed(topic, "outage5", detector={"early": True})
    (last,) = last_messages(topic, min_severity="warning")
    assert last["reason"] == "returned" and "up fell to 0" in topic.incidents()[0]["text"]


def test_a_host_that_stops_is_named(topic):
    feed(topic, "silent", silence=True)
    (last,) = last_messages(topic, min_severity="warning")
    assert (last["status"], last["labels"]["instance"]) == ("open", "web-1:8080")
