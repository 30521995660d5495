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
from lexo_kafka.notify.courier import Courier
from lexo_kafka.notify.outbox import Outbox
from lexo_kafka.notify.receivers import receivers_of
from lexo_kafka.notify.telemetry import NotifyTelemetry
from lexo_kafka.notify.term import Surroundings, Term
from lexo_kafka.settings.connection import ConnectionSettings
from lexo_kafka.settings.notify import NotifySettings
from lexo_kafka.settings.worker import WorkerSettings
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
    waiter = Waiter(stop)
    waiter.tick = telemetry.beat
    with ExitStack() as cleanup, suppress(Stopped):
        cluster = cleanup.enter_context(closing(waiter.at_start(lambda: Cluster(settings), settings)))
        topics = waiter.at_start(lambda: prepare_notify_topics(cluster, settings), settings)
        # Whoever is given the state's partition is the active copy. The group reads and commits nothing.
        connection = {name: getattr(settings, name) for name in ConnectionSettings.model_fields}
        member = WorkerSettings.model_construct(
            **connection, group=settings.own_name, input_topic=topics.state.name
        )
        group = cleanup.enter_context(closing(waiter.at_start(lambda: Group(member), settings)))
        outbox = Outbox()
        couriers = [Courier(receiver, outbox, telemetry) for receiver in receivers_of(settings)]
        for courier in couriers:
            cleanup.callback(courier.close)
        around = Surroundings(settings, cluster, topics, outbox, couriers, telemetry, waiter)
        _Notifier(around, group, cleanup.enter_context(ExitStack())).run(stop)


class _Notifier:
    def __init__(self, around: Surroundings, group: Group, term_cleanup: ExitStack) -> None:
        self._around, self._group, self._term_cleanup = around, group, term_cleanup
        self._term: Term | None = None
        self._worked_at = time.monotonic()
        self._said: tuple[str, float] = ("", 0.0)

    def run(self, stop: threading.Event) -> None:
        with suppress(Stopped):
            while not stop.is_set():
                try:
                    if self._turn():
                        return self._conclude()
                except Setback as setback:
                    self._end_term()
                    self._around.telemetry.error = setback.error
                    self._held_up(str(setback), logging.WARNING, "Nothing is lost; trying again: %s")
                    stop.wait(1.0)
            self._finish_calls()
        log.info("Stopping.")

    def _turn(self) -> bool:
        """Returns whether the work is done."""
        settings, telemetry = self._around.settings, self._around.telemetry
        telemetry.beat()
        self._group.poll(_TURN_SECONDS)
        if (assignment := self._group.assignment()) is None:
            # The term goes on. If another copy has had one meanwhile, the next commit fails.
            telemetry.error = "NoAssignment"
            self._held_up("the group is rebalancing, or has no coordinator", logging.DEBUG, "Waiting: %s.")
            return False
        if 0 not in assignment.partitions:
            self._end_term()
            telemetry.progress()
            self._held_up("another copy is the active one", logging.INFO, "Standing by: %s.")
            return False
        if self._term is None:
            self._term = Term(self._around, self._term_cleanup)
            log.info(
                "Reading %s, and writing incidents to %s.", settings.output_topic, settings.incident_topic
            )
        self._term.turn()
        self._worked_at, self._said = time.monotonic(), ("", 0.0)
        telemetry.progress()
        telemetry.active.set(1)
        for courier in self._around.couriers:
            if courier.failure:
                raise courier.failure
            waiting = self._around.outbox.after(courier.delivered)
            telemetry.undelivered.labels(courier.receiver.name).set(len(waiting))
        return self._term.has_read_all and all(
            each.is_through(RECEIVER_PATIENCE_SECONDS) for each in self._around.couriers
        )

    def _conclude(self) -> None:
        self._finish_calls()
        if problems := [problem for courier in self._around.couriers if (problem := courier.shortfall())]:
            topic = self._around.settings.incident_topic
            raise WorkerError("\n".join([*problems, f"Every message is on the topic {topic}."]))
        log.info("Caught up and delivered.")

    def _finish_calls(self) -> None:
        """Wait for the answers to calls under way and store them, so that the next start repeats none."""
        for courier in self._around.couriers:
            courier.close()
        deadline = time.monotonic() + _LAST_CALL_SECONDS
        while any(courier.calling for courier in self._around.couriers) and time.monotonic() < deadline:
            time.sleep(0.02)
        if self._term is not None:
            with suppress(Setback):
                self._term.commit()

    def _end_term(self) -> None:
        self._term = None
        self._term_cleanup.close()
        self._around.telemetry.stand_down()

    def _held_up(self, cause: str, level: int, wording: str) -> None:
        now = time.monotonic()
        if self._around.settings.exit_at_end and now - self._worked_at > KAFKA_PATIENCE_SECONDS:
            raise WorkerError(f"Nothing has been done for {now - self._worked_at:.0f} s: {cause}.")
        said, at = self._said
        if wording != said or (level >= logging.WARNING and now - at > _REMINDER_SECONDS):
            log.log(level, wording, cause)
            self._said = wording, now
