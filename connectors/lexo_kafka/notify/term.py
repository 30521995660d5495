"""One copy's spell as the active one. After any failure the next starts from what is committed."""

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
from lexo_kafka.errors import Setback, Stopped, WorkerError
from lexo_kafka.notify.courier import Courier
from lexo_kafka.notify.events import EventMove, read_event
from lexo_kafka.notify.messages import MOST_BYTES, IncidentMessage, message_of
from lexo_kafka.notify.outbox import Outbox
from lexo_kafka.notify.store import KEY_BYTES, Store
from lexo_kafka.notify.telemetry import NotifyTelemetry
from lexo_kafka.notify.tracker import News, Rules, Tracker
from lexo_kafka.records import Message, Topic
from lexo_kafka.settings.notify import NotifySettings
from lexo_stream.reports.text import counted

log = logging.getLogger(__name__)

# A backlog up to this long is grouped at once, so that the order of its records has no bearing at all.
MOST_RECORDS_A_ROUND = 150_000

_SECONDS_BETWEEN_ROUNDS = 0.5
_PERMIT_SECONDS = 5.0  # Less than a group takes to replace a member.
_SECONDS_AFTER_STOP = 10.0
_SKIP_WARNING_SECONDS = 60.0


class Surroundings(NamedTuple):
    """What outlasts a term."""

    settings: NotifySettings
    cluster: Cluster
    topics: NotifyTopics
    outbox: Outbox
    couriers: Sequence[Courier]
    telemetry: NotifyTelemetry
    waiter: Waiter


class Term:
    def __init__(self, around: Surroundings, cleanup: ExitStack) -> None:
        self.has_read_all = False
        """Only with --exit-at-end."""
        self._around = around
        settings, cluster, topics, outbox, couriers, _, waiter = around
        cleanup.callback(outbox.restart, {})
        cleanup.callback(outbox.permit, 0.0)
        # All copies have one transactional id. From here on no other can commit, so what is read stays true.
        self._transactions = Transactions(settings, topics, f"notify.{settings.output_topic}")
        cleanup.callback(self._transactions.discard)
        waiter.call(self._transactions.open)
        self._reader = SpanReader(settings, waiter)
        cleanup.callback(self._reader.close)

        self._store = Store(topics.state)
        written = waiter.call(lambda: cluster.span(topics.state.name, 0))
        self._head, incidents, messages = self._store.load(self._reader.read(topics.state.name, {0: written}))
        if self._head.topic_id != topics.events.id:
            if self._head.offsets:
                log.warning("The topic %s was made again. Reading it from its start.", topics.events.name)
            self._head.topic_id, self._head.offsets = topics.events.id, {}
        rules = Rules(settings.min_series, settings.notify_within, settings.settle)
        self._tracker = Tracker(rules, incidents, self._head.lead)
        self._most_bytes = min(MOST_BYTES, topics.incidents.room - KEY_BYTES, topics.state.room - KEY_BYTES)
        outbox.restart(messages)
        self._amend(self._tracker.incidents)
        for courier in couriers:
            courier.take_up(self._head.delivered.get(courier.receiver.fingerprint, 0))
        self._round_at = self._warn_at = 0.0

    def turn(self) -> None:
        if not self.has_read_all and time.monotonic() >= self._round_at:
            self._round()
            self._round_at = time.monotonic() + _SECONDS_BETWEEN_ROUNDS
        elif self._around.outbox.permit_wanted or self._delivered() != self._head.delivered:
            self.commit()

    def commit(self, records: Sequence[Message] = ()) -> None:
        """These records and the couriers' progress."""
        head, outbox, started = self._head, self._around.outbox, time.monotonic()
        head.delivered, head.lead = self._delivered(), self._tracker.lead
        removed = outbox.remove_delivered(min(head.delivered.values(), default=head.last_message))
        records = [*records, *(self._store.message(n, None) for n in removed), self._store.head(head)]
        self._around.waiter.call(
            lambda: self._transactions.commit(records), self._transactions.timeout, _SECONDS_AFTER_STOP
        )
        outbox.permit(started + _PERMIT_SECONDS)

    def _delivered(self) -> dict[str, int]:
        return {courier.receiver.fingerprint: courier.delivered for courier in self._around.couriers}

    def _round(self) -> None:
        tracker, telemetry = self._tracker, self._around.telemetry
        try:
            spans, is_behind = self._unread()
            moves = list(self._read(spans))
        except Stopped:
            return  # Nothing has changed yet, so the couriers' progress can still be committed.
        tracker.add(filter(None, moves))
        self._head.offsets |= {partition: span.stop for partition, span in spans.items()}
        at_end = self._around.settings.exit_at_end and not is_behind
        news = tracker.review_past() if is_behind else tracker.review(time.time(), at_end=at_end)
        if moves or tracker.changed:
            self._tell(news)
        telemetry.skipped.inc(skipped := moves.count(None))
        telemetry.events.inc(len(moves) - skipped)
        telemetry.open_incidents.set(sum(each.status == "open" for each in tracker.incidents.values()))
        self.has_read_all = at_end

    def _unread(self) -> tuple[dict[int, range], bool]:
        """The offsets for this round, and whether more are left."""
        cluster, waiter = self._around.cluster, self._around.waiter
        topic, offsets = waiter.call(self._events_topic), self._head.offsets
        ends = waiter.call(lambda: cluster.readable_ends(topic))
        if all(offsets.get(partition, 0) >= end for partition, end in ends.items()):
            return {}, False
        spans = {}
        for partition, first in waiter.call(lambda: cluster.first_offsets(topic)).items():
            start = offsets.get(partition, first)
            if start < first:
                lost = counted(first - start, "record")
                log.warning("Up to %s of %s were deleted before they were read.", lost, topic.name)
            spans[partition] = range(max(start, first), max(start, first, ends[partition]))
        # The same share of each partition is about the same stretch of time.
        rounds = -(-sum(map(len, spans.values())) // MOST_RECORDS_A_ROUND) or 1
        return {number: span[: -(-len(span) // rounds)] for number, span in spans.items()}, rounds > 1

    def _events_topic(self) -> Topic:
        """As it is now, since it may gain partitions."""
        topics = self._around.topics
        shapes = self._around.cluster.shapes(topic.name for topic in topics)
        for topic in topics:
            if topic.name not in shapes:  # A broker that has just started may not know it yet.
                raise Setback(
                    f"the topic {topic.name} is gone. If it was deleted, a restart goes on", "NoTopic"
                )
            if shapes[topic.name].id != topic.id:
                raise WorkerError(f"The topic {topic.name} was deleted and made again. A restart goes on.")
        return topics.events._replace(partitions=shapes[topics.events.name].partitions)

    def _read(self, spans: dict[int, range]) -> Iterator[EventMove | None]:
        topic, now, skipped = self._around.topics.events.name, time.time(), 0
        for record in self._reader.read(topic, spans):
            move = read_event(record.value or b"", now, min(record.timestamp / 1000, now))
            skipped += move is None
            yield move
        if skipped and time.monotonic() > self._warn_at:
            log.warning("Skipped %s of %s: not events.", counted(skipped, "record"), topic)
            self._warn_at = time.monotonic() + _SKIP_WARNING_SECONDS

    def _tell(self, news: Sequence[News]) -> None:
        tracker, store, topic = self._tracker, self._store, self._around.topics.incidents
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
        self._around.outbox.add(messages)
        self._amend(tracker.changed - {message.id for message in messages.values()})
        tracker.changed.clear()
        for message in messages.values():
            self._around.telemetry.messages.labels(message.status).inc()
            log.info("Incident %s, from %s: %s", message.id, message.time, message.text)

    def _amend(self, ids: Iterable[str]) -> None:
        if any(courier.receiver.takes_alerts for courier in self._around.couriers):
            for incident in map(self._tracker.incidents.get, ids):
                if incident and incident.status == "open":
                    self._around.outbox.amend(message_of(incident, "open", self._most_bytes))
