"""Which records of the worker's topics are still to be read: its events, and its notices if it has any."""

import logging
import time
from typing import NamedTuple

from lexo_kafka.client.cluster import Cluster, Shape
from lexo_kafka.client.notify_topics import NotifyTopics
from lexo_kafka.errors import Forbidden, Setback, WorkerError
from lexo_kafka.notify.store import Progress
from lexo_kafka.records import Topic
from lexo_kafka.settings.worker import notice_topic_of
from lexo_stream.reports.text import counted

log = logging.getLogger(__name__)

# A backlog up to this long is grouped at once, so that the order of its records has no bearing at all.
MOST_RECORDS_A_ROUND = 150_000
# The broker logs every request that it denies.
AFTER_DENIAL_SECONDS = 60.0

Spans = dict[int, range]


class Unread(NamedTuple):
    """The offsets for one round, by partition."""

    events: Spans
    notices: Spans
    notices_topic_id: str
    is_behind: bool
    """Whether more are left after these."""


class InputTopics:
    """The positions are kept in `head`, so that they commit with the messages."""

    def __init__(self, cluster: Cluster, topics: NotifyTopics, head: Progress) -> None:
        self.events, self.notices = topics.events.name, notice_topic_of(topics.events.name)
        self._cluster, self._topics, self._head = cluster, topics, head
        self._notices_id: str | None = None
        self._denied_at: float | None = None
        if head.topic_id != topics.events.id:
            if head.offsets:
                log.warning("The topic %s was made again. Reading it from its start.", self.events)
            head.topic_id, head.offsets = topics.events.id, {}

    def unread(self) -> Unread:
        """It blocks, so call it through a Waiter. It leaves the positions alone."""
        head = self._head
        events = self._spans(self._events_topic(), head.offsets)
        notices, notices_id = Spans(), head.notices_topic_id
        if topic := self._notices_topic():
            notices = self._spans(topic, head.notices_offsets if topic.id == notices_id else {})
            notices_id = topic.id
        # The same share of each partition is about the same stretch of time.
        rounds = -(-sum(map(len, [*events.values(), *notices.values()])) // MOST_RECORDS_A_ROUND) or 1
        return Unread(_first_part(events, rounds), _first_part(notices, rounds), notices_id, rounds > 1)

    def mark_read(self, unread: Unread) -> None:
        head = self._head
        if unread.notices_topic_id != head.notices_topic_id:
            head.notices_topic_id, head.notices_offsets = unread.notices_topic_id, {}
        head.offsets |= {partition: span.stop for partition, span in unread.events.items()}
        head.notices_offsets |= {partition: span.stop for partition, span in unread.notices.items()}

    def _spans(self, topic: Topic, offsets: dict[int, int]) -> Spans:
        ends = self._cluster.readable_ends(topic)
        if all(offsets.get(partition, 0) >= end for partition, end in ends.items()):
            return {}
        spans = {}
        for partition, first in self._cluster.first_offsets(topic).items():
            start = offsets.get(partition, first)
            if start < first:
                lost = counted(first - start, "record")
                log.warning("Up to %s of %s were deleted before they were read.", lost, topic.name)
            spans[partition] = range(max(start, first), max(start, first, ends[partition]))
        return spans

    def _events_topic(self) -> Topic:
        """As it is now, since it may gain partitions."""
        shapes = self._cluster.shapes(topic.name for topic in self._topics)
        for topic in self._topics:
            if topic.name not in shapes:  # A broker that has just started may not know it yet.
                raise Setback(
                    f"the topic {topic.name} is gone. If it was deleted, a restart goes on", "NoTopic"
                )
            if shapes[topic.name].id != topic.id:
                raise WorkerError(f"The topic {topic.name} was deleted and made again. A restart goes on.")
        return self._topics.events._replace(partitions=shapes[self.events].partitions)

    def _notices_topic(self) -> Topic | None:
        """A worker makes it when it is first given --early or --silence, which may be at any time."""
        if (shape := self._readable_notices()) is None:
            return None
        if self._notices_id is None:
            log.info("Reading %s too.", self.notices)
        elif self._notices_id != shape.id:  # The consumer would go on asking for the old one.
            raise Setback(f"the topic {self.notices} was deleted and made again", "NoTopic")
        self._notices_id = shape.id
        return Topic(self.notices, shape.id, shape.partitions, room=0)

    def _readable_notices(self) -> Shape | None:
        """A user who is denied cannot tell whether the topic exists, so a denial must not stop the work."""
        if self._denied_at is not None and time.monotonic() < self._denied_at + AFTER_DENIAL_SECONDS:
            return None
        try:
            shape = self._cluster.shapes([self.notices]).get(self.notices)
            if shape is None or "READ" in (shape.rights or ["READ"]):
                return shape
        except Forbidden:
            pass
        if self._denied_at is None:
            log.warning(
                "This user lacks Read on the topic %s. If the worker runs with --early or --silence, "
                "its notices are not told until that is granted.",
                self.notices,
            )
        self._denied_at = time.monotonic()
        return None


def _first_part(spans: Spans, parts: int) -> Spans:
    return {partition: span[: -(-len(span) // parts)] for partition, span in spans.items()}
