"""Stands by, or follows the server while this copy is the active one, until it is stopped."""

import logging
import threading
import time
from contextlib import ExitStack, closing, suppress

from lexo_kafka.client.cluster import Cluster
from lexo_kafka.client.group import Group
from lexo_kafka.client.pull_topics import prepare_pull_topics
from lexo_kafka.client.timeouts import Waiter
from lexo_kafka.errors import Setback, Stopped, WorkerError
from lexo_kafka.pull.follower import Follower
from lexo_kafka.pull.telemetry import PullTelemetry
from lexo_kafka.pull.writer import PointWriter
from lexo_kafka.settings.pull import PullSettings
from lexo_kafka.worker.signals import stop_on_signals
from lexo_kafka.worker.telemetry_server import serving
from lexo_stream.readings.prometheus.errors import QueryError, Unavailable
from lexo_stream.readings.prometheus.server import TIMEOUT_SECONDS, Server

log = logging.getLogger(__name__)

PATIENCE_SECONDS = 120.0
"""How long --exit-at-end waits for Prometheus, Kafka or its own turn."""

_IDLE_SECONDS = 0.1
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.5, 10.0
_REMINDER_SECONDS = 60.0
_RETRYING = "Nothing is lost; trying again: %s"


def serve_and_pull(settings: PullSettings) -> None:
    telemetry = PullTelemetry()
    with serving(telemetry.report, settings.metrics_host, settings.metrics_port), stop_on_signals() as stop:
        run_puller(settings, telemetry, stop)


def run_puller(settings: PullSettings, telemetry: PullTelemetry, stop: threading.Event) -> None:
    try:
        with ExitStack() as cleanup, suppress(Stopped):
            _Puller(settings, telemetry, stop, cleanup).run()
    except QueryError as error:
        raise WorkerError(str(error)) from None


class _Puller:
    def __init__(
        self, settings: PullSettings, telemetry: PullTelemetry, stop: threading.Event, cleanup: ExitStack
    ) -> None:
        self._settings, self._telemetry, self._stop = settings, telemetry, stop
        self._server, self._is_checked = Server(settings), False
        self._follower: Follower | None = None
        self._worked_at = self._retry_at = time.monotonic()
        self._pause = _FIRST_PAUSE_SECONDS
        self._said: tuple[str, float] = ("", 0.0)
        self._waiter = waiter = Waiter(stop)
        waiter.tick = self._beat
        try:
            self._check_queries()  # So that a mistake shows before any topic is made.
        except Unavailable as failure:
            self._note_failure(failure)
        cluster = cleanup.enter_context(closing(waiter.at_start(lambda: Cluster(settings), settings)))
        self._cluster = cluster
        self._topics = waiter.at_start(lambda: prepare_pull_topics(cluster, settings), settings)
        # Whoever is given the positions' partition is the active copy. The group reads and commits nothing.
        group = waiter.at_start(lambda: Group(settings, settings.own_name, settings.own_name), settings)
        self._group = cleanup.enter_context(closing(group))
        self._while_active = cleanup.enter_context(ExitStack())

    def run(self) -> None:
        is_idle = True
        while not self._stop.is_set():
            try:
                self._beat()
                self._group.poll(_IDLE_SECONDS if is_idle else 0)
                is_idle = True
                if self._is_active() and time.monotonic() >= self._retry_at:
                    is_idle = self._work()
                    if is_idle and self._settings.exit_at_end:
                        return log.info("Every point that is due has been written.")
            except Unavailable as failure:
                self._note_failure(failure)
            except Setback as setback:
                self._stand_down()
                self._telemetry.held_up(setback.error)
                self._held_up(str(setback), logging.WARNING, _RETRYING)
                self._stop.wait(1.0)
        log.info("Stopping.")

    def _is_active(self) -> bool:
        if (assignment := self._group.assignment()) is None:
            # The writer is kept. If another copy has written meanwhile, its next commit fails.
            self._held_up("the group is rebalancing, or has no coordinator", logging.DEBUG, "Waiting: %s.")
            return False
        if 0 not in assignment.partitions:
            self._stand_down()
            self._telemetry.progress()
            self._held_up("another copy is the active one", logging.INFO, "Standing by: %s.")
            return False
        self._telemetry.active.set(1)
        return True

    def _work(self) -> bool:
        """Returns whether there was nothing to do."""
        self._check_queries()
        if self._follower is None:
            writer = PointWriter(
                self._settings, self._cluster, self._topics, self._waiter, self._while_active
            )
            self._follower = Follower(self._settings, self._server, writer, self._waiter, self._telemetry)
        is_idle = self._follower.advance()
        if self._said[0] == _RETRYING:
            log.info("Working again.")
        self._telemetry.progress()
        self._worked_at, self._pause, self._said = time.monotonic(), _FIRST_PAUSE_SECONDS, ("", 0.0)
        return is_idle

    def _check_queries(self) -> None:
        if not self._is_checked:
            self._waiter.call(self._server.check_queries, 2 * TIMEOUT_SECONDS * len(self._settings.query))
            self._is_checked = True

    def _beat(self) -> None:
        self._telemetry.beat()
        if self._follower:
            self._follower.show_lag()

    def _stand_down(self) -> None:
        self._follower = None
        self._while_active.close()
        self._telemetry.stand_down()

    def _note_failure(self, failure: Unavailable) -> None:
        self._telemetry.count_failure(failure.reason)
        self._retry_at = time.monotonic() + self._pause
        self._pause = min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
        self._held_up(str(failure), logging.WARNING, _RETRYING)

    def _held_up(self, cause: str, level: int, wording: str) -> None:
        now = time.monotonic()
        if self._settings.exit_at_end and now - self._worked_at > PATIENCE_SECONDS:
            raise WorkerError(f"Nothing has been done for {now - self._worked_at:.0f} s: {cause}.")
        said, at = self._said
        if wording != said or (level >= logging.WARNING and now - at > _REMINDER_SECONDS):
            log.log(level, wording, cause)
            self._said = wording, now
