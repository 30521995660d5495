"""Receivers that fail, and the real Alertmanager."""

import itertools
import time

import pytest

from lexo_kafka.errors import WorkerError
from lexo_kafka.notify import loop, sender
from tests.kafka.command import eventually
from tests.kafka.notify.made_up import HOUR, event, rack, told
from tests.kafka.notify.receivers import SECRET, Alertmanager, Hook

EVENTS = rack("r1") + rack("r1", HOUR, back=True) + rack("r2", 2 * HOUR)
EXPECTED = [("r1", "open"), ("r1", "returned"), ("r2", "open")]


def test_receivers_that_are_down_slow_or_busy_get_everything_in_order_and_hold_up_nobody(
    topic, hook, monkeypatch
):
    monkeypatch.setattr(sender, "CALL_SECONDS", 1)
    down = Hook()
    busy = topic.enter_context(Hook((429, {"Retry-After": "2"}), 503, (429, {"Retry-After": "soon"})))
    slow = topic.enter_context(Hook(seconds=1.5))
    topic.add(EVENTS)
    copy = topic.start_notify(webhook=[each.url for each in (down, busy, slow, hook)], exit_at_end=True)
    assert told(hook.wait_for(3)) == EXPECTED and not busy.taken
    slow.wait_for(2)
    slow.seconds = 0
    with down:
        copy.outcome.result(60)
    assert down.taken == busy.taken == hook.taken == [body for body, _ in itertools.groupby(slow.taken)]
    pauses = [later[0] - earlier[0] for earlier, later in itertools.pairwise(busy.calls)]
    assert pauses[0] >= 2 and min(pauses[1:3]) >= 0.5


def test_what_was_not_delivered_is_named_and_kept_for_the_next_run(topic, hook, monkeypatch):
    monkeypatch.setattr(loop, "RECEIVER_PATIENCE_SECONDS", 2)
    down, elsewhere = Hook(), topic.enter_context(Hook())
    gone, picky = topic.enter_context(Hook(usual=404)), topic.enter_context(Hook(200, 400, 200, 400))
    moved = topic.enter_context(Hook(usual=(307, {"Location": elsewhere.url})))
    topic.add(EVENTS)
    with pytest.raises(WorkerError) as raised:
        topic.notify(webhook=[each.url for each in (hook, down, gone, picky, moved)])
    first = hook.taken[0]["id"]
    for line in (
        f"3 messages did not reach webhook 2, as it takes no connection: {first} (open), {first} (resolved)",
        "3 messages did not reach webhook 3, as it answers 404 Not Found",
        "1 message did not reach webhook 4, as it answers 400 Bad Request, saying",
        "webhook 5, as it answers 307 Temporary Redirect, and redirects are not followed",
    ):
        assert line in str(raised.value)
    assert SECRET not in str(raised.value)
    assert [len(each.calls) for each in (gone, moved, elsewhere, picky)] == [1, 1, 0, 4]

    with down, Hook() as corrected:
        topic.notify(webhook=[each.url for each in (hook, down, corrected)])
    assert told(hook.taken) == told(down.taken) == told(corrected.taken) == EXPECTED
    with Hook() as new:
        topic.notify(webhook=[new.url.replace("//", "//user:p%40ss@")])
    assert told(new.taken) == [("r2", "open")]
    assert new.calls[0][2]["Authorization"] == "Basic dXNlcjpwQHNz"


def test_a_stop_waits_for_a_call_under_way_and_repeats_nothing(topic):
    with Hook(seconds=1) as slow:
        topic.add(EVENTS)
        copy = topic.start_notify(webhook=[slow.url])
        slow.wait_for(1)
        copy.stop()
        slow.seconds = 0
        topic.notify(webhook=[slow.url])
    assert told(slow.taken) == EXPECTED


def test_an_alert_fires_grows_outlives_restarts_and_resolves(topic, hook, monkeypatch):
    monkeypatch.setattr(sender, "REFRESH_SECONDS", 0.5)
    manager = Alertmanager(hook)
    with manager:
        topic.add(rack(hosts=range(4)))
        copy = topic.start_notify(alertmanager=[manager.url + "/"])
        (alert,) = eventually(manager.firing, 30)
        id = topic.incidents()[0]["id"]
        labels = {"alertname": "LexoIncident", "incident": id, "severity": "warning", "rack": "r2"}
        assert (alert["labels"], alert["annotations"]["began"]) == (labels, "2026-03-09T08:00:00Z")
        topic.add(rack(hosts=range(4, 6)))
        eventually(lambda: copy.metric("events_total") == 12)
        hook.wait_for(1)
        copy.stop()
    with manager:
        topic.start_notify(alertmanager=[manager.url])
        (alert,) = eventually(manager.firing, 30)
        assert alert["labels"] == labels
        assert alert["annotations"]["summary"] == "cpu and latency doubled on 6 hosts with rack=r2"
        eventually(lambda: manager.firing()[0]["endsAt"] > alert["endsAt"], 30)
        topic.add(rack(minute=HOUR, back=True))
        assert [call["status"] for call in hook.wait_for(2)] == ["firing", "resolved"]
        time.sleep(1)
        assert manager.firing() == []


def test_label_text_stays_text(topic, hook):
    markup = "<!channel> @here [a](http://b) *c* _d_ `e` &amp;\n{{ .f }}"
    odd = {"k8s.pod": markup, "k8s-pod": "2", "alertname": "3", "__name": "4", "5": "5", "\u00e9": "\u00e9"}
    topic.add([event({"host": markup}, "pod_cpu"), event(odd, minute=40_000_000)])
    with Alertmanager() as manager:
        topic.notify(webhook=[hook.url], alertmanager=[manager.url + "/api/v2/alerts"])
        labels = max((alert["labels"] for alert in manager.firing()), key=len)
    assert labels.pop("alertname") == "LexoIncident" and labels.pop("incident") and labels.pop("severity")
    assert sorted(labels.values()) == sorted(odd.values()) and labels["exported_alertname"] == "3"
    assert hook.taken[0]["labels"] == {"host": markup}
    assert hook.taken[0]["text"].replace("\u200b", "|") == (
        "pod_cpu doubled on host=&lt;!channel&gt; @|here [a]|(http://b) \u2217c\u2217 \u02cdd\u02cd "
        "\u02cbe\u02cb &amp;amp;\\n{{ .f }}"
    )
    assert "<!channel>" in topic.incidents()[0]["text"]
