"""The detectors of one input partition, and what they have produced since the last commit."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import numpy as np

from lexo_kafka.errors import UnusableState
from lexo_kafka.inputs import dead_letters
from lexo_kafka.inputs.decoding import DeadLetter, Decoder, Readings
from lexo_kafka.records import Key, Message, Record, Topics, shown_key
from lexo_kafka.settings.worker import WorkerSettings
from lexo_kafka.state.changelog import Forget, Head, Rows, Rules, Snapshots, Step, pack, unpack
from lexo_kafka.state.journal import Journal
from lexo_kafka.state.key_expiry import KeyExpiry, Segment, Sighting, share_of
from lexo_kafka.state.key_rules import KeyRules
from lexo_stream.detectors.changepoint import Detection
from lexo_stream.errors import CorruptState, IncompatibleState
from lexo_stream.readings.payloads import Cause
from lexo_stream.reports.json_event import Source, encode_event

_KEYS_A_TURN = 2000


@dataclass
class Tally:
    """Counts for the metrics and the log."""

    records: int = 0
    events: int = 0
    late: int = 0
    output_bytes: int = 0
    dead_letters: Counter[Cause] = field(default_factory=Counter)
    examples: dict[Cause, str] = field(default_factory=dict)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.records + other.records,
            self.events + other.events,
            self.late + other.late,
            self.output_bytes + other.output_bytes,
            self.dead_letters + other.dead_letters,
            other.examples | self.examples,
        )


class Partition:
    """Knows nothing of brokers: records go in, and messages come out."""

    def __init__(
        self,
        number: int,
        settings: WorkerSettings,
        topics: Topics,
        key_rules: KeyRules,
        head: Head,
        log_end: int,
    ) -> None:
        self.number = number
        self.journal = Journal(topics.changelog, number, head, log_end)
        self.expiry = KeyExpiry(
            ttl=None if settings.key_ttl is None else settings.key_ttl / timedelta(microseconds=1),
            max_keys=share_of(max(1, settings.max_keys // settings.detectors_a_key), topics.input.partitions),
            drop_late=settings.late_records == "drop",
        )
        self.tally = Tally()
        self._topics = topics
        self._key_rules = key_rules
        self._pipeline = key_rules.new_pipeline()
        self._takes_labels = key_rules.label_test()
        self._decoder = Decoder(settings, self._takes_labels)
        self._output: list[Message] = []

    @property
    def rules(self) -> Rules:
        return self._key_rules.rules

    def consume(self, records: Sequence[Record]) -> None:
        readings = self._decoder.decode(records)
        columns = [column if self._takes_labels else np.array(column, float) for column in readings.columns]
        times = np.array(readings.times)
        ruled_out = self._ruled_out(readings, columns, times)
        plan = self.expiry.admit(readings.keys, readings.times, readings.tombstones, ruled_out)
        for segment in plan.segments:
            ruled_out |= self._run(segment, readings, columns, times)

        full = f"the partition holds {self.expiry.max_keys} keys, its share of --max-keys"
        letters = [
            *readings.unreadable,
            *(DeadLetter(readings.records[row], "ruled-out", reason) for row, reason in ruled_out.items()),
            *(DeadLetter(readings.records[row], "max-keys", full) for row in plan.over_limit),
        ]
        for letter in sorted(letters, key=lambda letter: letter.record.offset):
            self._set_aside(letter)
        self.tally.records += len(records)
        self.tally.late += plan.late

    def commit(self, position: int) -> tuple[list[Message], list[Message], Tally]:
        """The changelog's messages and the others that must commit with `position`, and their counts."""
        stored = self.journal.commit(
            position, self.expiry.clock, self._key_rules.rules, self.expiry.sightings, self.snapshot_of
        )
        output, tally, self._output, self.tally = self._output, self.tally, [], Tally()
        return stored, output, tally

    def replay(self, step: Step, present: KeyRules) -> Iterator[None]:
        """Take a stored step again, in silence: its events were committed with it. Yields now and then."""
        match step:
            case Rules():
                # These rules were committed, so any key that they could not take was allowed to start afresh.
                yield from self.adopt(present.earlier(step), reset=True)
            case Rows(keys=keys) if keys:
                columns = [unpack(column) if isinstance(column, bytes) else column for column in step.columns]
                times = unpack(step.times)
                self._pipeline.process(keys, columns, times, unpack(step.offsets, "<i8"))
                self.expiry.replay(keys, times.tolist(), unpack(step.clocks).tolist())
            case Forget(keys=keys):
                self._pipeline.forget(keys)
                self.expiry.forget(keys)
            case Snapshots(keys=keys):
                for key, state, newest, clock in zip(
                    keys, step.states, step.newest, step.clocks, strict=True
                ):
                    try:
                        self._pipeline.restore(key, state)
                    except (CorruptState, IncompatibleState) as error:
                        raise UnusableState(f"for the key {shown_key(key)}, {error}") from None
                    self.expiry.sightings[key] = Sighting(newest, clock)
        yield

    def adopt(self, key_rules: KeyRules, reset: bool) -> Iterator[None]:
        """Move every key under other settings. With `reset`, one that cannot take them is forgotten."""
        if key_rules.rules == self._key_rules.rules:
            return
        pipeline = key_rules.new_pipeline()
        for count, key in enumerate(list(self.expiry.sightings), 1):
            try:
                pipeline.restore(key, self._pipeline.snapshot(key))
            except IncompatibleState as error:
                if not reset:
                    raise UnusableState(f"for the key {shown_key(key)}, {error}") from None
                self.expiry.forget([key])
            self._pipeline.forget([key])  # Its memory goes to the next key.
            if count % _KEYS_A_TURN == 0:
                yield
        self._key_rules, self._pipeline = key_rules, pipeline

    def _ruled_out(self, readings: Readings, columns: list[Any], times: Any) -> dict[int, str]:
        """The rows that no detector would take, whatever its state. They must not move stream time."""
        if self._takes_labels:
            # Whether a label is one too many depends on the state, which a row of this batch may end.
            labelled = list(map(self._takes_labels, readings.keys))
            columns = [[None if skip else x for skip, x in zip(labelled, c, strict=True)] for c in columns]
        rejections = self._pipeline.check(readings.keys, columns, times)
        return {row: reason for row, reason in rejections if row not in readings.tombstones}

    def _run(self, segment: Segment, readings: Readings, columns: list[Any], times: Any) -> dict[int, str]:
        """Feed and journal a segment. Returns the rows that a detector refused in the state it was in."""
        rows, refused = segment.rows, {}
        found: list[tuple[int, Detection]] = []
        if rows:
            keys = _take(readings.keys, rows)
            columns, times = [_take(column, rows) for column in columns], _take(times, rows)
            offsets = np.array([record.offset for record in _take(readings.records, rows)], np.int64)
            outcome = self._pipeline.process(keys, columns, times, offsets)
            found += [(rows[detection.row or 0], detection) for detection in outcome.detections]
            refused = {rows[row]: reason for row, reason in outcome.rejections}
            stored = [column if self._takes_labels else pack(column) for column in columns]
            self.journal.add(Rows(keys, stored, pack(times), pack(offsets, "<i8"), pack(segment.clocks)))
        if segment.ended:
            # Sorted, since a restore may change the order of keys that went idle together.
            ended = sorted(segment.ended, key=lambda key: (key is not None, key))
            flushed = [(segment.ended[key], last) for key in ended for last in self._pipeline.flush([key])]
            found = sorted(flushed + found, key=lambda pair: pair[0])
            self._pipeline.forget(ended)
            self.journal.add(Forget(ended))
        for _, detection in found:
            self._report(detection)
        return refused

    def _report(self, detection: Detection) -> None:
        assert detection.key is None or isinstance(detection.key, bytes)
        event = encode_event(detection, Source(self._topics.input.name, self.number))
        self._emit(self._topics.output.message(self.number, detection.key, event))
        self.tally.events += 1

    def _set_aside(self, letter: DeadLetter) -> None:
        for message in dead_letters.to_messages(letter, self._topics, self.number):
            self._emit(message)
        self.tally.dead_letters[letter.cause] += 1
        where = f"at offset {letter.record.offset} of partition {self.number}"
        self.tally.examples.setdefault(letter.cause, f"{where}, {letter.detail}")

    def _emit(self, message: Message) -> None:
        self._output.append(message)
        self.tally.output_bytes += len(message.value or b"") + sum(len(value) for _, value in message.headers)

    def snapshot_of(self, key: Key) -> tuple[bytes, float, float]:
        sighting = self.expiry.sightings[key]
        return self._pipeline.snapshot(key), sighting.newest, sighting.clock


def _take(items: Any, rows: list[int]) -> Any:
    """Some rows of a list or an array."""
    if len(rows) == len(items):
        return items
    return items[rows] if isinstance(items, np.ndarray) else [items[row] for row in rows]
