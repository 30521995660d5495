"""Writes points, and how far each query has got, in one transaction."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing

import msgspec

from lexo_kafka.client.cluster import Cluster
from lexo_kafka.client.pull_topics import PullTopics
from lexo_kafka.client.span_reader import SpanReader
from lexo_kafka.client.timeouts import Waiter
from lexo_kafka.client.transactions import Transactions
from lexo_kafka.errors import Setback, WorkerError
from lexo_kafka.pull.points import point_messages
from lexo_kafka.records import Message, Record
from lexo_kafka.settings.pull import PullSettings
from lexo_stream.readings.prometheus.pieces import Piece

log = logging.getLogger(__name__)

FORMAT_VERSION = 1

_KEY = b"positions"
_SECONDS_AFTER_STOP = 10.0


class Positions(msgspec.Struct):
    """A stored format."""

    version: int
    topic_id: str
    """Of the topic that the points went to."""
    written: dict[str, int]
    """By a query's name, the time in milliseconds up to which its points are written."""


class _Versioned(msgspec.Struct):
    version: int


def read_positions(topic: str, records: Iterable[Record]) -> Positions | None:
    latest = None
    for record in records:
        if record.key == _KEY:
            latest = record.value
    if latest is None:
        return None
    try:
        if (version := msgspec.json.decode(latest, type=_Versioned).version) > FORMAT_VERSION:
            raise WorkerError(f"The topic {topic} has format {version}, from a later release. Run that one.")
        return msgspec.json.decode(latest, type=Positions)
    except ValueError as error:
        raise WorkerError(f"The topic {topic} holds no position that pull can read: {error}") from None


class PointWriter:
    """After any failure, make a new one. It starts from what was committed."""

    def __init__(
        self, settings: PullSettings, cluster: Cluster, topics: PullTopics, waiter: Waiter, cleanup: ExitStack
    ) -> None:
        self._cluster, self._topics, self._waiter = cluster, topics, waiter
        waiter.call(self._check_topics)
        # All copies have one transactional id. From here on no other can commit, so what is read stays true.
        self._transactions = Transactions(settings, topics, f"pull.{settings.input_topic}")
        cleanup.callback(self._transactions.discard)
        waiter.call(self._transactions.open)
        name = topics.positions.name
        span = waiter.call(lambda: cluster.span(name, 0))
        with closing(SpanReader(settings, waiter)) as reader:
            stored = read_positions(name, reader.read(name, {0: span}))
        if stored and stored.topic_id != topics.points.id:
            log.warning("The topic %s was made again, so it gets the history again.", topics.points.name)
            stored = None
        self.written = stored.written if stored else {}

    def write(self, names: Sequence[str], piece: Piece) -> None:
        points, positions = self._topics
        written = self.written | dict.fromkeys(names, piece.last)
        stored = msgspec.json.encode(Positions(FORMAT_VERSION, points.id, written))
        messages = [*point_messages(points.name, piece), Message(positions.name, 0, _KEY, stored)]
        self._waiter.call(self._check_topics)
        self._waiter.call(
            lambda: self._transactions.commit(messages), self._transactions.timeout, _SECONDS_AFTER_STOP
        )
        self.written = written

    def _check_topics(self) -> None:
        shapes = self._cluster.shapes(topic.name for topic in self._topics)
        for topic in self._topics:
            if topic.name not in shapes:  # A broker that has just started may not know it yet.
                raise Setback(f"the topic {topic.name} is gone. If it was deleted, restart pull", "NoTopic")
            if shapes[topic.name].id != topic.id:
                raise WorkerError(f"The topic {topic.name} was deleted and made again. A restart goes on.")
