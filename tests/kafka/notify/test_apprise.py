"""The real Apprise, pointed at a receiver on loopback."""

import sys

import pytest

from lexo_kafka.settings.sources import SettingsError
from lexo_stream.readings.extras import MissingExtra
from tests.kafka.command import lexo_kafka
from tests.kafka.notify.made_up import rack
from tests.kafka.notify.receivers import SECRET, Hook
from tests.kafka.notify.sending import Sending, message

MARKUP = "<!channel> @here [a](http://b) *c* <b> &amp;"
LINK = "https://charts.example/d?a=(1)&b=2"


def url(hook, scheme="json", options=""):
    return f"{scheme}://127.0.0.1:{hook.port}/{SECRET}{options}"


def test_each_message_has_its_severity_and_says_whether_it_is_an_update(hook):
    with Sending(apprise=url(hook)) as sending:
        sending.deliver(message(severity=None, revision=None), message(revision=2, severity="critical"))
        sending.deliver(message(reason="returned", revision=3), message("b", severity="info"))
    assert [(call["title"], call["type"]) for call in hook.taken] == [
        ("Open: incident a", "warning"),
        ("Critical: update on incident a", "failure"),
        ("Resolved: incident a", "success"),
        ("Info: incident b", "info"),
    ]


@pytest.mark.parametrize(
    ("scheme", "options", "link"),
    [
        ("mmost", "", f"\n{LINK}"),
        ("json", "?format=html", '<a href="https://charts.example/d?a=(1)&amp;b=2">Chart</a>'),
        ("json", "?format=markdown", "[Chart](https://charts.example/d?a=%281%29&b=2)"),
    ],
)
def test_label_text_stays_text_and_the_link_stays_whole(hook, scheme, options, link):
    with Sending(apprise=url(hook, scheme, options)) as sending:
        sending.deliver(message(text=MARKUP, link=LINK))
    body = hook.taken[0].get("message") or hook.taken[0]["text"]
    assert body.endswith(link) and "channel" in body
    assert not any(markup in body.removesuffix(link) for markup in ("<", ">", "@here", "](", "*c"))


def test_a_service_that_fails_or_refuses_loses_nothing_and_its_url_is_not_printed(topic):
    topic.add(rack())
    with Hook(503, usual=400) as hook:
        arguments = topic.notify_arguments("--exit-at-end", "--log-level", "debug")
        result = lexo_kafka(*arguments, LEXO_APPRISE=url(hook, "mmost"))
        assert result.returncode == 1 and "1 message did not reach apprise 1" in result.stderr
        assert "error=503" in result.stderr and "error=400" in result.stderr and SECRET not in result.stderr
        hook.usual = 200
        topic.notify(apprise=url(hook, "mmost"))
    assert topic.incidents()[0]["text"] in hook.taken[0]["text"]


def test_a_url_that_apprise_cannot_use_is_refused_and_not_repeated():
    with pytest.raises(SettingsError, match=r"^--apprise: ") as raised:
        Sending(apprise=f"nosuch://127.0.0.1/{SECRET}")
    assert SECRET not in str(raised.value)


def test_without_the_extra_it_says_what_to_install(hook, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(MissingExtra, match=r"lexo-stream\[apprise\]"):
        Sending(apprise=url(hook))
