"""What a worker tells its operator through Prometheus."""

from collections.abc import Mapping

from prometheus_client import Histogram, Metric
from prometheus_client.core import GaugeMetricFamily

from lexo_kafka.worker.health import STALLED_AFTER_SECONDS, Health

_COMMIT_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_RESTORE_BUCKETS = (0.1, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 600)


class Telemetry(Health):
    def __init__(self, stalled_after: float = STALLED_AFTER_SECONDS) -> None:
        super().__init__(stalled_after)
        self._lag: Mapping[int, int] = {}
        self._fingerprints: Mapping[int, int] = {}
        counter, gauge, registry = self._counter, self._gauge, self._registry
        self._records = counter("records", "Input records consumed and committed.")
        self._readings = counter("readings", "Readings in those records.")
        self._texts = counter("text_fields", "Text fields that were passed over.")
        self._split = gauge("split_keys", "Keys found in several partitions.")
        self._events = counter("events", "Changepoint events committed.")
        self._notices = counter("notices", "Notices committed.", "kind", "status")
        self._late = counter("late_records", "Records older than their key's newest.")
        self._dead_letters = counter("dead_letters", "Records sent to the dead-letter topic.", "cause")
        self._recoveries = counter("recoveries", "Transactions that failed or were fenced.")
        self._keys = gauge("keys", "Keys with a detector in memory.")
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

    def count_notices(self, kind: str, status: str, count: int) -> None:
        self._notices.labels(kind, status).inc(count)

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

    def _current_metrics(self, ready: bool, stuck_for: float, error: str) -> list[Metric]:
        stall = GaugeMetricFamily("lexo_stalled_seconds", "Time since work last went on.", labels=["error"])
        stall.add_metric([error], stuck_for)
        lag = _by_partition("lexo_consumer_lag", "Input records still to process.", self._lag)
        marks = _by_partition(
            "lexo_key_fingerprint", "Equal in partitions that share keys.", self._fingerprints
        )
        readiness = GaugeMetricFamily("lexo_ready", "1 while the worker is ready, else 0.", value=ready)
        return [lag, marks, readiness, stall]


def _by_partition(name: str, meaning: str, values: Mapping[int, int]) -> Metric:
    gauge = GaugeMetricFamily(name, meaning, labels=["partition"])
    for partition, value in sorted(values.items()):
        gauge.add_metric([str(partition)], value)
    return gauge
