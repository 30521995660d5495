"""Cuts a changelog's steps down to those that still matter."""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from itertools import chain, compress
from typing import Any

import numpy as np
from msgspec.structs import astuple

from lexo_kafka.records import Key
from lexo_kafka.state.changelog import Rows, Rules, Snapshots, Step

_JOINED_ROWS = 30_000


class Compaction:
    """A key's last snapshot makes its earlier snapshots and rows needless, and those are half the rows."""

    def __init__(self) -> None:
        self._steps: deque[Step] = deque()
        self._keys: dict[Key, Key] = {}
        self._last_snapshot: dict[Key, int] = {}
        """The number of its step."""
        self._keys_current: Counter[int] = Counter()

    def add(self, step: Step) -> None:
        if isinstance(step, Rows):
            # A copy of the key for each row would take more memory than the rest of the journal.
            step.keys = list(map(self._keys.setdefault, step.keys, step.keys))
        elif isinstance(step, Snapshots):
            step.keys = list(map(self._keys.setdefault, step.keys, step.keys))
            self._supersede(step.keys)
        self._steps.append(step)

    def _supersede(self, keys: list[Key]) -> None:
        """A step's states are views of one buffer, which can go only with the last of them."""
        for earlier in [self._last_snapshot[key] for key in keys if key in self._last_snapshot]:
            self._keys_current[earlier] -= 1
            if not self._keys_current[earlier]:
                self._steps[earlier] = Snapshots()
        self._last_snapshot |= dict.fromkeys(keys, len(self._steps))
        self._keys_current[len(self._steps)] = len(keys)

    def drain(self) -> Iterator[Step]:
        """The steps that matter, with small batches of rows joined, as large ones are far quicker."""
        waiting: list[Rows] = []
        count, rules = 0, None
        for step in self._needed():
            if isinstance(step, Rows) and not step.bucket_clock:
                waiting.append(step)
                count += len(step.keys)
                if count >= _JOINED_ROWS:
                    yield _joined(waiting)
                    waiting, count = [], 0
            elif isinstance(step, Snapshots):
                yield step  # The rows that wait are of other keys.
            elif step != rules:
                if waiting:
                    yield _joined(waiting)
                    waiting, count = [], 0
                rules = step if isinstance(step, Rules) else rules
                yield step
        if waiting:
            yield _joined(waiting)

    def _needed(self) -> Iterator[Step]:
        """Lets go of each step as it gives it, so that the detectors can have its memory."""
        awaited, self._keys, self._last_snapshot = self._last_snapshot, {}, {}
        for number in range(len(self._steps)):
            step = self._steps.popleft()
            if isinstance(step, Snapshots):
                step.stages = step.stages or [b""] * len(step.keys)
                step.paces = step.paces or [b""] * len(step.keys)
                last = [awaited[key] == number for key in step.keys]
                step = Snapshots(*(list(compress(part, last)) for part in astuple(step)))
                for key in step.keys:
                    del awaited[key]
            elif isinstance(step, Rows) and awaited and not step.bucket_clock:
                # With buckets every row counts, since its time may close those of other keys.
                step = _only(step, [key not in awaited for key in step.keys])
            yield step


def _joined(batches: list[Rows]) -> Rows:
    """They were all taken under the same rules."""

    def end_to_end(parts: Sequence[Any]) -> Any:
        return b"".join(parts) if isinstance(parts[0], bytes) else list(chain.from_iterable(parts))

    keys, columns, times, offsets, clocks, totals, _ = zip(*map(astuple, batches), strict=True)
    rows = Rows(
        end_to_end(keys),
        list(map(end_to_end, zip(*columns, strict=True))),
        *map(end_to_end, (times, offsets, clocks)),
    )
    if any(totals):
        filled = (batch.totals or [[None] * len(batch.keys)] * len(batch.columns) for batch in batches)
        rows.totals = list(map(end_to_end, zip(*filled, strict=True)))
    return rows


def _only(rows: Rows, wanted: list[bool]) -> Rows:
    mask = np.array(wanted)

    def packed(numbers: bytes) -> bytes:
        return bytes(np.frombuffer(numbers, "<i8")[mask].data)

    columns = [packed(c) if isinstance(c, bytes) else list(compress(c, wanted)) for c in rows.columns]
    return Rows(
        list(compress(rows.keys, wanted)),
        columns,
        packed(rows.times),
        packed(rows.offsets),
        packed(rows.clocks),
        rows.totals and [list(compress(column, wanted)) for column in rows.totals],
    )
