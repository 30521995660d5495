"""Whom the real Alertmanager notifies."""

import time
from types import SimpleNamespace

import pytest

from lexo_kafka.notify import sender
from lexo_kafka.notify.receivers import alertmanager, http
from tests.kafka.command import eventually
from tests.kafka.notify.receivers import Alertmanager
from tests.kafka.notify.sending import Sending, message


def notified(call):
    return sorted((alert["labels"].get("severity", ""), alert["status"]) for alert in call["alerts"])


def test_a_rise_in_severity_notifies_again_and_nothing_resolves_before_the_incident(hook):
    link = "https://charts.example/d?host=a"
    with Alertmanager(hook) as manager, Sending(alertmanager=manager.url) as sending:
        sending.deliver(message(severity=None, revision=None))  # as 0.3.0 stored it
        hook.wait_for(1)
        sending.deliver(message(revision=2, link=link), message(revision=3, link=link, series=9))
        hook.wait_for(2)
        sending.deliver(message(revision=4, severity="critical"))
        hook.wait_for(3)
        sending.deliver(message(revision=5, severity="critical", labels={"a": "b"}, reason="returned"))
        calls = hook.wait_for(4)
        assert manager.firing() == []
    assert [notified(call) for call in calls] == [
        [("", "firing")],
        [("", "firing"), ("warning", "firing")],
        [("", "firing"), ("critical", "firing"), ("warning", "firing")],
        [("", "resolved"), ("critical", "resolved"), ("warning", "resolved")],
    ]
    (warning,) = (alert for alert in calls[2]["alerts"] if alert["labels"].get("severity") == "warning")
    assert (warning["generatorURL"], warning["annotations"]["series"]) == (link, "9")


def test_a_silence_does_not_hide_a_revision_that_lacks_its_label(hook):
    with Alertmanager(hook) as manager, Sending(alertmanager=manager.url) as sending:
        manager.silence(team="batch")
        sending.deliver(message(labels={"team": "batch", "severity": "theirs"}))
        assert manager.firing()[0]["status"]["state"] == "suppressed"
        sending.deliver(message(revision=2, text="up fell to 0"))
        (alert,) = hook.wait_for(1)[0]["alerts"]
    assert alert["annotations"]["summary"] == "up fell to 0" and "team" not in alert["labels"]


@pytest.mark.parametrize("ahead", [0, 8, 3600, -3600])
def test_whatever_our_clock_says_only_what_is_still_open_after_group_wait_pages(hook, monkeypatch, ahead):
    clock = SimpleNamespace(time=lambda: time.time() + ahead, monotonic=time.monotonic)
    for module in (alertmanager, http):
        monkeypatch.setattr(module, "time", clock)
    with Alertmanager(hook, group_wait="30s") as manager, Sending(alertmanager=manager.url) as sending:
        sending.deliver(*(message(str(number)) for number in range(21)))
        time.sleep(0.3)
        sending.deliver(*(message(str(number), reason="settled") for number in range(20)))
        assert [alert["labels"]["incident"] for alert in manager.firing()] == ["20"]
    assert not hook.calls


def test_a_resolution_outlasts_a_restart_of_alertmanager(hook, monkeypatch):
    monkeypatch.setattr(sender, "REFRESH_SECONDS", 0.2)
    manager = Alertmanager(hook)
    manager.config["route"]["group_interval"] = "1h"
    with Sending(alertmanager=manager.url) as sending:
        with manager:
            sending.deliver(message())
            hook.wait_for(1)
            time.sleep(0.2)  # for it to note that it has sent this
            sending.deliver(message(reason="returned"))
        assert len(hook.taken) == 1
        with manager:
            assert [call["status"] for call in hook.wait_for(2, 20)] == ["firing", "resolved"]


def test_a_resolution_is_not_repeated_for_ever(hook, monkeypatch):
    monkeypatch.setattr(sender, "REFRESH_SECONDS", 0.05)
    monkeypatch.setattr(alertmanager, "REPEAT_RESOLVED_SECONDS", 0.5)
    with Sending(alertmanager=hook.url) as sending:
        sending.deliver(message("over"), message("open"), message("over", reason="returned"))
        eventually(lambda: [len(alerts) for alerts in hook.taken[-2:]] == [2, 2], 10)
        eventually(lambda: [alert["labels"]["incident"] for alert in hook.taken[-1]] == ["open"], 10)
