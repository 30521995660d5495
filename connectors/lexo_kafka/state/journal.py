"""What each commit writes to the changelog.

A commit journals the rows that it took, so its cost follows the records and not the keys. Once the journal
would be slow to replay, a sweep snapshots every key, some with each commit. The end of a sweep retires all
that came before its start.
"""

import secrets
from collections.abc import Callable, Collection, Iterable

from lexo_kafka.records import Key, Message, Topic
from lexo_kafka.state import changelog
from lexo_kafka.state.changelog import Forget, Head, Mark, Rewind, Rows, Rules, Snapshots, Step

# A sweep is due when it would write no more than this for each row journalled since the last.
SNAPSHOT_BYTES_A_ROW = 192
MIN_BACKLOG = 50_000
# Reading a commit back costs about as much as replaying this many rows.
ROWS_A_COMMIT = 64
# A sweep's pace: a fixed part, so that it ends on a quiet topic too, and a part that follows the load.
SWEEP_BYTES_A_COMMIT = 2 << 20
SWEEP_BYTES_A_ROW = 512
TOMBSTONES_A_COMMIT = 200

_ENTRY_BYTES = 900_000

SnapshotOf = Callable[[Key], tuple[bytes, bytes, float, float]]
"""Gives a key's detectors, counters and buckets, newest time, and the stream time of its last record."""


class Journal:
    """One partition's writer. After a commit that fails it is of no more use."""

    def __init__(self, topic: Topic, partition: int, head: Head, log_end: int) -> None:
        self.head = head
        self.log_end = log_end
        """An offset of the changelog that is not after the next one written."""
        self._topic = topic
        self._partition = partition
        self._steps: list[Step] = []
        self._rows = 0
        self._unswept: list[Key] = []
        self._messages: list[Message] = []

    @property
    def has_work(self) -> bool:
        return bool(self._steps) or self.head.sweep is not None or self.head.retired < self.head.first.piece

    def add(self, step: Rules | Rows | Rewind | Forget) -> None:
        self._steps.append(step)
        if not isinstance(step, Rules):
            self._rows += len(step.keys)

    def resume_sweep(self, unswept: Iterable[Key]) -> None:
        self._unswept = list(unswept)

    def sweep_soon(self) -> None:
        self.head.backlog = 1 << 60

    def commit(
        self, position: int, rules: Rules, keys: Collection[Key], snapshot_of: SnapshotOf
    ) -> list[Message]:
        """The messages of this commit, the head last. `keys` are those now alive."""
        head, first_piece = self.head, self.head.end
        if self._steps:
            self._write(self._steps)
        head.backlog += self._rows + ROWS_A_COMMIT
        due = max(MIN_BACKLOG, len(keys) * head.snapshot_bytes // SNAPSHOT_BYTES_A_ROW)
        if head.sweep is None and head.backlog >= due:
            head.sweep, head.backlog = Mark(head.end, self.log_end), 0
            self._unswept = list(keys)
            self._write([rules])
        if head.sweep is not None:
            self._sweep(keys, snapshot_of, SWEEP_BYTES_A_COMMIT + SWEEP_BYTES_A_ROW * self._rows)
            if not self._unswept:
                head.first, head.sweep = head.sweep, None

        # At least as many go as came, whatever the message limit.
        retired = min(head.first.piece, head.retired + TOMBSTONES_A_COMMIT + head.end - first_piece)
        for number in range(head.retired, retired):
            self._send(changelog.piece_key(number), None)
        head.retired, head.position, head.stamp = retired, position, secrets.token_hex(8)
        self._send(changelog.HEAD_KEY, changelog.encode_head(head))
        messages, self._messages, self._steps, self._rows = self._messages, [], [], 0
        return messages

    def _sweep(self, keys: Collection[Key], snapshot_of: SnapshotOf, budget: int) -> None:
        while self._unswept and budget > 0:
            entry, size = Snapshots(), 0
            while self._unswept and size < min(budget, _ENTRY_BYTES):
                key = self._unswept.pop()
                if key in keys:
                    state, stages, newest, clock = snapshot_of(key)
                    entry.keys.append(key)
                    entry.states.append(state)
                    entry.newest.append(newest)
                    entry.clocks.append(clock)
                    entry.stages.append(stages)
                    size += len(state) + len(stages) + len(key or b"")
            if entry.keys:
                self._write([entry])
                self.head.snapshot_bytes = size // len(entry.keys)
            budget -= size

    def _write(self, steps: list[Step]) -> None:
        for piece in changelog.encode_entry(steps, self._topic.room):
            self._send(changelog.piece_key(self.head.end), piece)
            self.head.end += 1

    def _send(self, key: bytes, value: bytes | None) -> None:
        self._messages.append(Message(self._topic.name, self._partition, key, value))
