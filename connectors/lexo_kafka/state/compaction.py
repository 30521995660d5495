"""Cuts a changelog's steps down to those that still matter."""

from collections import deque
from collections.abc import Iterator
from itertools import compress

import numpy as np
from msgspec.structs import astuple

from lexo_kafka.records import Key
from lexo_kafka.state.changelog import Rows, Snapshots, Step


class Compaction:
    """A key's last snapshot makes its earlier snapshots and rows needless, and those are half the work."""

    def __init__(self) -> None:
        self._steps: deque[Step] = deque()
        self._keys: dict[Key, Key] = {}
        self._last_snapshot: dict[Key, tuple[int, Snapshots, int]] = {}

    def add(self, step: Step) -> None:
        if isinstance(step, Rows):
            # A copy of the key for each row would take more memory than the rest of the journal.
            step.keys = list(map(self._keys.setdefault, step.keys, step.keys))
        elif isinstance(step, Snapshots):
            for place, key in enumerate(step.keys):
                if earlier := self._last_snapshot.get(key):
                    earlier[1].states[earlier[2]] = b""
                self._last_snapshot[key] = (len(self._steps), step, place)
        self._steps.append(step)

    def drain(self) -> Iterator[Step]:
        """Lets go of each step as it gives it, so that the detectors can have its memory."""
        awaited = {key: number for key, (number, _, _) in self._last_snapshot.items()}
        self._keys, self._last_snapshot = {}, {}
        for number in range(len(self._steps)):
            step = self._steps.popleft()
            if isinstance(step, Snapshots):
                step.stages = step.stages or [b""] * len(step.keys)
                last = [awaited[key] == number for key in step.keys]
                step = Snapshots(*(list(compress(part, last)) for part in astuple(step)))
                for key in step.keys:
                    del awaited[key]
            elif isinstance(step, Rows) and awaited and not step.bucket_clock:
                # With buckets every row counts, since its time may close those of other keys.
                step = _only(step, [key not in awaited for key in step.keys])
            yield step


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
