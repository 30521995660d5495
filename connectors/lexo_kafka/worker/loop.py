"""The worker: reads, detects and commits, until it is stopped."""

import gc
import logging
import math
import threading
import time
from collections.abc import Collection
from contextlib import ExitStack, suppress
from typing import get_args

from lexo_kafka.client.changelog_reader import ChangelogReader
from lexo_kafka.client.cluster import Cluster
from lexo_kafka.client.group import Group, OutOfRange, Unreadable
from lexo_kafka.client.timeouts import Waiter
from lexo_kafka.client.topic_setup import prepare_topics
from lexo_kafka.client.transactions import Transactions, id_prefix
from lexo_kafka.errors import Setback, Stopped
from lexo_kafka.inputs.decoding import Decoder
from lexo_kafka.settings.worker import WorkerSettings
from lexo_kafka.state.key_rules import KeyRules
from lexo_kafka.state.restore import Restorer
from lexo_kafka.worker.cluster_monitor import ClusterMonitor
from lexo_kafka.worker.committer import Committer
from lexo_kafka.worker.heap import return_free_memory
from lexo_kafka.worker.held_partitions import HeldPartitions
from lexo_kafka.worker.signals import stop_on_signals
from lexo_kafka.worker.silence_clock import SilenceClock
from lexo_kafka.worker.split_watch import SplitWatch
from lexo_kafka.worker.stall_watch import StallWatch
from lexo_kafka.worker.telemetry import Telemetry
from lexo_kafka.worker.unused_tables import UnusedTables
from lexo_stream.detectors.silence.pace import learner
from lexo_stream.readings.payloads import Cause

log = logging.getLogger(__name__)

# More objects than a batch of records has. Were they to survive collections, each would bring on a full one.
GC_THRESHOLD = 50_000

_TURN_SECONDS = 0.2
_RESTORE_SECONDS = 2.0  # Between two polls, which keep the membership and the other partitions going.
_GAUGE_SECONDS = 1.0
_SETBACKS_LOGGED = 2  # If more follow, the stall is reported.
_BATCH_RECORDS = 4000


def run_worker(settings: WorkerSettings, telemetry: Telemetry, stop: threading.Event | None = None) -> None:
    """Run until `stop` is set, or without one until SIGTERM or SIGINT; then commit and leave the group."""
    for cause in get_args(Cause):
        telemetry.count_dead_letters(cause, 0)
    with ExitStack() as cleanup, suppress(Stopped):
        cleanup.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(GC_THRESHOLD)
        cleanup.callback(telemetry.set_ready, False)
        _Worker(settings, telemetry, stop or cleanup.enter_context(stop_on_signals()), cleanup).run()


class _Worker:
    def __init__(
        self, settings: WorkerSettings, telemetry: Telemetry, stop: threading.Event, cleanup: ExitStack
    ) -> None:
        self._settings, self._telemetry, self._stop = settings, telemetry, stop
        self._waiter = waiter = Waiter(stop)
        waiter.tick = telemetry.beat
        key_rules = KeyRules.from_settings(settings)
        decoder = Decoder(settings, key_rules.label_test())

        self._cluster = cluster = waiter.at_start(lambda: Cluster(settings), settings)
        cleanup.callback(cluster.close)
        self._topics = topics = waiter.at_start(lambda: prepare_topics(settings), settings)
        self._goal = waiter.at_start(lambda: cluster.readable_ends(topics.input), settings)
        self._transactions = Transactions(settings, topics.used)
        cleanup.callback(self._transactions.close)
        waiter.at_start(self._transactions.open, settings)
        for template in key_rules.templates:
            template.prepare(lambda: log.info("Compiling the detector, which is needed only once."))
            telemetry.beat()
        if settings.silence:
            learner()

        self._monitor = ClusterMonitor(cluster, topics, self._goal)
        cleanup.callback(self._monitor.close)
        self._reader = ChangelogReader(settings, waiter)
        cleanup.callback(self._reader.close)
        self._group = waiter.at_start(lambda: Group(settings, settings.group, settings.input_topic), settings)
        cleanup.callback(self._group.close)
        restorer = Restorer(
            settings, topics, key_rules, decoder, self._span, self._reader.read, self._output_since
        )
        self._partitions = HeldPartitions(self._group, restorer, telemetry, self._end_transactions)
        self._committer = Committer(
            settings, self._group, self._partitions, self._transactions, waiter, telemetry
        )
        self._silence = SilenceClock(self._group, self._partitions, self._monitor)
        cleanup.callback(self._committer.tally_log.report)
        self._process_at = self._published_at = time.monotonic()
        self._positions: dict[int, int] = {}
        poll_interval = settings.consumer_options().get("max_poll_interval_ms", math.inf) / 1000
        self._restore_seconds = min(_RESTORE_SECONDS, poll_interval / 2)
        self._split_watch = SplitWatch(telemetry, settings.split_remedy)
        self._unused_tables = UnusedTables(key_rules)
        self._watch = StallWatch(settings, self._monitor, self._transactions.refusals, telemetry)
        waiter.tick = self._tick

    def run(self) -> None:
        log.info("Reading %s as the group %s.", self._topics.input.name, self._settings.group)
        setbacks = 0
        while not self._stop.is_set():
            try:
                if self._turn():
                    log.info("Caught up and committed.")
                    return
                setbacks = 0
            except Setback as setback:
                setbacks += 1
                self._telemetry.set_ready(False)
                self._watch.held_up(setback)
                if not self._watch.stalled and setbacks <= _SETBACKS_LOGGED:
                    log.warning("Trying again: %s", setback)
                time.sleep(min(0.2 * setbacks, 2.0))
            except Stopped:
                break
        self._finish()

    def _turn(self) -> bool:
        """Returns whether the work is done."""
        self._tick()
        if not self._transactions.is_open:
            self._waiter.call(self._transactions.open)
        fetched, out_of_range = self._poll()
        assignment = self._group.assignment()
        if assignment is None:
            self._telemetry.set_ready(False)
            self._watch.held_up(Setback("the group is rebalancing, or has no coordinator", "NoAssignment"))
            return False
        partitions = self._partitions
        partitions.follow(assignment)
        if self._committer.in_doubt:
            self._committer.settle(assignment)
        self._process()
        if not partitions.pending:
            self._note_progress(fetched or not self._is_stuck(), "the input's records do not arrive")
        else:
            self._note_progress(
                partitions.advance(self._restore_seconds), "cannot read the group's offsets yet"
            )
            self._publish_gauges()
            if not partitions.pending:
                self._reader.close()
                return_free_memory()  # of the restores, and of partitions that have moved away
        self._telemetry.set_ready(not partitions.pending)

        caught_up = self._settings.exit_at_end and self._has_read_all()
        if self._settings.silence and not out_of_range:
            self._silence.look(exiting=caught_up)
        if caught_up or out_of_range or self._committer.is_due():
            self._committer.commit(assignment)
            self._publish_gauges()
            self._split_watch.look({each.number: each.keys for _, each in partitions.ready()})
            self._unused_tables.look(last_chance=caught_up)
        partitions.drop(out_of_range)  # The restore explains, or skips ahead.
        return caught_up and self._group_is_done()

    def _note_progress(self, made: bool, otherwise: str) -> None:
        if made:
            self._watch.progress()
        else:
            self._watch.held_up(Setback(otherwise))

    def _is_stuck(self) -> bool:
        """A long run of aborted records or markers gives nothing, but the positions move."""
        ends, before = self._monitor.ends, self._positions
        now = self._positions = {number: self._group.position(number) for number in self._partitions.held}
        return now == before and any(position < ends.get(number, 0) for number, position in now.items())

    def _poll(self) -> tuple[bool, list[int]]:
        """Returns whether any records came, and the partitions that cannot be read."""
        if self._group.assignment() is None:
            # A join that completes between two polls is made again, so nothing else is done meanwhile.
            seconds = _TURN_SECONDS
        elif self._partitions.pending:
            seconds = 0.0
        else:
            seconds = min(_TURN_SECONDS, self._committer.due_at - time.monotonic())
        try:
            fetched = self._group.poll(seconds)
        except OutOfRange as error:
            return False, error.partitions
        except Unreadable:
            self._finish()
            raise
        for number, records in fetched.items():
            partition = self._partitions.held[number]
            partition.unprocessed += records
            partition.next_offset = records[-1].offset + 1
        return bool(fetched), []

    def _process(self) -> None:
        """A trickle is gathered for a moment, since large batches are far cheaper."""
        if time.monotonic() < self._process_at:
            self._partitions.process(at_least=_BATCH_RECORDS)
        else:
            self._partitions.process(at_least=1)
            self._process_at = time.monotonic() + _TURN_SECONDS

    def _finish(self) -> None:
        assignment = self._group.assignment()
        if assignment is not None and self._transactions.is_open:
            self._partitions.follow(assignment)
            with suppress(Setback, Stopped):
                self._committer.commit(assignment)
        self._unused_tables.look(last_chance=True)
        log.info("Stopping.")

    def _has_read_all(self) -> bool:
        return not self._partitions.pending and all(
            self._group.position(number) >= self._goal[number] for number in self._partitions.held
        )

    def _group_is_done(self) -> bool:
        """A worker that left sooner could strand the partitions of one that then fails."""
        with suppress(TimeoutError):
            found = ((self._group.committed(number), end) for number, end in self._goal.items())
            return all(committed is not None and committed.offset >= end for committed, end in found)
        return False

    def _publish_gauges(self) -> None:
        ends, held = self._monitor.ends, self._partitions.held
        self._published_at = time.monotonic()
        self._telemetry.set_keys(sum(len(c.partition.keys) for c in held.values() if c.partition))
        self._telemetry.set_lag(
            {number: max(0, ends.get(number, 0) - c.committed_offset) for number, c in held.items()}
        )

    def _tick(self) -> None:
        self._telemetry.beat()
        self._monitor.check()
        self._watch.check()
        if time.monotonic() - self._published_at > _GAUGE_SECONDS:  # Lag must grow while a commit hangs.
            self._publish_gauges()

    def _span(self, topic: str, partition: int) -> range:
        return self._waiter.call(lambda: self._cluster.span(topic, partition))

    def _output_since(self, timestamp: int) -> dict[int, range] | None:
        return self._waiter.call(lambda: self._cluster.spans_since(self._topics.output, timestamp))

    def _end_transactions(self, partitions: Collection[int]) -> None:
        prefix, changelog = id_prefix(self._settings), self._topics.changelog.name
        abandoned = self._waiter.call(lambda: self._cluster.open_transactions(prefix, changelog, partitions))
        if abandoned:
            log.info("Aborting a transaction that an earlier worker left open.")
            self._waiter.call(lambda: self._transactions.abort(abandoned))
