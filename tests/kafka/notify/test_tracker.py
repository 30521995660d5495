"""When incidents open and resolve, with no broker and a made-up wall clock."""

import json
import random
from pathlib import Path

import msgspec
import pytest

from lexo_kafka.client.batch_format import Fetched
from lexo_kafka.errors import WorkerError
from lexo_kafka.notify.events import read_event, read_notice
from lexo_kafka.notify.messages import MOST_BYTES, MessageForm, drop_unshown_records, message_of
from lexo_kafka.notify.store import Progress, Store
from lexo_kafka.records import Topic
from lexo_stream.reports.incidents.clock import DataClock
from lexo_stream.reports.incidents.rules import IncidentRules
from lexo_stream.reports.incidents.tracker import Tracker
from tests.kafka.notify.made_up import DAY, HOUR, START, event, fortnight, notice, rack, told

STATE = Topic("state", "", 1, room=1000)


def stored_log(version):
    return dict(msgspec.msgpack.decode(Path(__file__).with_name(f"state-v{version}.msgpack").read_bytes()))


class Notifier:
    """A tracker whose changes are stored, as in a compacted topic."""

    def __init__(self, min_series=1, notify_within=0, settle=60 * DAY, log=None, form=None, **rules):
        self.rules = IncidentRules(min_series, notify_within=notify_within, settle=settle, **rules)
        self.log, self.form = log or {}, form or MessageForm()
        self.now = START.timestamp() + 30 * 60 * DAY
        self.restart()

    def restart(self):
        self.store = Store(STATE)
        self.stored = self.store.load(Fetched(0, 0, key, value, ()) for key, value in self.log.items())
        head, incidents, habits, _ = self.stored
        self.tracker = Tracker(self.rules, incidents, habits, DataClock(head.leads))

    def hear(self, records=(), after=0):
        self.now += after
        tracker = self.tracker
        moves = [read_event(value, self.now) or read_notice(value, self.now) for _, value in records]
        messages = [
            message_of(news, self.form) for news in tracker.add(moves, self.now) + tracker.review(self.now)
        ]
        records = [self.store.head(Progress(leads=tracker.clock.leads)), *self.store.habits(tracker.habits)]
        for id in tracker.changed:
            if incident := tracker.incidents.get(id):
                drop_unshown_records(incident)
            records += self.store.incident(id, incident)
        tracker.changed.clear()
        self.log |= {record.key: record.value for record in records}
        return json.loads(msgspec.json.encode(messages))


def by_detection(events):
    return sorted(events, key=lambda pair: json.loads(pair[1])["detected_time"])


@pytest.mark.parametrize("seed", range(5))
def test_events_that_trickle_in_across_restarts_give_the_backlogs_incidents(seed):
    rng, (events, expected) = random.Random(seed), fortnight()
    notifier, messages, moments = Notifier(5, notify_within=60), [], {}
    for each in by_detection(rng.sample(events, len(events))):
        moments.setdefault(json.loads(each[1])["time"], []).append(each)
    for moment in moments.values():
        for each in moment:
            messages += notifier.hear([each], after=rng.random())
            if rng.random() < 0.2:
                notifier.restart()
        messages += notifier.hear(after=60)
    assert sorted(told(messages)) == sorted(expected)
    assert [(m["id"], m["status"]) for m in messages] == [
        (m["id"], m["status"]) for m in Notifier(5).hear(events)
    ]


def test_the_wait_runs_from_when_the_incident_is_large_enough():
    notifier = Notifier(min_series=4, notify_within=60)
    assert notifier.hear(rack(hosts=[0])) + notifier.hear(rack(hosts=[1]), after=300) == []
    assert notifier.hear(rack(hosts=[2]), after=59) == []
    assert [message["series"] for message in notifier.hear(after=1)] == [6]


def test_a_partition_that_lags_joins_quietly_until_it_is_over():
    notifier = Notifier()
    assert len(notifier.hear(rack(hosts=range(3)))) == 1
    assert notifier.hear(rack(hosts=range(3, 6)), after=100) == []
    assert told(notifier.hear(rack(minute=HOUR, back=True))) == [("r2", "returned")]
    assert told(notifier.hear(rack(hosts=range(6, 9)))) == [("r2", "open")]


def test_another_trouble_of_the_same_minute_is_told_though_it_comes_later():
    notifier = Notifier()
    notifier.hear(rack("r1"))
    assert told(notifier.hear(rack("r2", fields=["disk"]))) == [("r2", "open")]


def test_a_steady_trickle_does_not_creep_into_one_incident():
    notifier = Notifier()
    messages = [m for minute in range(100) for m in notifier.hear([event(f"k{minute}", minute=minute)])]
    assert len({message["id"] for message in messages}) >= 3 and len(messages) <= 30


def test_series_that_were_never_told_of_have_nothing_to_return_from():
    strays = [event(f"k{n}", minute=HOUR * n) for n in range(6)]
    returns = [event(f"k{n}", minute=7 * HOUR, before=20.0, after=10.0) for n in range(6)]
    assert [m["text"] for m in Notifier(min_series=5).hear(strays + returns)] == ["cpu halved on 6 series"]


def test_a_return_after_settling_is_a_new_incident():
    messages = Notifier().hear(rack() + rack(minute=2 * DAY, back=True))
    assert told(messages) == [("r2", "open"), ("r2", "settled"), ("r2", "open")]


def test_settling_waits_for_a_return_that_is_slow_to_confirm():
    notifier = Notifier()
    assert len(notifier.hear([event("hourly", delay=15 * HOUR)]) + notifier.hear(after=60 * 20 * HOUR)) == 1
    (message,) = notifier.hear([event("hourly", minute=20 * HOUR, before=20.0, after=10.0, delay=15 * HOUR)])
    assert message["reason"] == "returned"


def test_a_broken_clock_settles_nobody_elses_incident_and_its_own_in_time():
    notifier = Notifier()
    assert len(notifier.hear([*rack(), event("broken", minute=3650 * DAY)])) == 2
    assert [message["reason"] for message in notifier.hear(after=60 * DAY + 1)] == ["settled"] * 2


def test_a_host_whose_clock_is_days_ahead_settles_no_later_incident():
    notifier = Notifier(min_series=5)
    notifier.hear([event("ahead", minute=33 * DAY)])
    notifier.restart()
    assert told(notifier.hear(rack(minute=30 * DAY - HOUR), after=60)) == [("r2", "open")]
    assert notifier.hear(after=3600) == []


def test_a_stray_time_in_a_slice_of_a_backlog_settles_nothing():
    notifier = Notifier(min_series=5)
    events = [*rack(), event("stray", minute=20 * DAY)]
    assert told(notifier.hear(events)) == [("r2", "open")]
    assert told(notifier.hear(rack(minute=HOUR, back=True))) == [("r2", "returned")]


def test_what_is_over_is_forgotten():
    notifier = Notifier(min_series=5)
    notifier.hear(fortnight()[0])
    notifier.hear(after=16 * 60 * DAY)
    assert [key for key, value in notifier.log.items() if value] == [b"head"]
    assert not notifier.tracker._membership._memory and not notifier.tracker._membership._homes


def test_series_that_flap_within_a_minute_are_one_incident():
    flaps = [each for n in range(21) for each in rack(minute=n / 25, back=n % 2)]
    flaps = [
        (key, value.replace(b'"detected_index":10015', b'"detected_index":19000')) for key, value in flaps
    ]
    notifier = Notifier(notify_within=60)
    assert [(m["series"], m["status"]) for m in notifier.hear(flaps) + notifier.hear(after=60)] == [
        (12, "open")
    ]


def test_a_message_is_bounded_whatever_its_events_hold():
    labels = {f"{n}" * 300: "\x00" * 300 for n in range(60)}
    (message,) = Notifier().hear(event(labels | {"host": f"h{n}"}) for n in range(20))
    assert message["series"] == 20 and len(msgspec.json.encode(message)) <= MOST_BYTES


ODD = [
    None,
    -1,
    0,
    1e308,
    -1e308,
    10**30,
    "",
    "x",
    "0001-01-02T00:00:00Z",
    "9999-12-30T00:00:00Z",
    [],
    {},
    True,
]


def test_an_event_with_any_field_spoilt_is_skipped_or_told():
    good, taken = json.loads(rack()[0][1]), 0
    for name in good:
        for odd in ODD:
            value = {"mean": {"mean": odd}} if name in ("before", "after") else odd
            if read_event(spoilt := json.dumps(good | {name: value}).encode(), 0):
                taken += 1
                notifier = Notifier()
                assert notifier.hear([(None, spoilt)])[0]["changes"] == [good | {name: value}]
                notifier.restart()
    assert 50 < taken < len(good) * len(ODD)
    for value in (b"", b"[" * 100_000, rack()[0][1].replace(b'"id":"', b'"id":"\xff')):
        assert read_event(value, 0) is None


def test_the_state_of_format_1_opens_whole():
    """It holds rack r1, open with two hosts of six returned, and two hosts of r2, too few to tell."""
    notifier = Notifier(min_series=5, log=stored_log(1))
    assert (notifier.stored.head.offsets, notifier.stored.head.last_message) == ({0: 20}, 1)
    notifier.now = max(incident.worsened.wall for incident in notifier.stored.incidents)
    assert notifier.hear(rack("r1") + rack("r1", HOUR, range(5), back=True)) == []
    messages = notifier.hear(rack("r1", HOUR, [5], back=True) + rack("r2", 2 * HOUR, [2]))
    assert [(m["severity"], m["revision"]) for m in messages] == [("warning", 2), ("warning", 1)]
    assert told(messages) == [("r1", "returned"), ("r2", "open")]
    opened = json.loads(msgspec.json.encode(notifier.stored.messages[1]))
    assert all(messages[0][name] == opened[name] for name in ("id", "time", "series", "changes"))


def test_the_state_of_format_2_opens_whole():
    """Rack r1 is open on notices, two of them confirmed. One host has doubled and come back every 3 hours."""
    notifier = Notifier(log=stored_log(2))
    (opened,) = [incident for incident in notifier.stored.incidents if incident.status == "open"]
    (again,) = notifier.hear([event("job", minute=-HOUR)])
    assert (again["severity"], again["revision"]) == ("info", 1)
    assert notifier.hear(rack("r1", fields=["cpu"])) == []
    (ended,) = notifier.hear(rack("r1", HOUR, fields=["cpu"], back=True))
    assert (ended["id"], ended["reason"], ended["revision"]) == (opened.id, "returned", 2)
    assert (len(ended["changes"]), ended["notices"]) == (6, [])


@pytest.mark.parametrize("event_first", [False, True])
def test_a_notice_and_its_event_are_one_page_whichever_topic_is_read_first(event_first):
    key, jump = notice("web")
    confirmed = key, jump.replace(b'"open"', b'"confirmed"')
    records = [[(key, jump), confirmed], [event("web", minute=9, notice=json.loads(jump)["id"])]]
    notifier, messages = Notifier(), []
    for each in records[:: -1 if event_first else 1]:
        messages += notifier.hear(each, after=1)
        notifier.restart()
    (opened,) = messages
    assert (len(opened["changes"]), len(opened["notices"])) == (event_first, not event_first)
    (ended,) = notifier.hear([event("web", minute=HOUR, before=20.0, after=10.0)])
    assert (ended["id"], len(ended["changes"]), ended["notices"]) == (opened["id"], 1, [])


def test_a_message_has_a_link_and_keeps_the_labels_that_it_is_grouped_by():
    labels = {f"a{n}": "x" for n in range(40)} | {"team": "a&b"}
    form = MessageForm(link="https://charts.example/?team={label.team}", first_labels=["team"])
    (message,) = Notifier(form=form, group_by=["team"]).hear([event(labels)])
    assert (message["labels"]["team"], message["link"]) == ("a&b", "https://charts.example/?team=a%26b")


def test_a_notice_with_any_field_spoilt_is_skipped_or_told():
    good, taken = json.loads(notice("web")[1]), 0
    for name in good:
        for odd in ODD:
            if read_notice(spoilt := json.dumps(good | {name: odd}).encode(), 0):
                taken += 1
                notifier = Notifier()
                assert notifier.hear([(None, spoilt)])[0]["notices"] == [good | {name: odd}]
                notifier.restart()
    assert 50 < taken < len(good) * len(ODD)


@pytest.mark.parametrize(
    ("log", "cause"), [({b"head": b'{"version": 3}'}, "later release"), ({b"incident/a/1": b"x"}, "damaged")]
)
def test_state_that_cannot_be_used_is_named(log, cause):
    with pytest.raises(WorkerError, match=cause):
        Notifier(log=log)
