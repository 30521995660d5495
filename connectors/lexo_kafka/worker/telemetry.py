"""What a worker tells its operator: Prometheus metrics, liveness and readiness."""

import time
from collections.abc import Mapping
from typing import NamedTuple

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Metric, ProcessCollector
from prometheus_client.core import GaugeMetricFamily

STALLED_AFTER_SECONDS = 120.0
# Longer than a cluster takes to replace a broker, and a group to replace a worker.
UNREADY_AFTER_SECONDS = 15.0

_COMMIT_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_RESTORE_BUCKETS = (0.1, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 600)


class Report(NamedTuple):
    """A worker's condition at one moment."""

    metrics: list[Metric]
    healthy: bool
    ready: bool
    error: str = ""
    """The name of the error that keeps it from committing."""


class Telemetry:
    """The worker writes to this from its loop, and any thread may ask for a report."""

    def __init__(self, stalled_after: float = STALLED_AFTER_SECONDS) -> None:
        self._stalled_after = stalled_after
        self._last_beat = time.monotonic()
        self._ready = False
        self._progress: tuple[float | None, str] = (None, "")
        self._lag: Mapping[int, int] = {}
        self._fingerprints: Mapping[int, int] = {}
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._records = Counter("lexo_records", "Input records consumed and committed.", registry=registry)
        self._readings = Counter("lexo_readings", "Readings in those records.", registry=registry)
        self._texts = Counter("lexo_text_fields", "Text fields that were passed over.", registry=registry)
        self._split = Gauge("lexo_split_keys", "Keys found in several partitions.", registry=registry)
        self._events = Counter("lexo_events", "Changepoint events committed.", registry=registry)
        self._late = Counter("lexo_late_records", "Records older than their key's newest.", registry=registry)
        self._dead_letters = Counter(
            "lexo_dead_letters", "Records sent to the dead-letter topic.", ["cause"], registry=registry
        )
        self._recoveries = Counter(
            "lexo_recoveries", "Transactions that failed or were fenced.", registry=registry
        )
        self._keys = Gauge("lexo_keys", "Keys with a detector in memory.", registry=registry)
        self._commits = Histogram(
            "lexo_commit_seconds", "Time to commit a transaction.", buckets=_COMMIT_BUCKETS, registry=registry
        )
        self._restores = Histogram(
            "lexo_restore_seconds", "Time to restore state.", buckets=_RESTORE_BUCKETS, registry=registry
        )

    def count_records(self, count: int) -> None:
        self._records.inc(count)

    def count_readings(self, count: int, texts: int) -> None:
        self._readings.inc(count)
        self._texts.inc(texts)

    def set_split_keys(self, count: int, fingerprints: Mapping[int, int]) -> None:
        self._split.set(count)
        self._fingerprints = dict(fingerprints)

    def count_events(self, count: int) -> None:
        self._events.inc(count)

    def count_late(self, count: int) -> None:
        self._late.inc(count)

    def count_dead_letters(self, cause: str, count: int) -> None:
        self._dead_letters.labels(cause).inc(count)

    def count_recoveries(self) -> None:
        self._recoveries.inc()

    def set_keys(self, count: int) -> None:
        self._keys.set(count)

    def set_lag(self, records_by_partition: Mapping[int, int]) -> None:
        """Replaces all earlier partitions, so that one which moved to another worker is not counted twice."""
        self._lag = dict(records_by_partition)

    def observe_commit(self, seconds: float) -> None:
        self._commits.observe(seconds)

    def observe_restore(self, seconds: float) -> None:
        self._restores.observe(seconds)

    def beat(self) -> None:
        """The loop is still turning."""
        self._last_beat = time.monotonic()

    def set_ready(self, ready: bool) -> None:
        self._ready = ready

    def set_progress(self, at: float, error: str = "") -> None:
        """When the worker last got on with its work, by the monotonic clock, and what has stopped it."""
        self._progress = (at, error)

    def report(self) -> Report:
        healthy = time.monotonic() - self._last_beat < self._stalled_after
        progress_at, error = self._progress
        stuck_for = 0.0 if progress_at is None else time.monotonic() - progress_at
        ready = healthy and self._ready and stuck_for < UNREADY_AFTER_SECONDS
        stall = GaugeMetricFamily("lexo_stalled_seconds", "Time since work last went on.", labels=["error"])
        stall.add_metric([error], stuck_for)
        lag = _by_partition("lexo_consumer_lag", "Input records still to process.", self._lag)
        marks = _by_partition(
            "lexo_key_fingerprint", "Equal in partitions that share keys.", self._fingerprints
        )
        readiness = GaugeMetricFamily("lexo_ready", "1 while the worker is ready, else 0.", value=ready)
        metrics = [*self._registry.collect(), lag, marks, readiness, stall]
        for metric in metrics:
            # The client adds a start time to every counter, which would double the series for nothing.
            metric.samples = [sample for sample in metric.samples if not sample.name.endswith("_created")]
        return Report(metrics, healthy, ready, error)


def _by_partition(name: str, meaning: str, values: Mapping[int, int]) -> Metric:
    gauge = GaugeMetricFamily(name, meaning, labels=["partition"])
    for partition, value in sorted(values.items()):
        gauge.add_metric([str(partition)], value)
    return gauge
