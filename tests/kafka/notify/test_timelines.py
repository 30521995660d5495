"""Troubles that a person must hear of, through the real worker, broker and `notify`.

One worker finds the events of all the timelines. Each test then gives its own to `notify`, a few at a time
and in the order of their detection, as they would come live.
"""

import itertools
import json
from collections import defaultdict
from datetime import datetime, timedelta

import pytest

from lexo_kafka.notify import active_copy, loop
from tests.kafka.command import eventually
from tests.kafka.harness import Stream
from tests.kafka.notify.timelines import TIMELINES, records

MOST_BATCHES = 12


def detected(event):
    ahead = timedelta(days=2 * (event["labels"]["host"] == "far"))
    return datetime.fromisoformat(event["detected_time"]) - ahead


@pytest.fixture(scope="module")
def events(bootstrap):
    """By timeline."""
    with Stream(bootstrap) as stream:
        stream.send(record for name in TIMELINES for record in records(name))
        stream.run(format="influx")
        found = defaultdict(list)
        for event in sorted(itertools.chain(*stream.events().values()), key=detected):
            found[event["labels"]["rack"]].append(event)
    return found


@pytest.fixture
def tell(events, topic, hook, monkeypatch):
    monkeypatch.setattr(active_copy, "_SECONDS_BETWEEN_ROUNDS", 0)
    monkeypatch.setattr(loop, "_TURN_SECONDS", 0.01)

    def run(name, **settings):
        minutes = [list(batch) for _, batch in itertools.groupby(events[name], detected)]
        size, sent = -(-len(minutes) // MOST_BATCHES), 0
        copy = topic.start_notify(webhook=[hook.url], **settings)
        with topic.producer() as producer:
            for first in range(0, len(minutes), size):
                for event in itertools.chain(*minutes[first : first + size]):
                    producer.send(topic.output, json.dumps(event).encode(), event["key"].encode())
                    sent += 1
                eventually(lambda sent=sent: copy.metric("events_total") == sent)
        eventually(lambda: len(hook.taken) == copy.metric("messages_total"))
        copy.stop()
        assert [m["id"] for m in topic.incidents()] == [m["id"] for m in hook.taken]
        print(*(f"{m['id'][:4]} {m.get('severity')}: {m['text']}" for m in hook.taken), sep="\n")
        return hook.taken

    return run


def still_open(messages):
    return [last for last in {m["id"]: m for m in messages}.values() if last["status"] == "open"]


def test_an_outage_that_begins_during_a_blip_is_told(tell):
    (outage,) = still_open(tell("blip_then_outage"))
    assert outage["severity"] == "critical" and "latency rose" in outage["text"] and outage["series"] > 30


def test_a_death_just_after_a_tiny_move_is_told(tell):
    messages = tell("memory_then_death")
    assert (messages[0]["severity"], messages[0]["changes"][0]["field"]) == ("info", "memory")
    assert messages[-1]["severity"] != "info" and "up fell to 0" in messages[-1]["text"]
    assert messages[-1]["status"] == "open"


def test_an_incident_that_spreads_and_worsens_is_told_again(tell):
    first, *later = tell("three_then_all")
    assert first["series"] <= 3 and 1 <= len(later) <= 3
    assert later[-1]["severity"] == "critical" and "-fold" in later[-1]["text"]
    assert [(m["id"], m["revision"]) for m in later] == [(first["id"], n + 2) for n in range(len(later))]


def test_errors_that_outlast_the_load_are_told_and_stay_open(tell):
    messages = tell("errors_outlast_cpu")
    assert any("errors rose" in m["text"] for m in still_open(messages))
    assert not any("errors" in m["text"] for m in messages if m["status"] == "resolved")


def test_a_host_whose_clock_is_ahead_settles_nothing(tell):
    messages = tell("wrong_clock")
    assert [m["status"] for m in messages] == ["open"] * len(messages)
    assert {m["changes"][0]["field"] for m in messages} == {"latency", "disk"}


def test_four_times_normal_is_not_back_to_normal(tell, events):
    assert [event["direction"] for event in events["not_quite_back"]] == ["up", "up", "down"]
    messages = tell("not_quite_back")
    assert still_open(messages) and not any(m.get("reason") == "returned" for m in messages)


def test_a_fleet_that_flaps_is_a_handful_of_messages(tell, events):
    assert len(events["flapping"]) > 300
    messages = tell("flapping")
    assert len(messages) <= 8 and still_open(messages)


def test_a_rise_is_told_if_the_falls_before_it_were_not(tell):
    messages = tell("falls_that_were_not_told", min_series=5)
    assert messages and all(m["status"] == "open" and "doubled" in m["text"] for m in messages)
