"""Keeps an eye on the broker and the topics, since the clients retry for ever and say nothing."""

import logging
import threading
import time

from lexo_kafka.client.cluster import Cluster, Shape
from lexo_kafka.errors import Setback, WorkerError
from lexo_kafka.records import Topics
from lexo_kafka.settings.worker import WorkerSettings

log = logging.getLogger(__name__)

_PROBE_SECONDS = 1.0
_SILENCE_SECONDS = 10.0
_REMINDER_SECONDS = 30.0
_BATCH_JOB_PATIENCE_SECONDS = 120.0
# A broker that has just started may not know a topic yet.
_SIGHTINGS_TO_BELIEVE = 3


class ClusterMonitor:
    """Asks on a thread of its own; `check` tells the worker's loop."""

    def __init__(self, cluster: Cluster, topics: Topics, settings: WorkerSettings) -> None:
        self.ends: dict[int, int] = {}
        """The input's latest readable offsets."""
        self._cluster = cluster
        self._topics = topics
        self._settings = settings
        self._failure: WorkerError | None = None
        self._answered_at = self._checked_at = time.monotonic()
        self._complained_at: float | None = None
        self._closed = threading.Event()
        threading.Thread(target=self._run, name="lexo-watch", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    @property
    def answering(self) -> bool:
        return self._complained_at is None

    def check(self) -> None:
        """Raise what cannot be waited out, and log a broker's silence."""
        if self._failure is not None:
            raise self._failure
        now = time.monotonic()
        if now - self._checked_at > _SILENCE_SECONDS and self.answering:
            self._answered_at = now  # It was this process that stood still.
        self._checked_at = now
        silence = now - self._answered_at
        if silence < _SILENCE_SECONDS:
            if not self.answering:
                log.warning("Kafka answers again.")
            self._complained_at = None
            return
        problem = (
            f"Kafka at {', '.join(self._settings.bootstrap_servers)} has not answered for {silence:.0f} s."
        )
        if self._settings.sasl_username:
            problem += " A password that has been changed looks the same."
        if self._settings.exit_at_end and silence > _BATCH_JOB_PATIENCE_SECONDS:
            raise WorkerError(f"{problem} The next run goes on from the last commit.")
        if self._complained_at is None or now - self._complained_at > _REMINDER_SECONDS:
            log.error("%s Nothing is lost; the worker keeps trying.", problem)
            self._complained_at = now

    def _run(self) -> None:
        sightings = 0
        while not self._closed.wait(_PROBE_SECONDS):
            try:
                change = self._change()
                sightings = sightings + 1 if change else 0
                if sightings >= _SIGHTINGS_TO_BELIEVE:
                    raise WorkerError(change)
                self.ends = self._cluster.readable_ends(self._topics.input)
                self._answered_at = time.monotonic()
            except WorkerError as error:
                self._failure = error
                return
            except (Setback, RuntimeError) as error:  # The second is a client closed under this thread.
                log.debug("No answer from Kafka: %s", error)

    def _change(self) -> str | None:
        topics = self._topics
        shapes = self._cluster.shapes(topic.name for topic in topics)
        roles = ("input topic", "output topic", "dead-letter topic", "changelog")
        for role, topic in zip(roles, topics, strict=True):
            shape = shapes.get(topic.name)
            holds_state = topic in (topics.input, topics.changelog)
            advice = "To start every key afresh, run with --reset-state."
            if shape is None or shape.id != topic.id:
                return (
                    f"The {role} {topic.name} was deleted. {advice if holds_state else 'A restart goes on.'}"
                )
            if holds_state and shape != Shape(topic.id, topic.partitions):
                return (
                    f"The partition count of the {role} {topic.name} went from {topic.partitions} to "
                    f"{shape.partitions}, so keys move away from their stored state. {advice}"
                )
        return None
