"""The partitions that this worker holds, from their assignment until they are ready to read."""

import logging
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from lexo_kafka.client.group import Assignment, Group
from lexo_kafka.errors import Setback, WorkerError
from lexo_kafka.records import Committed, Record
from lexo_kafka.state.partition import Partition
from lexo_kafka.state.restore import Restorer
from lexo_kafka.worker.telemetry import Telemetry

log = logging.getLogger(__name__)

# One record may hold thousands of readings, which take far more memory than its bytes.
_BATCH_BYTES = 2 << 20
_RECORDS_SAMPLED = 200


@dataclass
class HeldPartition:
    """A partition's state, which is valid as long as the group's offset is the one that it builds on."""

    committed: Committed | None
    restoring: Iterator[None] | None = None
    partition: Partition | None = None
    next_offset: int = 0
    unprocessed: list[Record] = field(default_factory=list)
    first_offset: int = 0

    @property
    def committed_offset(self) -> int:
        return self.first_offset if self.committed is None else self.committed.offset


class HeldPartitions:
    def __init__(
        self,
        group: Group,
        restorer: Restorer,
        telemetry: Telemetry,
        end_transactions: Callable[[Collection[int]], None],
    ) -> None:
        self.held: dict[int, HeldPartition] = {}
        self.pending: list[int] = []
        """Assigned and still paused."""
        self._group = group
        self._restorer = restorer
        self._telemetry = telemetry
        self._end_transactions = end_transactions
        self._assignment: Assignment | None = None
        self._unchecked: set[int] = set()
        self._may_be_blocked = self._waiting = False

    def ready(self) -> Iterator[tuple[HeldPartition, Partition]]:
        """Those that are being read, and may commit under the present assignment."""
        for number, held in self.held.items():
            if held.partition is not None and number not in self.pending:
                yield held, held.partition

    def process(self, at_least: int) -> None:
        """Give the detectors their records, in each partition that has gathered this many.

        Records that cannot be read yet are kept, and no more are fetched until they can.
        """
        try:
            for held, partition in self.ready():
                if len(held.unprocessed) >= at_least or self._waiting:
                    _consume(held, partition)
        except Setback:
            self._waiting = True
            for _, partition in self.ready():
                self._group.pause(partition.number)
            raise
        if self._waiting:
            self._waiting = False
            for held, partition in self.ready():
                self._group.resume(partition.number, held.next_offset)

    def follow(self, assignment: Assignment) -> None:
        """Let go of what has moved. What has stayed is checked first: it may have been away in between."""
        if assignment is self._assignment:
            return
        self._assignment = assignment
        self.held = {number: held for number, held in self.held.items() if number in assignment.partitions}
        self.pending = sorted(assignment.partitions, key=lambda number: (number not in self.held, number))
        self._unchecked, self._may_be_blocked = set(self.pending), True
        log.info("Assigned partitions: %s.", ", ".join(map(str, sorted(self.pending))) or "none")

    def drop(self, numbers: Collection[int]) -> None:
        """Forget all that is not committed of these partitions, and restore them."""
        for number in list(numbers):
            if self.held.pop(number, None) is not None:
                self._group.pause(number)
                self._unchecked.add(number)
                self.pending += [] if number in self.pending else [number]

    def suspend(self) -> None:
        """Stop reading, and check each partition's state against the group's offset before going on."""
        for _, partition in list(self.ready()):
            self._group.pause(partition.number)
            self._unchecked.add(partition.number)
            self.pending.append(partition.number)

    def end_transactions(self) -> None:
        """Abort what earlier workers left open in the pending partitions."""
        self._end_transactions(self.pending)
        self._may_be_blocked = False

    def advance(self, seconds: float) -> bool:
        """Work on the pending partitions for about this long. False if Kafka keeps them waiting."""
        deadline = time.monotonic() + seconds
        if self._may_be_blocked and self.pending:
            self.end_transactions()
        for number in list(self.pending):
            if number in self._unchecked:
                try:
                    self._check(number)
                except TimeoutError:
                    self._may_be_blocked = True
                    return False
            held = self.held[number]
            try:
                for _ in held.restoring or ():
                    if time.monotonic() > deadline:
                        return True
            except Setback:
                self.drop([number])
                raise
            self._group.resume(number, held.next_offset)
            self.pending.remove(number)
        return True

    def _check(self, number: int) -> None:
        committed = self._group.committed(number)
        self._unchecked.remove(number)
        if number not in self.held or self.held[number].committed != committed:
            held = self.held[number] = HeldPartition(committed)
            held.restoring = self._restore(number, held)

    def _restore(self, number: int, held: HeldPartition) -> Iterator[None]:
        started = time.monotonic()
        try:
            held.partition, held.next_offset = yield from self._restorer.restore(number, held.committed)
        except WorkerError:
            # A worker that was put out of the group without knowing it reads a changelog in motion.
            with suppress(TimeoutError):
                if self._group.committed(number) == held.committed:
                    raise
            raise Setback(f"partition {number} changed while it was being restored") from None
        held.restoring, held.first_offset = None, held.next_offset
        seconds = time.monotonic() - started
        self._telemetry.observe_restore(seconds)
        log.info(
            "Partition %d: restored in %.1f s (keys: %d, offset: %d).",
            number,
            seconds,
            len(held.partition.keys),
            held.next_offset,
        )


def _consume(held: HeldPartition, partition: Partition) -> None:
    sample = held.unprocessed[:: 1 + len(held.unprocessed) // _RECORDS_SAMPLED]
    count = max(1, len(sample) * _BATCH_BYTES // (1 + sum(len(record.value or b"") for record in sample)))
    while held.unprocessed:
        partition.consume(held.unprocessed[:count])
        del held.unprocessed[:count]
