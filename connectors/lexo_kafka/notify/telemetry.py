"""What `notify` tells its operator: Prometheus metrics, liveness and readiness."""

import time
from typing import Literal, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector

from lexo_kafka.worker.telemetry import STALLED_AFTER_SECONDS, UNREADY_AFTER_SECONDS, Report

Outcome = Literal["delivered", "failed", "refused"]


class NotifyTelemetry:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"lexo_notify_{name}", meaning, labels, registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"lexo_notify_{name}", meaning, labels, registry=registry)

        self.events = counter("events", "Events read and committed.")
        self.notices = counter("notices", "Records of notices read and committed.")
        self.skipped = counter("skipped_records", "Records that were no events.")
        self.messages = counter("messages", "Messages written to the incidents topic.", "status")
        self._calls = counter("calls", "Calls to receivers.", "receiver", "outcome")
        self.undelivered = gauge("undelivered", "Messages that a receiver has yet to get.", "receiver")
        self.open_incidents = gauge("open_incidents", "Incidents that are open.")
        self.active = gauge("active", "1 in the copy that does the work, 0 in a standby.")
        self._ready = gauge("ready", "1 while it is ready, else 0.")
        for status in ("open", "resolved"):
            self.messages.labels(status)
        self._beat_at = time.monotonic()
        self._progress_at: float | None = None
        self.error = ""
        """The name of the error that holds it up."""

    def count_calls(self, receiver: str, outcome: Outcome | None) -> None:
        """Every outcome is shown from the start, since Prometheus sees no increase in a new series."""
        for each in get_args(Outcome):
            self._calls.labels(receiver, each).inc(each == outcome)

    def beat(self) -> None:
        """The loop is still turning."""
        self._beat_at = time.monotonic()

    def progress(self) -> None:
        """It has got on with its work, or stands by."""
        self._progress_at, self.error = time.monotonic(), ""

    def stand_down(self) -> None:
        self.active.set(0)
        self.open_incidents.set(0)
        self.undelivered.clear()

    def report(self) -> Report:
        now = time.monotonic()
        healthy = now - self._beat_at < STALLED_AFTER_SECONDS
        ready = self._progress_at is not None and now - self._progress_at < UNREADY_AFTER_SECONDS
        self._ready.set(ready)
        metrics = list(self._registry.collect())
        for metric in metrics:
            metric.samples = [sample for sample in metric.samples if not sample.name.endswith("_created")]
        return Report(metrics, healthy, ready, self.error)
