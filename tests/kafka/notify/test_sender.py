"""Refusals and slow answers."""

import random
import socket

import pytest

from lexo_kafka.notify import sender
from lexo_kafka.notify.receivers.base import quoted_reply
from tests.kafka.command import eventually
from tests.kafka.notify.receivers import SECRET, Hook
from tests.kafka.notify.sending import Sending, message


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(sender, "_FIRST_PAUSE_SECONDS", 0.001)
    monkeypatch.setattr(sender, "_IDLE_SECONDS", 0.005)


@pytest.mark.parametrize("status", [400, 413, 422])
def test_a_url_that_refuses_every_message_loses_none_and_keeps_their_order(status):
    with Hook(usual=status) as hook, Sending(webhook=hook.url) as sending:
        sending.add(message("a"), message("b"), message("a", reason="returned"))
        assert sending.wait_until_stuck().startswith("3 messages did not reach webhook 1")
        assert sending.sender.delivered == 0
        hook.usual = 200
        sending.deliver(message("c"))
    assert [each["id"] for each in hook.taken] == list("abac")


def test_a_bad_message_does_not_hold_up_one_that_met_a_bad_url(monkeypatch):
    monkeypatch.setattr(sender, "AFTER_REFUSAL_SECONDS", 0.2)
    with Hook(usual=400) as hook, Sending(webhook=hook.url) as sending:
        sending.add(message("bad"), message("good"))
        sending.wait_until_stuck()
        hook.usual = lambda body: 400 if body["id"] == "bad" else 200
        sending.deliver()
    assert [each["id"] for each in hook.taken] == ["good"]


def test_the_log_has_the_reply_without_the_secret(caplog):
    with Hook(usual=400) as hook, Sending(webhook=hook.url) as sending:
        sending.add(message())
        sending.wait_until_stuck()
    assert '400 Bad Request, saying "No such hook: /***/***"' in caplog.text and SECRET not in caplog.text


def test_a_reply_keeps_no_part_of_the_url_in_any_form():
    url = "https://bot:p%40s@chat.example/hooks/Tok%2Ben99?key=abcd1234"
    reply = "p@s Ym90OnBAcw== tok+en99 Tok%2Ben99 abcd1234 \x1b[2J" + "x" * 500
    assert quoted_reply(reply, url).startswith('"*** *** *** *** *** \\x1b[2Jxxx')
    assert len(quoted_reply(reply, url)) < 210


@pytest.mark.parametrize("seed", range(8))
def test_messages_that_are_refused_hold_up_no_other_and_no_incident_goes_backwards(seed):
    rng = random.Random(seed)
    messages = [message(rng.choice("abc"), revision=number) for number in range(1, 13)]
    bad = set(rng.sample(range(1, 12), 5))

    def answer(body):
        return 503 if rng.random() < 0.2 else 400 if body["revision"] in bad else 200

    with Hook(usual=answer) as hook, Sending(webhook=hook.url) as sending:
        sending.deliver(*messages)
        lost = sum(int(line.split()[0]) for line in sending.sender.shortfall().splitlines())
    assert [each["revision"] for each in hook.taken] == sorted(set(range(1, 13)) - bad) and lost == 5


def test_an_answer_that_trickles_in_is_given_up_and_asked_for_again(monkeypatch, caplog):
    monkeypatch.setattr(sender, "CALL_SECONDS", 0.3)
    server = socket.create_server(("127.0.0.1", 0))
    with server, Sending(webhook=f"http://127.0.0.1:{server.getsockname()[1]}/") as sending:
        sending.add(message())
        server.settimeout(10)
        with server.accept()[0] as first:
            first.sendall(b"HTTP/1.1 200 OK\r\nSlow: ")
            eventually(lambda: first.sendall(b"x") or "does not answer in time" in caplog.text, 10)
            server.accept()[0].close()
        assert sending.sender.delivered == 0


def test_a_chat_is_shown_the_link(hook):
    link = "https://charts.example/d?a=1&b=_x_"
    with Sending(webhook=hook.url) as sending:
        sending.deliver(message(link=link))
    assert hook.taken[0]["link"] == link
    assert hook.taken[0]["text"] == "cpu doubled <https://charts.example/d?a=1&amp;b=_x_|Chart>"
