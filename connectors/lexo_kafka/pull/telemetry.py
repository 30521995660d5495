"""What `pull` tells its operator: Prometheus metrics, liveness and readiness."""

import time
from collections.abc import Iterator

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from lexo_kafka.worker.health import Health
from lexo_stream.readings.prometheus.errors import REASONS


class PullTelemetry(Health):
    _PREFIX = "lexo_pull"

    def __init__(self) -> None:
        super().__init__()
        counter, gauge = self._counter, self._gauge
        self.points = counter("points", "Points written and committed.")
        self._failures = counter("failures", "Requests to Prometheus that will be tried again.", "reason")
        self.warnings = counter("warnings", "Warnings about the answers.")
        self.series = gauge("series", "Series in a query's latest answer.", "query")
        self.lag = gauge("lag_seconds", "How long a query's next point has been due.", "query")
        self.active = gauge("active", "1 in the copy that does the work, 0 in a standby.")
        for reason in REASONS:  # Prometheus sees no increase in a new series.
            self._failures.labels(reason)

    def progress(self) -> None:
        """It has got on with its work, has none, or stands by."""
        self.set_ready(True)
        self.set_progress(time.monotonic())

    def held_up(self, error: str) -> None:
        self.set_ready(False)
        self.set_progress(time.monotonic(), error)

    def count_failure(self, reason: str) -> None:
        self.held_up(f"Prometheus: {reason}")
        self._failures.labels(reason).inc()

    def stand_down(self) -> None:
        self.active.set(0)
        self.series.clear()
        self.lag.clear()

    def _current_metrics(self, ready: bool, stuck_for: float, error: str) -> Iterator[Metric]:
        yield GaugeMetricFamily("lexo_pull_ready", "1 while it is ready, else 0.", ready)
