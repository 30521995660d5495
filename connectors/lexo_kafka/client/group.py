"""Membership of the consumer group, and the input's records."""

import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from kafka import ConsumerRebalanceListener, OffsetAndMetadata, TopicPartition, errors
from kafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor
from kafka.structs import MemberState

from lexo_kafka.client.common import consumer_options, kafka_errors
from lexo_kafka.client.patches.whole_batches import batch_consumer
from lexo_kafka.errors import WorkerError
from lexo_kafka.records import Committed, Record
from lexo_kafka.settings.connection import ConnectionSettings

# Eager, so that every generation starts with a full assignment: the cooperative one can skip its callbacks.
# Sticky, since a partition that stays needs no restore.
ASSIGNOR = StickyPartitionAssignor

_STAMP_PREFIX = "lexo:"
_LEAVE_MS = 3000
_OFFSET_MS, _SECOND_OFFSET_MS = 500, 5000  # A slow broker must be able to answer in the end.


class Assignment(NamedTuple):
    """The partitions given in one generation, and the membership under which their offsets may commit."""

    partitions: frozenset[int]
    membership: Any


class OutOfRange(Exception):
    """The broker no longer holds the next offset of these partitions."""

    def __init__(self, partitions: Iterable[int]) -> None:
        self.partitions = list(partitions)


class Unreadable(WorkerError):
    """The client cannot unpack a batch, and would spin for ever if it were polled again."""


class Group:
    """Partitions arrive paused, and are read once `resume` says from where."""

    def __init__(self, settings: ConnectionSettings, name: str, topic: str) -> None:
        self._topic = topic
        session = settings.consumer_options().get("session_timeout_ms", 10_000)
        options = consumer_options(
            settings,
            session_timeout_ms=session,
            heartbeat_interval_ms=min(1000, session // 3),
            max_poll_records=10_000,
            fetch_max_bytes=1 << 19,  # The client makes six copies. A larger batch still comes, alone.
            # A fetch that waits on idle partitions holds up the next one for a busy partition.
            fetch_max_wait_ms=100,
        )
        with kafka_errors("connect"):
            self._consumer = batch_consumer(
                **options, group_id=name, partition_assignment_strategy=[ASSIGNOR]
            )
            self._listener = _Listener(self._consumer)
            self._consumer.subscribe([self._topic], listener=self._listener)
            # Without the partitions, the first assignment would be empty and a second rebalance would follow.
            self._consumer.partitions_for_topic(self._topic)
        self._session_seconds = session / 1000
        self._half_joined: tuple[int, float] | None = None
        self._unanswered: set[int] = set()

    def close(self) -> None:
        """Leave the group, so that the others take over at once."""
        with suppress(errors.KafkaError):
            self._consumer.close(autocommit=False, timeout_ms=_LEAVE_MS)

    def poll(self, seconds: float) -> dict[int, list[Record]]:
        with kafka_errors(f"read {self._topic}"):
            self._repair_join()
            try:
                fetched = self._consumer.poll(timeout_ms=max(1, int(seconds * 1000)))
            except errors.OffsetOutOfRangeError as error:
                raise OutOfRange(where.partition for where in error.args[0]) from None
            except errors.CorruptRecordError as error:
                raise Unreadable(self._describe_unreadable(error)) from None
        return {where.partition: records for where, records in fetched.items()}

    def assignment(self) -> Assignment | None:
        """None during a rebalance, or once the member has been put out.

        The client then still lists the partitions, under generation -1, and the broker lets any commit of
        that generation through. So a commit uses the membership that came with the partitions.
        """
        given, now = self._listener.assignment, self._consumer.group_metadata()
        current = given is not None and now == given.membership
        return given if current and now.state == MemberState.STABLE and now.generation_id > 0 else None

    def committed(self, partition: int) -> Committed | None:
        """Raises TimeoutError while an open transaction may yet move the offset."""
        found = self._fetch_committed(partition, _OFFSET_MS)
        if partition in self._unanswered:
            # The client keeps a request that timed out, and gives its answer to the next call, however late.
            found = self._fetch_committed(partition, _SECOND_OFFSET_MS)
            self._unanswered.remove(partition)
        if found is None:
            return None
        ours = (found.metadata or "").startswith(_STAMP_PREFIX)
        return Committed(found.offset, found.metadata.removeprefix(_STAMP_PREFIX) if ours else None)

    def pause(self, partition: int) -> None:
        if self._at(partition) in self._consumer.assignment():
            self._consumer.pause(self._at(partition))

    def resume(self, partition: int, offset: int) -> None:
        self._consumer.seek(self._at(partition), offset)
        self._consumer.resume(self._at(partition))

    def position(self, partition: int) -> int:
        """The next offset to read, past any transaction markers and aborted records."""
        with kafka_errors(f"read {self._topic}"):
            return int(self._consumer.position(self._at(partition), timeout_ms=0))

    def offsets(self, commits: dict[int, Committed]) -> dict[Any, Any]:
        """In the form that a transaction takes."""
        return {
            self._at(partition): OffsetAndMetadata(offset, f"{_STAMP_PREFIX}{stamp}", -1)
            for partition, (offset, stamp) in commits.items()
        }

    def _fetch_committed(self, partition: int, timeout_ms: int) -> Any:
        with kafka_errors("read the group's offsets"):
            try:
                return self._consumer.committed(self._at(partition), metadata=True, timeout_ms=timeout_ms)
            except errors.KafkaTimeoutError:
                self._unanswered.add(partition)
                raise TimeoutError from None

    def _describe_unreadable(self, error: Exception) -> str:
        places = [
            f"offset {position} of partition {where.partition}"
            for where in sorted(self._consumer.assignment())
            if (position := self.position(where.partition)) < (self._consumer.highwater(where) or 0)
        ]
        return (
            f"The Kafka client cannot unpack a batch of {self._topic} at {' or '.join(places)}: {error}. "
            "To give up its records, move the group's offset past that batch and run with --skip-lost-input."
        )

    def _repair_join(self) -> None:
        """The client never finishes a rebalance that new metadata began, if it outlasts one poll.

        It is then left with a new generation and no assignment, and stops its heartbeats for good.
        """
        now = self._consumer.group_metadata()
        if now.state != MemberState.REBALANCING or now.generation_id in (-1, self._listener.generation):
            self._half_joined = None
        elif self._half_joined is None or self._half_joined[0] != now.generation_id:
            self._half_joined = (now.generation_id, time.monotonic())
        elif time.monotonic() - self._half_joined[1] > self._session_seconds:
            self._consumer.unsubscribe()
            self._consumer.subscribe([self._topic], listener=self._listener)

    def _at(self, partition: int) -> Any:
        return TopicPartition(self._topic, partition)


class _Listener(ConsumerRebalanceListener):  # type: ignore[misc]
    """Runs on the client's IO thread while `poll` waits, and must not block."""

    def __init__(self, consumer: Any) -> None:
        self.assignment: Assignment | None = None
        self.generation = -1
        """That of the last assignment, even once it is revoked."""
        self._consumer = consumer

    def on_partitions_revoked(self, revoked: Iterable[Any]) -> None:
        self.assignment = None

    def on_partitions_assigned(self, assigned: Iterable[Any]) -> None:
        for where in assigned:
            self._consumer.pause(where)
            self._consumer.seek(where, 0)  # Any position will do to keep the client from looking for one.
        partitions = frozenset(where.partition for where in assigned)
        self.assignment = Assignment(partitions, self._consumer.group_metadata())
        self.generation = self.assignment.membership.generation_id
