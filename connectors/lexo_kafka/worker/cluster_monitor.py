"""Keeps an eye on the topics and their end offsets."""

import logging
import threading
import time
from typing import NamedTuple

from lexo_kafka.client.cluster import Cluster, Shape
from lexo_kafka.errors import Setback, WorkerError
from lexo_kafka.records import Topics

log = logging.getLogger(__name__)

_PROBE_SECONDS = 1.0
_NO_LEADER = "LeaderNotAvailableError"
# A broker that has just started may not know a topic yet.
_SIGHTINGS_TO_BELIEVE = 3
_LONGEST_PROBE = 3.0


class Sample(NamedTuple):
    """The input's readable ends at one moment."""

    clock: float
    """Seconds in which Kafka was seen to work. In an outage it stands still, as producers could not send."""
    ends: dict[int, int]


class ClusterMonitor:
    """Asks on a thread of its own; `check` tells the worker's loop."""

    def __init__(self, cluster: Cluster, topics: Topics, ends: dict[int, int]) -> None:
        self.ends = ends
        """The input's latest readable offsets."""
        self.sample = Sample(0.0, ends)
        self.answered_at = time.monotonic()
        """When every partition of the input and the changelog was last seen to have a leader."""
        self.trouble: Setback | None = None
        self._cluster = cluster
        self._topics = topics
        self._failure: WorkerError | None = None
        self._closed = threading.Event()
        threading.Thread(target=self._run, name="lexo-watch", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def check(self) -> None:
        """Raise what cannot be waited out."""
        if self._failure is not None:
            raise self._failure

    def _run(self) -> None:
        sightings = 0
        while not self._closed.wait(_PROBE_SECONDS):
            try:
                shapes = self._cluster.shapes(topic.name for topic in self._topics.used)
                change = self._change(shapes)
                sightings = sightings + 1 if change else 0
                if sightings >= _SIGHTINGS_TO_BELIEVE:
                    raise WorkerError(change)
                if not change:
                    self._read_ends(shapes)
                    passed = min(time.monotonic() - self.answered_at, _LONGEST_PROBE)
                    self.sample = Sample(self.sample.clock + passed, self.ends)
                    self.answered_at, self.trouble = time.monotonic(), None
            except WorkerError as error:
                self._failure = error
                return
            except Setback as setback:
                self.trouble = Setback(f"Kafka has not answered ({setback})", setback.error)
                if setback.error == _NO_LEADER:
                    self.trouble = setback
            except RuntimeError as error:  # The client was closed under this thread.
                log.debug("No answer from Kafka: %s", error)

    def _read_ends(self, shapes: dict[str, Shape]) -> None:
        source = self._topics.input
        led = set(range(source.partitions)) - set(shapes[source.name].leaderless)
        self.ends = self.ends | self._cluster.readable_ends(source, led)
        for name in (source.name, self._topics.changelog.name):
            for number in shapes[name].leaderless:
                raise Setback(f"partition {number} of {name} has no leader ({_NO_LEADER})", _NO_LEADER)

    def _change(self, shapes: dict[str, Shape]) -> str | None:
        topics = self._topics
        roles = ("input topic", "output topic", "dead-letter topic", "changelog", "topic of notices")
        for role, topic in zip(roles, topics.used, strict=False):
            shape = shapes.get(topic.name)
            holds_state = topic in (topics.input, topics.changelog)
            advice = "To start every key afresh, run with --reset-state."
            if shape is None or shape.id != topic.id:
                return (
                    f"The {role} {topic.name} was deleted. {advice if holds_state else 'A restart goes on.'}"
                )
            if holds_state and shape.partitions != topic.partitions:
                return (
                    f"The partition count of the {role} {topic.name} went from {topic.partitions} to "
                    f"{shape.partitions}, so keys move away from their stored state. {advice}"
                )
        return None
