"""Gathers what the partitions have produced into one transaction."""

import logging
import time
from itertools import zip_longest
from typing import NamedTuple

from lexo_kafka.client.group import Assignment, Group
from lexo_kafka.client.timeouts import Waiter
from lexo_kafka.client.transactions import Transactions
from lexo_kafka.errors import Setback, Stopped
from lexo_kafka.inputs.tally import Tally, TallyLog
from lexo_kafka.records import Committed, Message
from lexo_kafka.settings.worker import WorkerSettings
from lexo_kafka.state.partition import Partition
from lexo_kafka.worker.held_partitions import HeldPartition, HeldPartitions
from lexo_kafka.worker.telemetry import Telemetry

log = logging.getLogger(__name__)

# A commit comes early rather than hold more than this in memory. More keys justify more.
_MOST_READINGS = 42_000
_READINGS_A_KEY = 0.25
_MOST_BYTES = 32 << 20
_SECONDS_AFTER_STOP = 10.0


class _Share(NamedTuple):
    """One partition's part of a commit."""

    held: HeldPartition
    partition: Partition
    commit: Committed
    stored: list[Message]
    output: list[Message]
    tally: Tally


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
        self.due_at = self._started_at = time.monotonic()
        self._in_doubt: list[_Share] = []
        self.tally_log = TallyLog(settings.dead_letter_topic)
        self._settings, self._group, self._partitions = settings, group, partitions
        self._transactions, self._waiter, self._telemetry = transactions, waiter, telemetry

    def is_due(self) -> bool:
        tallies = [partition.tally for _, partition in self._partitions.ready()]
        keys = sum(len(partition.keys) for _, partition in self._partitions.ready())
        readings = sum(max(tally.records, tally.readings) for tally in tallies)
        return (
            time.monotonic() >= self.due_at
            or readings >= max(_MOST_READINGS, _READINGS_A_KEY * keys)
            or sum(tally.output_bytes for tally in tallies) >= _MOST_BYTES
        )

    def commit(self, assignment: Assignment) -> None:
        self.due_at = time.monotonic() + self._settings.commit_interval
        self._partitions.process(at_least=1)
        self._started_at, ready = time.monotonic(), list(self._partitions.ready())
        for held, partition in ready:
            held.next_offset = self._group.position(partition.number)

        shares = []
        for held, partition in ready:
            journal = partition.journal
            if journal.has_work or held.committed != (held.next_offset, journal.head.stamp):
                written = partition.commit(held.next_offset)
                shares.append(
                    _Share(held, partition, Committed(held.next_offset, journal.head.stamp), *written)
                )
        self._transact(shares, assignment)

    def settle(self, assignment: Assignment) -> None:
        """Finish a commit that failed. The group's offsets tell whether it went through after all.

        A partition that another worker has moved on since is left out, and its check then restores it.
        Call this with a new producer, which has ended the old one's transaction, and before any such check.
        """
        shares = [s for s in self._in_doubt if self._partitions.held.get(s.partition.number) is s.held]
        try:
            found = [(share, self._group.committed(share.partition.number)) for share in shares]
        except TimeoutError:
            self._partitions.end_transactions()
            raise Setback("cannot read the group's offsets yet") from None
        self._in_doubt = []
        undone = [share for share, committed in found if committed == share.held.committed]
        self._conclude([share for share, committed in found if committed == share.commit])
        self._transact(undone, assignment)

    @property
    def in_doubt(self) -> bool:
        return bool(self._in_doubt)

    def _transact(self, shares: list[_Share], assignment: Assignment) -> None:
        if not shares:
            return
        # The changelog goes first: it is by that topic that a successor finds an abandoned transaction.
        # Its partitions take turns, as the client has only one batch of each under way.
        turns = zip_longest(*(share.stored for share in shares))
        messages = [message for turn in turns for message in turn if message]
        messages += [message for share in shares for message in share.output]
        transactions = self._transactions
        offsets = self._group.offsets({share.partition.number: share.commit for share in shares})
        try:
            ends = self._waiter.call(
                lambda: transactions.commit(messages, offsets, assignment.membership),
                transactions.timeout,
                grace=_SECONDS_AFTER_STOP,
            )
        except (Setback, Stopped):
            log.warning("A commit did not complete. Nothing is lost.")
            transactions.discard()
            self._in_doubt = shares
            self._partitions.suspend()
            self._telemetry.count_recoveries()
            raise
        for share in shares:
            share.partition.journal.log_end = ends[self._settings.changelog_topic, share.partition.number]
        self._conclude(shares)

    def _conclude(self, shares: list[_Share]) -> None:
        for share in shares:
            share.held.committed = share.commit
        if shares:
            self._telemetry.observe_commit(time.monotonic() - self._started_at)
            self._count(sum((share.tally for share in shares), Tally()))

    def _count(self, tally: Tally) -> None:
        self._telemetry.count_records(tally.records)
        self._telemetry.count_readings(tally.readings, tally.texts)
        self._telemetry.count_events(tally.events)
        for (kind, status), count in tally.notices.items():
            self._telemetry.count_notices(kind, status, count)
        self._telemetry.count_late(tally.late)
        for cause, count in tally.dead_letters.items():
            self._telemetry.count_dead_letters(cause, count)
        self.tally_log.add(tally)
