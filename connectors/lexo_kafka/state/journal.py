"""What each commit writes to the changelog.

A commit journals the rows that it took, so its cost follows the records and not the keys. With them go some
snapshots, as a sweep works through the keys. Whatever lies before the oldest of the keys' last snapshots is
retired. So a restore finds about one snapshot of each key, and one sweep's rows.
"""

import secrets
from collections.abc import Callable, Collection, Sequence

from msgspec import Raw

from lexo_kafka.records import Key, Message, Topic
from lexo_kafka.state import changelog
from lexo_kafka.state.changelog import Forget, Head, Mark, Paces, Rewind, Rows, Rules, Sent, Snapshots, Step
from lexo_kafka.state.sweep_order import SweepOrder

# A sweep's pace. A slower one costs less, and leaves more rows for a restore to replay.
SWEEP_BYTES_A_ROW = 160
# Added while the changelog holds earlier settings, which are slow to restore, even on a quiet topic.
HURRIED_BYTES_A_COMMIT = 2 << 20
# The fewest rows from the start of a sweep to that of the next.
MIN_BACKLOG = 50_000
# Reading a commit back costs about as much as replaying this many rows.
ROWS_A_COMMIT = 64
TOMBSTONES_A_COMMIT = 200

_ENTRY_BYTES = 900_000

SnapshotOf = Callable[[Key], tuple[bytes, bytes, bytes, float, float]]
"""Gives a key's detectors, counters and buckets, pace, newest time, and its last stream time."""


class Journal:
    """One partition's writer. After a commit that fails it is of no more use."""

    def __init__(self, topic: Topic, partition: int, head: Head, log_end: int) -> None:
        self.head = head
        self.log_end = log_end
        """An offset of the changelog that is not after the next one written."""
        self._topic = topic
        self._partition = partition
        self._steps: list[Raw] = []
        self._rows = 0
        self._order = SweepOrder()
        self._hurried = False
        self._budget = 0
        """In bytes. A large snapshot overdraws it."""
        self._messages: list[Message] = []

    @property
    def has_work(self) -> bool:
        return bool(self._steps) or self._hurried or self.head.retired < self.head.first.piece

    def add(self, step: Rules | Rows | Rewind | Forget | Sent | Paces) -> None:
        self._steps.append(changelog.encode_step(step))  # which takes a third of the memory
        if not isinstance(step, Rules | Sent):
            self._rows += len(step.keys)

    def resume(self, order: SweepOrder, keys: Collection[Key], hurried: bool) -> None:
        self._order, self._hurried = order, hurried
        order.line_up(keys, self.head.first)

    def sweep_soon(self) -> None:
        """Snapshot every key from the next commit on, whether or not rows come."""
        self.head.sweep, self._hurried = None, True

    def commit(
        self, position: int, rules: Rules, keys: Collection[Key], snapshot_of: SnapshotOf
    ) -> list[Message]:
        """The messages of this commit, the head last. `keys` are those now alive."""
        head, first_piece, rows = self.head, self.head.end, self._rows + ROWS_A_COMMIT
        if self._steps:
            self._write(self._steps)
        head.backlog += rows
        if head.sweep is None and (self._hurried or head.backlog >= MIN_BACKLOG):
            head.sweep, head.backlog, self._budget = Mark(head.end, self.log_end), 0, 0
            self._order.line_up(keys, head.first)
        if head.sweep is not None:
            self._budget += SWEEP_BYTES_A_ROW * rows + HURRIED_BYTES_A_COMMIT * self._hurried
            if self._budget > 0:
                self._order.begin_cohort(Mark(head.end, self.log_end))
                self._write([rules])
                self._sweep(head.sweep, keys, snapshot_of)

        # At least as many go as came, whatever the message limit.
        retired = min(head.first.piece, head.retired + TOMBSTONES_A_COMMIT + head.end - first_piece)
        for number in range(head.retired, retired):
            self._send(changelog.piece_key(number), None)
        head.retired, head.position, head.stamp = retired, position, secrets.token_hex(8)
        self._send(changelog.HEAD_KEY, changelog.encode_head(head))
        messages, self._messages, self._steps, self._rows = self._messages, [], [], 0
        return messages

    def _sweep(self, sweep: Mark, keys: Collection[Key], snapshot_of: SnapshotOf) -> None:
        while (cohort := self._order.oldest(sweep)) and self._budget > 0:
            entry, size, room = Snapshots(), 0, min(self._budget, _ENTRY_BYTES)
            while cohort.keys and size < room:
                if (key := cohort.keys.pop()) in keys:
                    state, stages, pace, newest, clock = snapshot_of(key)
                    entry.keys.append(key)
                    entry.states.append(memoryview(state))
                    entry.newest.append(newest)
                    entry.clocks.append(clock)
                    entry.stages.append(stages)
                    entry.paces += [pace] if pace else []
                    size += len(state) + len(stages) + len(pace) + len(key or b"")
            if entry.keys:
                self._write([entry])
                self._order.note_snapshots(entry.keys)
                self.head.snapshot_bytes = size // len(entry.keys)
            self._budget -= size
        if cohort:
            self.head.first = cohort.mark
        else:
            self.head.first, self.head.sweep, self._hurried = sweep, None, False

    def _write(self, steps: Sequence[Step | Raw]) -> None:
        for piece in changelog.encode_entry(steps, self._topic.room):
            self._send(changelog.piece_key(self.head.end), piece)
            self.head.end += 1

    def _send(self, key: bytes, value: bytes | None) -> None:
        self._messages.append(Message(self._topic.name, self._partition, key, value))
