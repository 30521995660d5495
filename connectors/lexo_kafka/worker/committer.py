"""Gathers what the partitions have produced into one transaction."""

import logging
import time

from lexo_kafka.client.group import Assignment, Group
from lexo_kafka.client.timeouts import Waiter
from lexo_kafka.client.transactions import Transactions
from lexo_kafka.errors import Setback, Stopped
from lexo_kafka.inputs.dead_letters import DeadLetterLog
from lexo_kafka.records import Committed, Message
from lexo_kafka.settings.worker import WorkerSettings
from lexo_kafka.state.partition import Tally
from lexo_kafka.worker.held_partitions import HeldPartitions
from lexo_kafka.worker.telemetry import Telemetry

log = logging.getLogger(__name__)

# A commit comes early rather than hold more than this in memory.
_MOST_RECORDS = 100_000
_MOST_BYTES = 32 << 20
_SECONDS_AFTER_STOP = 10.0


class Committer:
    """Output is held back until its commit, so that no transaction is open across a rebalance."""

    def __init__(
        self,
        settings: WorkerSettings,
        group: Group,
        partitions: HeldPartitions,
        transactions: Transactions,
        waiter: Waiter,
        telemetry: Telemetry,
    ) -> None:
        self.due_at = time.monotonic()
        self.dead_letter_log = DeadLetterLog(settings.dead_letter_topic)
        self._settings, self._group, self._partitions = settings, group, partitions
        self._transactions, self._waiter, self._telemetry = transactions, waiter, telemetry

    def is_due(self) -> bool:
        tallies = [partition.tally for _, partition in self._partitions.ready()]
        return (
            time.monotonic() >= self.due_at
            or sum(tally.records for tally in tallies) >= _MOST_RECORDS
            or sum(tally.output_bytes for tally in tallies) >= _MOST_BYTES
        )

    def commit(self, assignment: Assignment) -> None:
        self.due_at = time.monotonic() + self._settings.commit_interval
        self._partitions.process(at_least=1)
        started, ready = time.monotonic(), list(self._partitions.ready())
        for held, partition in ready:
            held.next_offset = self._group.position(partition.number)

        stored: list[Message] = []
        output: list[Message] = []
        commits: dict[int, Committed] = {}
        total = Tally()
        for held, partition in ready:
            journal = partition.journal
            if journal.has_work or held.committed != (held.next_offset, journal.head.stamp):
                entries, messages, tally = partition.commit(held.next_offset)
                held.committed = commits[partition.number] = Committed(held.next_offset, journal.head.stamp)
                stored += entries
                output += messages
                total += tally
        if not commits:
            return
        # The changelog goes first: it is by that topic that a successor finds an abandoned transaction.
        ends = self._transact(stored + output, commits, assignment)
        for _, partition in ready:
            if partition.number in commits:
                partition.journal.log_end = ends[self._settings.changelog_topic, partition.number]
        self._telemetry.observe_commit(time.monotonic() - started)
        self._count(total)

    def _transact(
        self, messages: list[Message], commits: dict[int, Committed], assignment: Assignment
    ) -> dict[tuple[str, int], int]:
        transactions, offsets = self._transactions, self._group.offsets(commits)
        try:
            return self._waiter.call(
                lambda: transactions.commit(messages, offsets, assignment.membership),
                transactions.timeout,
                grace=_SECONDS_AFTER_STOP,
            )
        except (Setback, Stopped):
            # It may or may not have committed. Only the broker knows, so all is read back from there.
            log.warning("A commit did not complete. Work goes on from the last that did; nothing is lost.")
            transactions.discard()
            self._partitions.drop(self._partitions.held)
            self._telemetry.count_recoveries()
            raise

    def _count(self, tally: Tally) -> None:
        self._telemetry.count_records(tally.records)
        self._telemetry.count_events(tally.events)
        self._telemetry.count_late(tally.late)
        for cause, count in tally.dead_letters.items():
            self._telemetry.count_dead_letters(cause, count)
        self.dead_letter_log.add(tally.records, tally.dead_letters, tally.examples)
