"""Copies that are killed, frozen or started twice. benchmarks/kafka/notify.py kills many more."""

import signal
import time

from tests.kafka.command import eventually
from tests.kafka.notify.events_topic import EventsTopic
from tests.kafka.notify.made_up import HOUR, rack, told
from tests.kafka.notify.receivers import Hook

NO_WAIT = ("--notify-within", "0")


def test_a_call_that_a_kill_cuts_short_is_repeated_as_it_was(topic):
    with Hook(seconds=2) as slow:
        topic.add(rack())
        copy = topic.spawn_notify("--webhook", slow.url, *NO_WAIT)
        slow.wait_for(1)
        copy.process.kill()
        slow.seconds = 0
        topic.add(rack(minute=HOUR, back=True))
        topic.notify(webhook=[slow.url])
    opened, resolved = topic.incidents()
    assert slow.taken == [opened, opened, resolved]


def test_a_second_copy_doubles_nothing_and_takes_over(topic, hook):
    first = topic.start_notify(webhook=[hook.url])
    topic.add(rack("r1"))
    hook.wait_for(1)
    second = topic.start_notify(webhook=[hook.url])
    eventually(lambda: second.metric("ready"))
    topic.add(rack("r2", HOUR))
    hook.wait_for(2)
    assert (first.metric("active"), second.metric("active")) == (1, 0)
    first.stop()
    topic.add(rack("r1", 2 * HOUR, back=True))
    assert told(hook.wait_for(3)) == [("r1", "open"), ("r2", "open"), ("r1", "returned")]
    second.stop()
    assert topic.incidents() == hook.taken


def test_a_frozen_copy_that_wakes_says_nothing_stale(topic):
    late = Hook()
    topic.add(rack())
    frozen = topic.spawn_notify("--webhook", late.url, *NO_WAIT)
    frozen.says("Cannot deliver")
    frozen.process.send_signal(signal.SIGSTOP)
    topic.callback(frozen.process.kill)
    with late:
        topic.add(rack(minute=HOUR, back=True))
        topic.start_notify(webhook=[late.url])
        late.wait_for(2)
        time.sleep(4)  # With the takeover, longer than its permit to call.
        frozen.process.send_signal(signal.SIGCONT)
        topic.add(rack("r3", 2 * HOUR))
        late.wait_for(3)
        time.sleep(2)
    assert told(topic.incidents()) == [("r2", "open"), ("r2", "returned"), ("r3", "open")]
    assert told(late.taken).count(("r2", "open")) == 1


def test_it_outlasts_the_broker(start_broker, hook):
    broker = start_broker()
    with EventsTopic(broker.bootstrap) as topic:
        copy = topic.start_notify(webhook=[hook.url])
        topic.add(rack())
        hook.wait_for(1)
        broker.kill()
        eventually(lambda: not copy.metric("ready"))
        broker.restart()
        topic.add(rack(minute=HOUR, back=True))
        assert told(hook.wait_for(2, 120)) == [("r2", "open"), ("r2", "returned")]
        assert topic.incidents() == hook.taken
