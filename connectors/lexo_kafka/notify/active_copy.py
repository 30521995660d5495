"""The work of the copy that is active. After any failure it is made anew, from what is committed."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import fields
from typing import NamedTuple

import msgspec

from lexo_kafka.client.cluster import Cluster
from lexo_kafka.client.notify_topics import NotifyTopics
from lexo_kafka.client.span_reader import SpanReader
from lexo_kafka.client.timeouts import Waiter
from lexo_kafka.client.transactions import Transactions
from lexo_kafka.errors import Stopped
from lexo_kafka.notify.delivery_queue import DeliveryQueue
from lexo_kafka.notify.events import RecordMove, read_event, read_notice
from lexo_kafka.notify.input_topics import InputTopics, Spans
from lexo_kafka.notify.messages import MOST_BYTES, MessageForm, drop_unshown_records, message_of
from lexo_kafka.notify.sender import Sender
from lexo_kafka.notify.store import KEY_BYTES, Store
from lexo_kafka.notify.telemetry import NotifyTelemetry
from lexo_kafka.records import Message
from lexo_kafka.settings.notify import NotifySettings
from lexo_stream.reports.incidents.clock import DataClock
from lexo_stream.reports.incidents.rules import IncidentRules
from lexo_stream.reports.incidents.tracker import News, Tracker
from lexo_stream.reports.text import counted

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_ROUNDS = 0.5
_PERMIT_SECONDS = 5.0  # Less than a group takes to replace a member.
_SECONDS_AFTER_STOP = 10.0
_SKIP_WARNING_SECONDS = 60.0


class Resources(NamedTuple):
    """What outlasts an ActiveCopy."""

    settings: NotifySettings
    cluster: Cluster
    topics: NotifyTopics
    queue: DeliveryQueue
    senders: Sequence[Sender]
    telemetry: NotifyTelemetry
    waiter: Waiter


class _Read(NamedTuple):
    moves: list[RecordMove]
    history: list[RecordMove]
    """Those that were older than --max-age when they were written."""
    records: int
    skipped: int
    whole_until: float
    """In the middle of a backlog, the time that every partition has reached."""


class ActiveCopy:
    def __init__(self, shared: Resources, cleanup: ExitStack) -> None:
        self.has_read_all = False
        """Only with --exit-at-end."""
        self._shared = shared
        settings, cluster, topics, queue, senders, _, waiter = shared
        cleanup.callback(queue.restart, {})
        cleanup.callback(queue.permit, 0.0)
        # All copies have one transactional id. From here on no other can commit, so what is read stays true.
        self._transactions = Transactions(settings, topics, f"notify.{settings.output_topic}")
        cleanup.callback(self._transactions.discard)
        waiter.call(self._transactions.open)
        self._reader = SpanReader(settings, waiter)
        cleanup.callback(self._reader.close)

        self._store = Store(topics.state)
        written = waiter.call(lambda: cluster.span(topics.state.name, 0))
        self._head, incidents, habits, messages = self._store.load(
            self._reader.read(topics.state.name, {0: written})
        )
        self._inputs = InputTopics(cluster, topics, self._head)
        rules = IncidentRules(**{rule.name: getattr(settings, rule.name) for rule in fields(IncidentRules)})
        self._tracker = Tracker(rules, incidents, habits, DataClock(self._head.leads))
        most_bytes = min(MOST_BYTES, topics.incidents.room - KEY_BYTES, topics.state.room - KEY_BYTES)
        self._form = MessageForm(most_bytes, settings.link, settings.group_by)
        queue.restart(messages)
        self._amend(self._tracker.incidents)
        for sender in senders:
            sender.take_up(self._head.delivered.get(sender.receiver.fingerprint, 0))
        self._round_at = self._warn_at = 0.0

    def turn(self) -> None:
        if not self.has_read_all and time.monotonic() >= self._round_at:
            self._round()
            self._round_at = time.monotonic() + _SECONDS_BETWEEN_ROUNDS
        elif self._shared.queue.permit_wanted or self._delivered() != self._head.delivered:
            self.commit()

    def commit(self, records: Sequence[Message] = ()) -> None:
        """These records and the senders' progress."""
        head, queue, started = self._head, self._shared.queue, time.monotonic()
        head.delivered, head.leads = self._delivered(), self._tracker.clock.leads
        removed = queue.remove_delivered(min(head.delivered.values(), default=head.last_message))
        records = [*records, *(self._store.message(n, None) for n in removed), self._store.head(head)]
        self._shared.waiter.call(
            lambda: self._transactions.commit(records), self._transactions.timeout, _SECONDS_AFTER_STOP
        )
        queue.permit(started + _PERMIT_SECONDS)

    def _delivered(self) -> dict[str, int]:
        return {sender.receiver.fingerprint: sender.delivered for sender in self._shared.senders}

    def _round(self) -> None:
        tracker, telemetry = self._tracker, self._shared.telemetry
        try:
            unread = self._shared.waiter.call(self._inputs.unread)
            events = self._read(self._inputs.events, unread.events, read_event, unread.is_behind)
            notices = self._read(self._inputs.notices, unread.notices, read_notice, unread.is_behind)
        except Stopped:
            return  # Nothing has changed yet, so the senders' progress can still be committed.
        tracker.learn(events.history + notices.history)
        whole_until = min(events.whole_until, notices.whole_until)
        news = tracker.add(events.moves + notices.moves, time.time(), whole_until)
        self._inputs.mark_read(unread)
        for moves in (events.moves, events.history, notices.moves, notices.history):
            moves.clear()  # A storm's returns are done with, and writing its incident needs the memory.
        at_end = self._shared.settings.exit_at_end and not unread.is_behind
        if not unread.is_behind:
            news += tracker.review(time.time(), at_end=at_end)
        if events.records or notices.records or tracker.changed or tracker.habits.changed:
            self._tell(news)
        telemetry.skipped.inc(events.skipped + notices.skipped)
        telemetry.events.inc(events.records - events.skipped)
        telemetry.notices.inc(notices.records - notices.skipped)
        telemetry.open_incidents.set(sum(each.status == "open" for each in tracker.incidents.values()))
        self.has_read_all = at_end

    def _read(
        self, topic: str, spans: Spans, read: Callable[[bytes, float], RecordMove | None], is_behind: bool
    ) -> _Read:
        now, max_age = time.time(), self._shared.settings.max_age or math.inf
        moves, history, records = list[RecordMove](), list[RecordMove](), 0
        reached: dict[int, float] = {}
        # A record does not name its partition, so they are read one by one where that matters.
        for number, part in enumerate([dict([span]) for span in spans.items()] if is_behind else [spans]):
            for record in self._reader.read(topic, part):
                records += 1
                written_at = min(record.timestamp / 1000, now)
                if move := read(record.value or b"", written_at):
                    # A notice's end is let through, since its start may have been told.
                    is_history = written_at - move.detected > max_age and move.status in ("event", "open")
                    (history if is_history else moves).append(move)
                    reached[number] = move.detected if is_behind else math.inf
        skipped = records - len(moves) - len(history)
        if skipped and time.monotonic() > self._warn_at:
            kind = "events" if read is read_event else "notices"
            log.warning("Skipped %s of %s: not %s.", counted(skipped, "record"), topic, kind)
            self._warn_at = time.monotonic() + _SKIP_WARNING_SECONDS
        return _Read(moves, history, records, skipped, min(reached.values(), default=math.inf))

    def _tell(self, news: Sequence[News[bytes]]) -> None:
        tracker, store, topic = self._tracker, self._store, self._shared.topics.incidents
        first = self._head.last_message + 1
        messages = {number: message_of(each, self._form) for number, each in enumerate(news, first)}
        self._head.last_message += len(messages)
        records = [topic.message(0, m.id.encode(), msgspec.json.encode(m)) for m in messages.values()]
        records += [store.message(number, message) for number, message in messages.items()]
        for id in tracker.changed:
            if incident := tracker.incidents.get(id):
                drop_unshown_records(incident)
            records += store.incident(id, incident)
        self.commit([*records, *store.habits(tracker.habits)])
        self._shared.queue.add(messages)
        self._amend(tracker.changed - {message.id for message in messages.values()})
        tracker.changed.clear()
        for message in messages.values():
            self._shared.telemetry.messages.labels(message.status).inc()
            log.info(
                "Incident %s (%s), from %s: %s", message.id, message.severity, message.time, message.text
            )

    def _amend(self, ids: Iterable[str]) -> None:
        if any(sender.receiver.takes_alerts for sender in self._shared.senders):
            for incident in map(self._tracker.incidents.get, ids):
                if incident and incident.status == "open":
                    self._shared.queue.amend(message_of(News.of(incident, "open"), self._form))
