"""Stands by, or works while this copy is the active one, until it is stopped."""

import gc
import logging
import threading
import time
from contextlib import ExitStack, closing, suppress

from lexo_kafka.client.cluster import Cluster
from lexo_kafka.client.group import Group
from lexo_kafka.client.notify_topics import prepare_notify_topics
from lexo_kafka.client.timeouts import Waiter
from lexo_kafka.errors import Setback, Stopped, WorkerError
from lexo_kafka.notify.active_copy import ActiveCopy, Resources
from lexo_kafka.notify.delivery_queue import DeliveryQueue
from lexo_kafka.notify.receivers import receivers_of
from lexo_kafka.notify.sender import Sender
from lexo_kafka.notify.telemetry import NotifyTelemetry
from lexo_kafka.settings.notify import NotifySettings
from lexo_kafka.worker.signals import stop_on_signals
from lexo_kafka.worker.telemetry_server import serving

log = logging.getLogger(__name__)

# How long --exit-at-end waits for a receiver that fails, and for Kafka or its own turn.
RECEIVER_PATIENCE_SECONDS = 60.0
KAFKA_PATIENCE_SECONDS = 120.0

_GC_THRESHOLD = 100_000  # A storm makes a million objects that all survive.
_TURN_SECONDS = 0.1
_LAST_CALL_SECONDS = 10.0
_REMINDER_SECONDS = 30.0


def serve_and_notify(settings: NotifySettings) -> None:
    gc.set_threshold(_GC_THRESHOLD)
    telemetry = NotifyTelemetry()
    with serving(telemetry.report, settings.metrics_host, settings.metrics_port), stop_on_signals() as stop:
        run_notifier(settings, telemetry, stop)


def run_notifier(settings: NotifySettings, telemetry: NotifyTelemetry, stop: threading.Event) -> None:
    receivers = receivers_of(settings)
    waiter = Waiter(stop)
    waiter.tick = telemetry.beat
    with ExitStack() as cleanup, suppress(Stopped):
        cluster = cleanup.enter_context(closing(waiter.at_start(lambda: Cluster(settings), settings)))
        topics = waiter.at_start(lambda: prepare_notify_topics(cluster, settings), settings)
        # Whoever is given the state's partition is the active copy. The group reads and commits nothing.
        group = waiter.at_start(lambda: Group(settings, settings.own_name, topics.state.name), settings)
        cleanup.callback(group.close)
        queue = DeliveryQueue()
        senders = [Sender(receiver, queue, telemetry) for receiver in receivers]
        for sender in senders:
            cleanup.callback(sender.close)
        shared = Resources(settings, cluster, topics, queue, senders, telemetry, waiter)
        _Notifier(shared, group, cleanup.enter_context(ExitStack())).run(stop)


class _Notifier:
    def __init__(self, shared: Resources, group: Group, active_cleanup: ExitStack) -> None:
        self._shared, self._group, self._active_cleanup = shared, group, active_cleanup
        self._active: ActiveCopy | None = None
        self._worked_at = time.monotonic()
        self._said: tuple[str, float] = ("", 0.0)

    def run(self, stop: threading.Event) -> None:
        with suppress(Stopped):
            while not stop.is_set():
                try:
                    if self._turn():
                        return self._conclude()
                except Setback as setback:
                    self._stand_down()
                    self._shared.telemetry.held_up(setback.error)
                    self._held_up(str(setback), logging.WARNING, "Nothing is lost; trying again: %s")
                    stop.wait(1.0)
            self._finish_calls()
        log.info("Stopping.")

    def _turn(self) -> bool:
        """Returns whether the work is done."""
        settings, telemetry = self._shared.settings, self._shared.telemetry
        telemetry.beat()
        self._group.poll(_TURN_SECONDS)
        if (assignment := self._group.assignment()) is None:
            # The active copy stays so. If another has been active meanwhile, the next commit fails.
            telemetry.held_up("NoAssignment")
            self._held_up("the group is rebalancing, or has no coordinator", logging.DEBUG, "Waiting: %s.")
            return False
        if 0 not in assignment.partitions:
            self._stand_down()
            telemetry.progress()
            self._held_up("another copy is the active one", logging.INFO, "Standing by: %s.")
            return False
        if self._active is None:
            self._active = ActiveCopy(self._shared, self._active_cleanup)
            log.info(
                "Reading %s, and writing incidents to %s.", settings.output_topic, settings.incident_topic
            )
        self._active.turn()
        self._worked_at, self._said = time.monotonic(), ("", 0.0)
        telemetry.progress()
        telemetry.active.set(1)
        for sender in self._shared.senders:
            if sender.failure:
                raise sender.failure
            waiting = self._shared.queue.after(sender.delivered)
            telemetry.undelivered.labels(sender.receiver.name).set(len(waiting))
        return self._active.has_read_all and all(
            each.is_through(RECEIVER_PATIENCE_SECONDS) for each in self._shared.senders
        )

    def _conclude(self) -> None:
        self._finish_calls()
        if problems := [problem for sender in self._shared.senders if (problem := sender.shortfall())]:
            topic = self._shared.settings.incident_topic
            raise WorkerError("\n".join([*problems, f"Every message is on the topic {topic}."]))
        log.info("Caught up and delivered.")

    def _finish_calls(self) -> None:
        """Wait for the answers to calls under way and store them, so that the next start repeats none."""
        for sender in self._shared.senders:
            sender.close()
        deadline = time.monotonic() + _LAST_CALL_SECONDS
        while any(sender.calling for sender in self._shared.senders) and time.monotonic() < deadline:
            time.sleep(0.02)
        if self._active is not None:
            with suppress(Setback):
                self._active.commit()

    def _stand_down(self) -> None:
        self._active = None
        self._active_cleanup.close()
        self._shared.telemetry.stand_down()

    def _held_up(self, cause: str, level: int, wording: str) -> None:
        now = time.monotonic()
        if self._shared.settings.exit_at_end and now - self._worked_at > KAFKA_PATIENCE_SECONDS:
            raise WorkerError(f"Nothing has been done for {now - self._worked_at:.0f} s: {cause}.")
        said, at = self._said
        if wording != said or (level >= logging.WARNING and now - at > _REMINDER_SECONDS):
            log.log(level, wording, cause)
            self._said = wording, now
