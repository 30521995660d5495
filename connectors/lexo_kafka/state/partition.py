"""One input partition: records go in, and events, notices, dead letters and stored state come out."""

import math
from collections.abc import Collection, Generator, Iterable, Iterator, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from lexo_kafka.errors import UnusableState
from lexo_kafka.inputs.decoding import Decoder
from lexo_kafka.inputs.readings import Readings
from lexo_kafka.inputs.tally import Tally
from lexo_kafka.records import Key, Message, Record, Topics, shown_key
from lexo_kafka.settings.worker import WorkerSettings
from lexo_kafka.state.changelog import (
    Forget,
    Head,
    Paces,
    Rewind,
    Rows,
    Rules,
    Sent,
    Snapshots,
    Step,
    pack,
    unpack,
)
from lexo_kafka.state.handover import Handover
from lexo_kafka.state.journal import Journal
from lexo_kafka.state.key_expiry import BatchPlan, KeyExpiry, Segment, share_of
from lexo_kafka.state.key_rules import KeyRules
from lexo_kafka.state.key_states import KeyStates
from lexo_kafka.state.outbox import Outbox, letters_for
from lexo_kafka.state.silence_watch import ReadingMark
from lexo_kafka.state.stream_clock import StreamClock
from lexo_stream.detectors.changepoint import Detection
from lexo_stream.detectors.notice import Notice
from lexo_stream.detectors.silence.silences import Slots
from lexo_stream.readings.documents import unwrap_key
from lexo_stream.readings.payloads import Cause

_KEYS_A_TURN = 2000


class Partition:
    """Knows nothing of brokers."""

    def __init__(
        self,
        number: int,
        settings: WorkerSettings,
        topics: Topics,
        key_rules: KeyRules,
        decoder: Decoder,
        head: Head,
        log_end: int,
    ) -> None:
        self.number = number
        self.journal = Journal(topics.changelog, number, head, log_end)
        self.expiry = KeyExpiry(
            ttl=None if settings.key_ttl is None else settings.key_ttl / timedelta(microseconds=1),
            max_keys=share_of(max(1, settings.max_keys // settings.detectors_a_key), topics.input.partitions),
            drop_late=settings.late_records == "drop",
            ends_cut=settings.every is not None,  # Any row may close a bucket of a key that has ended.
        )
        self._source = topics.input
        self._states = KeyStates(key_rules, topics.input, number)
        self._takes_labels = key_rules.label_test()
        self._decoder = decoder
        self._outbox = Outbox(number, topics, key_rules.rules)
        self._has_read = False

    @property
    def rules(self) -> Rules:
        return self._states.key_rules.rules

    @property
    def keys(self) -> Collection[Key]:
        return self.expiry.sightings.slots

    @property
    def tally(self) -> Tally:
        return self._outbox.tally

    def consume(self, records: Sequence[Record]) -> None:
        """After a Setback, nothing has changed."""
        readings = self._decoder.decode(records)
        columns = [column if self._takes_labels else np.array(column, float) for column in readings.columns]
        times, dropped_before = np.asarray(readings.times, float), self._states.stages.dropped
        ruled_out = self._ruled_out(readings, columns, times)
        plan = self.expiry.admit(readings.keys, times, readings.tombstones, ruled_out)
        for segment in plan.segments:
            ruled_out |= self._run(segment, readings, columns, times)
        if rewound := [key for key in plan.rewound if key in self.keys]:
            self.journal.add(Rewind(rewound, [self.expiry.sightings.get(key)[0] for key in rewound]))

        full = f"the partition holds {self.expiry.max_keys} keys, its share of --max-keys"
        refused: dict[int, tuple[Cause, str]] = {row: ("ruled-out", why) for row, why in ruled_out.items()}
        refused.update(dict.fromkeys(plan.over_limit, ("max-keys", full)))
        for letter in letters_for(readings, refused):
            self._outbox.set_aside(letter)
        self._decoder.note_falling(self._states.stages.pop_falling())
        self._count(records, readings, plan, self._states.stages.dropped - dropped_before)

    def commit(self, position: int) -> tuple[list[Message], list[Message], Tally]:
        """The changelog's messages and the others that must commit with `position`, and their counts."""
        self._states.finish()
        self._outbox.announce(self._states.take_notices())
        head, clock = self.journal.head, self.expiry.clock
        head.clock, head.stream_clock = clock.now, clock
        head.bucket_clock = self._states.stages.snapshot_clock()
        stored = self.journal.commit(position, self.rules, self.keys, self.snapshot_of)
        return stored, *self._outbox.empty()

    def snapshot_of(self, key: Key) -> tuple[bytes, bytes, bytes, float, float]:
        return *self._states.snapshot(key), *self.expiry.sightings.get(key)

    def latest_time(self) -> float:
        return self._states.watch.silences.latest_time() if self._states.watch else -math.inf

    def look_for_silence(self, progress: ReadingMark) -> None:
        if watch := self._states.watch:
            watch.advance(progress)
            self._store_paces(watch.pop_slower())
            self._open_silences(watch.absent())

    def compare_times(self, latest: float, patience: float | None) -> None:
        """Take the keys for silent whose times stop well before `latest`, once they were waited for."""
        if watch := self._states.watch:
            self._open_silences(watch.left_behind(latest, patience, self.expiry.front_when_heard))

    def replay(self, step: Step, present: KeyRules, handover: Handover | None = None) -> Iterator[None]:
        """Take a stored step again, and send nothing: its output was committed with it. Yields at times."""
        sightings = self.expiry.sightings
        match step:
            case Rules():
                # These rules were committed, so any key that they could not take was allowed to start afresh.
                yield from self._adopt(present.earlier(step), reset=True)
            case Rows(keys=keys) if keys:
                self._states.begin(step, handover.note_raised if handover else lambda _: None)
                sightings.note(keys, sightings.slots_of(keys), unpack(step.times), unpack(step.clocks))
            case Rewind():
                for key, newest in zip(step.keys, step.newest, strict=True):
                    if key in self.keys:
                        sightings.put(key, newest, sightings.get(key)[1])
            case Forget(keys=keys):
                self._states.forget(keys)
                sightings.remove(keys)
                if handover:
                    handover.forget(keys)
            case Sent():
                self._close_past(step)
            case Paces() if watch := self._states.watch:
                for key, pace in zip(step.keys, step.states, strict=True):
                    if key in self.keys:
                        watch.restore(key, pace)
            case Snapshots():
                parts = zip(step.keys, step.states, step.stages, step.paces, strict=True)
                for (key, *state), newest, clock in zip(parts, step.newest, step.clocks, strict=True):
                    self._states.restore(key, *state)  # type: ignore[arg-type]
                    sightings.put(key, newest, clock)
        self._states.take_notices()
        yield

    def end_replay(self) -> None:
        self._states.finish()
        self._states.take_notices()

    def take_over(self, handover: Handover, output: Iterable[list[Record]]) -> Generator[None, None, int]:
        """Square the replay with what an earlier judge sent. Returns how many events that had left unsent."""
        for records in output:
            handover.note_sent(records, self._states)
            yield
        owed, sent = handover.settle(self._states, self.expiry.sightings)
        for detection in owed:
            self._outbox.report(detection)
        self._close_past(sent)
        self.journal.add(sent)
        return len(owed)

    def resume(self) -> None:
        """Call it after the last step's replay, and any change of rules."""
        head = self.journal.head
        self.expiry.clock = head.stream_clock or StreamClock(head.clock, head.clock, head.clock)
        self._states.stages.restore_clock(head.bucket_clock)

    def change_rules(self, key_rules: KeyRules, reset: bool) -> Iterator[None]:
        """With `reset`, a key that cannot take the new settings is forgotten."""
        self._outbox.announce((yield from self._adopt(key_rules, reset)))
        self.journal.add(key_rules.rules)
        self.journal.sweep_soon()

    def _adopt(self, key_rules: KeyRules, reset: bool) -> Generator[None, None, list[Notice]]:
        """Move every key under other settings. Returns the notices that pass, as nothing now watches them."""
        if key_rules.rules == self.rules:
            return []
        old, sightings, passed = self._states, self.expiry.sightings, []
        new = KeyStates(key_rules, self._source, self.number)
        upgrading = self.rules.version == 1 < key_rules.rules.version
        for count, key in enumerate(list(self.keys), 1):
            # Version 1 left Kafka Connect's envelope on a record's key.
            name = unwrap_key(key) if upgrading and not self.rules.key_field else key
            state, sighting, counted = old.snapshot(key), sightings.get(key), old.stages.counts(key)
            sightings.remove([key])
            old.forget([key])  # Its memory goes to the next key.
            closed = old.take_notices()
            fields = zip(old.key_rules.treatment(key), key_rules.treatment(name), counted, strict=False)
            try:
                if not key_rules.gives_up(name, old.key_rules):
                    if any(now.is_counter not in (then.is_counter, was) for then, now, was in fields):
                        raise UnusableState(f"for the key {shown_key(key)}, --counter or --gauge has changed")
                    new.restore(name, *state)
                    sightings.put(name, *sighting)
            except UnusableState:
                new.forget([name])
                if not reset:
                    raise
            if closed:
                watched = {"jump": key_rules.template_for(name).early, "silence": key_rules.rules.silence}
                passed += [each for each in closed if not (name in self.keys and watched[each.kind])]
            if count % _KEYS_A_TURN == 0:
                yield
        self._states = new
        return passed

    def _close_past(self, sent: Sent) -> None:
        for key, field, index in sent.series:
            self._states.pipeline.close_up_to(key, field, index)

    def _open_silences(self, slots: Slots) -> None:
        if len(slots) and (watch := self._states.watch):
            # An earlier silence of the same key must be seen to pass first.
            self._outbox.announce(self._states.take_notices() + watch.silences.open(slots))
            self._store_paces([watch.silences.keys[slot] for slot in slots.tolist()])

    def _store_paces(self, keys: Collection[Key]) -> None:
        if keys and (watch := self._states.watch):
            self.journal.add(Paces(list(keys), [watch.snapshot(key) for key in keys]))

    def _ruled_out(self, readings: Readings, columns: list[Any], times: Any) -> dict[int, str]:
        """The rows that no detector would take, whatever its state. They must not move stream time."""
        if self._states.has_buckets:
            return {}  # The detectors see only the buckets.
        if self._takes_labels:
            # Whether a label is one too many depends on the state, which a row of this batch may end.
            labelled = list(map(self._takes_labels, readings.keys))
            columns = [[None if skip else x for skip, x in zip(labelled, c, strict=True)] for c in columns]
        elif not self._states.key_rules.may_rule_out(columns, times):
            return {}
        rejections = self._states.pipeline.check(readings.keys, columns, times)
        return {row: reason for row, reason in rejections if row not in readings.tombstones}

    def _run(self, segment: Segment, readings: Readings, columns: list[Any], times: Any) -> dict[int, str]:
        """Feed and journal a segment. Returns the rows that a detector refused in the state it was in."""
        rows, refused = segment.rows, {}
        found: list[tuple[int, Detection]] = []
        if rows:
            step = Rows(
                keys=_take(readings.keys, rows),
                columns=[_take(c, rows) if self._takes_labels else pack(_take(c, rows)) for c in columns],
                times=pack(_take(times, rows)),
                offsets=pack(_take(readings.marks, rows), "<i8"),
                clocks=pack(segment.clocks),
                totals=readings.totals and [_take(column, rows) for column in readings.totals],
                bucket_clock=self._states.stages.snapshot_clock(),
            )
            self.journal.add(step)
            if segment.ended:
                detections, refusals = self._states.take(step)
                found = [(rows[row], detection) for row, detection in detections]
            else:  # The next records are read meanwhile.
                refusals = self._states.begin(step, self._outbox.report)
            refused = {rows[row]: reason for row, reason in refusals}
        if segment.ended:
            # Sorted, since a restore may change the order of keys that went idle together.
            ended = sorted(segment.ended.items(), key=lambda pair: (pair[0] is not None, pair[0]))
            last = []
            for key, row in ended:
                # A tombstone is a series' own word that it has ended, so no silence comes before it.
                expired_at = math.nan if row in readings.tombstones else times[row]
                last += [(row, each) for each in self._states.end(key, readings.marks[row], expired_at)]
            found = sorted(last + found, key=lambda pair: pair[0])
            self.journal.add(Forget([key for key, _ in ended]))
        for _, detection in found:
            self._outbox.report(detection)
        return refused

    def _count(self, records: Sequence[Record], readings: Readings, plan: BatchPlan, unbucketed: int) -> None:
        tally, dropped = self.tally, len(plan.late) * self.expiry.drop_late + unbucketed
        tally.records += len(records)
        tally.readings += len(readings.keys) - len(readings.tombstones)
        tally.texts += readings.texts
        tally.dropped += dropped
        tally.late += dropped if self._states.has_buckets else len(plan.late)
        if plan.late and self.expiry.drop_late:
            key, offset = readings.keys[plan.late[0]], readings.records[plan.late[0]].offset
            tally.examples["late"] = f"{shown_key(key)} at offset {offset} of partition {self.number}"
        if not tally.advice:
            if readings.unreadable:
                tally.advice = self._decoder.advice(readings.unreadable[0].record, unreadable=True)
            elif records and not self._has_read:
                tally.advice = self._decoder.advice(records[0], unreadable=False)
        self._has_read = True


def _take(items: Any, rows: Sequence[int]) -> Any:
    """Some rows of a list or an array."""
    if len(rows) == len(items):
        return items
    return items[rows] if isinstance(items, np.ndarray) else [items[row] for row in rows]
