"""Liveness and readiness, by one rule for every command that runs as a service."""

import time
from collections.abc import Iterable
from typing import NamedTuple

from prometheus_client import CollectorRegistry, Counter, Gauge, Metric, ProcessCollector

STALLED_AFTER_SECONDS = 120.0
# Longer than a cluster takes to replace a broker, and a group to replace a worker.
UNREADY_AFTER_SECONDS = 15.0


class HealthReport(NamedTuple):
    """A process's condition at one moment."""

    metrics: list[Metric]
    healthy: bool
    ready: bool
    error: str = ""
    """The name of the error that keeps it from committing."""


class Health:
    """The loop writes to this, and any thread may ask for a report. A subclass adds its own metrics."""

    _PREFIX = "lexo"

    def __init__(self, stalled_after: float = STALLED_AFTER_SECONDS) -> None:
        self._stalled_after = stalled_after
        self._last_beat = time.monotonic()
        self._ready = False
        self._progress: tuple[float | None, str] = (None, "")
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"{self._PREFIX}_{name}", meaning, labels, registry=self._registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"{self._PREFIX}_{name}", meaning, labels, registry=self._registry)

    def beat(self) -> None:
        """The loop is still turning."""
        self._last_beat = time.monotonic()

    def set_ready(self, ready: bool) -> None:
        self._ready = ready

    def set_progress(self, at: float, error: str = "") -> None:
        """When it last got on with its work, by the monotonic clock, and what has stopped it."""
        self._progress = (at, error)

    def report(self) -> HealthReport:
        healthy = time.monotonic() - self._last_beat < self._stalled_after
        progress_at, error = self._progress
        stuck_for = 0.0 if progress_at is None else time.monotonic() - progress_at
        ready = healthy and self._ready and stuck_for < UNREADY_AFTER_SECONDS
        metrics = [*self._registry.collect(), *self._current_metrics(ready, stuck_for, error)]
        for metric in metrics:
            # The client adds a start time to every counter, which would double the series for nothing.
            metric.samples = [sample for sample in metric.samples if not sample.name.endswith("_created")]
        return HealthReport(metrics, healthy, ready, error)

    def _current_metrics(self, ready: bool, stuck_for: float, error: str) -> Iterable[Metric]:
        """Those that are worked out for each report, and so are not in the registry."""
        return ()
