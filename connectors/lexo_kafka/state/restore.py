"""Takes up a partition where its last commit left it, or says why that cannot be done."""

import logging
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass

from lexo_kafka.errors import UnusableState, WorkerError
from lexo_kafka.inputs.decoding import Decoder
from lexo_kafka.records import Committed, Record, Topics
from lexo_kafka.settings.worker import WorkerSettings
from lexo_kafka.state.changelog import HEAD_KEY, EntryReader, Head, Mark, Owner, Rules, Snapshots, decode_head
from lexo_kafka.state.compaction import Compaction
from lexo_kafka.state.handover import Handover
from lexo_kafka.state.key_rules import KeyRules
from lexo_kafka.state.partition import Partition
from lexo_kafka.state.sweep_order import SweepOrder
from lexo_stream.reports.text import printable

log = logging.getLogger(__name__)

_FIRST_LOOK_BACK = 2  # A head and its transaction's marker.
_CLOCK_MARGIN_MS = 3_600_000  # The clocks of earlier workers, which stamped the records, may have differed.

Restoring = Generator[None, None, tuple[Partition, int]]
"""Yields often, so that its caller can go on polling. Returns the partition and the next offset to read."""


@dataclass
class Restorer:
    settings: WorkerSettings
    topics: Topics
    key_rules: KeyRules
    decoder: Decoder
    span: Callable[[str, int], range]
    """The offsets of a topic's partition, open transactions included: they may yet commit."""
    read: Callable[[str, int, range], Iterator[list[Record]]]
    """The committed records of a topic's partition."""
    output_since: Callable[[int], dict[int, range] | None]
    """The output's offsets from a timestamp on, by partition. None if the worker may not read them."""

    def restore(self, number: int, committed: Committed | None) -> Restoring:
        """`committed` must have been read before this call, once no transaction could still move it."""
        stored = self.span(self.topics.changelog.name, number)
        head = None
        try:
            head = yield from self._find_head(number, stored)
            if head is not None:
                self._check_owner(head.owner)
                position = self._retained(number, self._resume_at(number, head, committed))
                return (yield from self._replay(number, head, stored)), position
            if committed is not None and committed.stamp is not None:
                raise UnusableState("the group has read input, but the changelog was deleted or emptied")
        except UnusableState as problem:
            what = f"The state of partition {number} in {self.topics.changelog.name} cannot be used"
            if not self.settings.reset_state:
                raise WorkerError(
                    f"{what}: {printable(str(problem))}. "
                    "To go on with the affected keys started afresh, run with --reset-state."
                ) from None
            log.warning("%s: %s. Its keys start afresh (--reset-state).", what, printable(str(problem)))
        return self._afresh(number, committed, head, stored.stop)

    @property
    def _owner(self) -> Owner:
        source = self.topics.input
        return Owner(self.settings.group, source.name, source.id, source.partitions)

    def _find_head(self, number: int, stored: range) -> Generator[None, None, Head | None]:
        """Look back from the end, so that retired records cost nothing however late they are compacted."""
        look_back = _FIRST_LOOK_BACK
        while stored:
            value = None
            for records in self.read(self.topics.changelog.name, number, stored[-look_back:]):
                for record in records:
                    value = record.value if record.key == HEAD_KEY else value
                yield
            if value is not None:
                return decode_head(value)
            stored, look_back = stored[:-look_back], look_back * 8
        return None

    def _check_owner(self, owner: Owner) -> None:
        present = self._owner
        if (owner.group, owner.topic) != (present.group, present.topic):
            raise WorkerError(
                f"The changelog {self.topics.changelog.name} belongs to the group {owner.group!r} "
                f"on the topic {owner.topic!r}. Choose another with --changelog-topic."
            )
        if owner.topic_id and present.topic_id and owner.topic_id != present.topic_id:
            raise UnusableState(f"the input topic {present.topic} was deleted and created again")
        if owner.partitions != present.partitions:
            raise UnusableState(f"the partition count went from {owner.partitions} to {present.partitions}")

    def _resume_at(self, number: int, head: Head, committed: Committed | None) -> int:
        if committed is None:
            log.warning(
                "The group's offset for partition %d has expired or was deleted. "
                "Going on from offset %d, where its stored state ends.",
                number,
                head.position,
            )
            return head.position
        if committed.stamp not in (None, head.stamp):
            raise UnusableState(
                "the changelog does not end with the group's last commit "
                f"(it ends at the input's offset {head.position}, and the group is at {committed.offset})"
            )
        moved = f"the group's offset was moved from {head.position} to {committed.offset}"
        if committed.offset < head.position:
            raise UnusableState(f"{moved}, so the detectors would see records twice")
        if committed.offset > head.position:
            if not self.settings.skip_lost_input:
                raise UnusableState(f"{moved} (--skip-lost-input accepts that, and keeps the state)")
            log.warning("In partition %d %s. Going on from there (--skip-lost-input).", number, moved)
        return committed.offset

    def _retained(self, number: int, position: int | None) -> int:
        """Where to read the input from: `position`, if the broker still has it, or by default the start."""
        held = self.span(self.topics.input.name, number)
        if position is None:
            return held.start
        nearest = min(max(position, held.start), held.stop)
        if nearest != position:
            edge = "starts" if position < nearest else "ends"
            problem = (
                f"Offset {position} of partition {number} of {self.topics.input.name} is next to be read, "
                f"but is no longer retained: the partition {edge} at {nearest}."
            )
            if not self.settings.skip_lost_input:
                raise WorkerError(f"{problem} To go on from there, run with --skip-lost-input.")
            log.warning("%s Going on from there (--skip-lost-input).", problem)
        return nearest

    def _replay(self, number: int, head: Head, stored: range) -> Generator[None, None, Partition]:
        partition = self._new_partition(number, head, stored.stop)
        entries, compaction = EntryReader(head), Compaction()
        order, outdated, judge, began = SweepOrder(), False, None, None
        live = range(max(head.first.offset, stored.start), stored.stop)
        for records in self.read(self.topics.changelog.name, number, live):
            for record in records:
                began = record.timestamp if began is None else began
                for place, step in enumerate(entries.read(record)):
                    compaction.add(step)
                    judge = step.judge if isinstance(step, Rules) else judge
                    if isinstance(step, Snapshots):
                        order.note_snapshots(step.keys)
                    elif isinstance(step, Rules) and step != self.key_rules.rules:
                        order, outdated = SweepOrder(), True  # Every key so far must be stored anew.
                    elif isinstance(step, Rules) and place == 0:
                        order.begin_cohort(entries.entry_start)
            yield
        entries.check_complete()
        is_new_judge = self.key_rules.rules.judge not in (None, judge)
        handover = Handover(self.topics.input.name, number) if is_new_judge else None
        for step in compaction.drain():
            yield from partition.replay(step, self.key_rules, handover)
        partition.end_replay()

        if partition.rules != self.key_rules.rules:
            yield from self._change_rules(partition, head)
        if handover and partition.keys:
            yield from self._hand_over(partition, handover, began or 0)
        partition.resume()
        partition.journal.resume(order, partition.keys, hurried=outdated)
        return partition

    def _change_rules(self, partition: Partition, head: Head) -> Iterator[None]:
        stored_keys, old, rules = len(partition.keys), partition.rules, self.key_rules.rules
        for (flag, then), now in zip(_fixed(old).items(), _fixed(rules).values(), strict=True):
            if then != now:
                if stored_keys:
                    raise UnusableState(f"{flag} was {then or 'unset'} and is now {now or 'unset'}")
                head.clock, head.stream_clock, head.bucket_clock = -math.inf, None, b""
        yield from partition.change_rules(self.key_rules, self.settings.reset_state)
        if kept := len(partition.keys):
            what = "the new settings apply" if old.version == rules.version else "this release goes on"
            log.info("Partition %d: %s from offset %d.", partition.number, what, head.position)
        if kept < stored_keys:
            log.warning(
                "Partition %d: keys that start afresh or are no longer watched: %d.",
                partition.number,
                stored_keys - kept,
            )

    def _hand_over(self, partition: Partition, handover: Handover, began: int) -> Iterator[None]:
        output, spans = self.topics.output.name, self.output_since(max(0, began - _CLOCK_MARGIN_MS))
        if spans is None:
            handover.knows_what_was_sent = False
            log.warning(
                "Partition %d: without Read on %s, the worker cannot see which events the earlier release "
                "sent. Those that were due at the upgrade are sent again, under the same id.",
                partition.number,
                output,
            )
        sent = (batch for number, span in (spans or {}).items() for batch in self.read(output, number, span))
        if owed := (yield from partition.take_over(handover, sent)):
            log.info("Partition %d: events that were due at the upgrade: %d.", partition.number, owed)

    def _new_partition(self, number: int, head: Head, log_end: int) -> Partition:
        return Partition(number, self.settings, self.topics, self.key_rules, self.decoder, head, log_end)

    def _afresh(
        self, number: int, committed: Committed | None, old: Head | None, log_end: int
    ) -> tuple[Partition, int]:
        position = None if committed is None else committed.offset
        if position is None and old is not None and old.owner.topic_id == self._owner.topic_id:
            position = old.position
        position = self._retained(number, position)
        retired, end = (0, 0) if old is None else (old.retired, old.end)
        head = Head(owner=self._owner, position=position, first=Mark(end, log_end), end=end, retired=retired)
        partition = self._new_partition(number, head, log_end)
        partition.journal.add(self.key_rules.rules)
        return partition, position


def _fixed(rules: Rules) -> dict[str, str | None]:
    """The settings that say what a key or a point is."""
    return {
        "--format": rules.metric_format or "not a metric format",
        "--key-field": ", ".join(rules.key_fields),
        "--time-field": rules.time_field,
        "--drop-label": ", ".join(rules.drop_labels),
        "--every": f"{rules.every:g} s" if rules.every else None,
        "--aggregate": rules.aggregate,
    }
