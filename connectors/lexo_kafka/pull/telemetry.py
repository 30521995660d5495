"""What `pull` tells its operator: Prometheus metrics, liveness and readiness."""

import time

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector

from lexo_kafka.worker.telemetry import STALLED_AFTER_SECONDS, UNREADY_AFTER_SECONDS, Report
from lexo_stream.readings.prometheus.errors import REASONS


class PullTelemetry:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"lexo_pull_{name}", meaning, labels, registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"lexo_pull_{name}", meaning, labels, registry=registry)

        self.points = counter("points", "Points written and committed.")
        self.failures = counter("failures", "Requests to Prometheus that will be tried again.", "reason")
        self.warnings = counter("warnings", "Warnings about the answers.")
        self.series = gauge("series", "Series in a query's latest answer.", "query")
        self.lag = gauge("lag_seconds", "How long a query's next point has been due.", "query")
        self.active = gauge("active", "1 in the copy that does the work, 0 in a standby.")
        self._ready = gauge("ready", "1 while it is ready, else 0.")
        for reason in REASONS:  # Prometheus sees no increase in a new series.
            self.failures.labels(reason)
        self._beat_at = time.monotonic()
        self._progress_at: float | None = None
        self.error = ""
        """What holds it up."""

    def beat(self) -> None:
        """The loop is still turning."""
        self._beat_at = time.monotonic()

    def progress(self) -> None:
        """It has got on with its work, has none, or stands by."""
        self._progress_at, self.error = time.monotonic(), ""

    def stand_down(self) -> None:
        self.active.set(0)
        self.series.clear()
        self.lag.clear()

    def report(self) -> Report:
        now = time.monotonic()
        healthy = now - self._beat_at < STALLED_AFTER_SECONDS
        is_recent = self._progress_at is not None and now - self._progress_at < UNREADY_AFTER_SECONDS
        self._ready.set(ready := is_recent and not self.error)
        metrics = list(self._registry.collect())
        for metric in metrics:
            metric.samples = [sample for sample in metric.samples if not sample.name.endswith("_created")]
        return Report(metrics, healthy, ready, self.error)
