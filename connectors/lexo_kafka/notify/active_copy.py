"""The work of the copy that is active. After any failure it is made anew, from what is committed."""

import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import NamedTuple

import msgspec

from lexo_kafka.client.cluster import Cluster
from lexo_kafka.client.notify_topics import NotifyTopics
from lexo_kafka.client.span_reader import SpanReader
from lexo_kafka.client.timeouts import Waiter
from lexo_kafka.client.transactions import Transactions
from lexo_kafka.errors import Stopped
from lexo_kafka.notify.delivery_queue import DeliveryQueue
from lexo_kafka.notify.events import EventMove, read_event
from lexo_kafka.notify.input_topics import InputTopics, Spans
from lexo_kafka.notify.messages import MOST_BYTES, IncidentMessage, message_of
from lexo_kafka.notify.sender import Sender
from lexo_kafka.notify.store import KEY_BYTES, Store
from lexo_kafka.notify.telemetry import NotifyTelemetry
from lexo_kafka.notify.tracker import News, Rules, Tracker
from lexo_kafka.records import Message
from lexo_kafka.settings.notify import NotifySettings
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
        self._head, incidents, messages = self._store.load(self._reader.read(topics.state.name, {0: written}))
        self._inputs = InputTopics(cluster, topics, self._head)
        rules = Rules(settings.min_series, settings.notify_within, settings.settle or 86400.0)
        self._tracker = Tracker(rules, incidents, self._head.lead)
        self._most_bytes = min(MOST_BYTES, topics.incidents.room - KEY_BYTES, topics.state.room - KEY_BYTES)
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
        head.delivered, head.lead = self._delivered(), self._tracker.lead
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
            moves = list(self._read(self._inputs.events, unread.events))
            notices = list(self._reader.read(self._inputs.notices, unread.notices))
        except Stopped:
            return  # Nothing has changed yet, so the senders' progress can still be committed.
        tracker.add(filter(None, moves))
        self._inputs.mark_read(unread)
        at_end = self._shared.settings.exit_at_end and not unread.is_behind
        news = tracker.review_past() if unread.is_behind else tracker.review(time.time(), at_end=at_end)
        if moves or notices or tracker.changed:
            self._tell(news)
        telemetry.skipped.inc(skipped := moves.count(None))
        telemetry.events.inc(len(moves) - skipped)
        telemetry.notices.inc(len(notices))
        telemetry.open_incidents.set(sum(each.status == "open" for each in tracker.incidents.values()))
        self.has_read_all = at_end

    def _read(self, topic: str, spans: Spans) -> Iterator[EventMove | None]:
        now, skipped = time.time(), 0
        for record in self._reader.read(topic, spans):
            move = read_event(record.value or b"", now, min(record.timestamp / 1000, now))
            skipped += move is None
            yield move
        if skipped and time.monotonic() > self._warn_at:
            log.warning("Skipped %s of %s: not events.", counted(skipped, "record"), topic)
            self._warn_at = time.monotonic() + _SKIP_WARNING_SECONDS

    def _tell(self, news: Sequence[News]) -> None:
        tracker, store, topic = self._tracker, self._store, self._shared.topics.incidents
        messages: dict[int, IncidentMessage] = {
            number: message_of(incident, kind, self._most_bytes)
            for number, (incident, kind, _) in enumerate(news, self._head.last_message + 1)
        }
        self._head.last_message += len(messages)
        records = [topic.message(0, m.id.encode(), msgspec.json.encode(m)) for m in messages.values()]
        records += [store.message(number, message) for number, message in messages.items()]
        records += [
            record for id in tracker.changed for record in store.incident(id, tracker.incidents.get(id))
        ]
        self.commit(records)
        self._shared.queue.add(messages)
        self._amend(tracker.changed - {message.id for message in messages.values()})
        tracker.changed.clear()
        for message in messages.values():
            self._shared.telemetry.messages.labels(message.status).inc()
            log.info("Incident %s, from %s: %s", message.id, message.time, message.text)

    def _amend(self, ids: Iterable[str]) -> None:
        if any(sender.receiver.takes_alerts for sender in self._shared.senders):
            for incident in map(self._tracker.incidents.get, ids):
                if incident and incident.status == "open":
                    self._shared.queue.amend(message_of(incident, "open", self._most_bytes))
