"""What `notify` tells its operator through Prometheus."""

import time
from typing import Literal, get_args

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from lexo_kafka.worker.health import Health

Outcome = Literal["delivered", "failed", "refused"]


class NotifyTelemetry(Health):
    _PREFIX = "lexo_notify"

    def __init__(self) -> None:
        super().__init__()
        counter, gauge = self._counter, self._gauge
        self.events = counter("events", "Events read and committed.")
        self.notices = counter("notices", "Records of notices read and committed.")
        self.skipped = counter("skipped_records", "Records that were no events.")
        self.messages = counter("messages", "Messages written to the incidents topic.", "status")
        self._calls = counter("calls", "Calls to receivers.", "receiver", "outcome")
        self.undelivered = gauge("undelivered", "Messages that a receiver has yet to get.", "receiver")
        self.open_incidents = gauge("open_incidents", "Incidents that are open.")
        self.active = gauge("active", "1 in the copy that does the work, 0 in a standby.")
        for status in ("open", "resolved"):
            self.messages.labels(status)
        self._worked_at = time.monotonic()

    def count_calls(self, receiver: str, outcome: Outcome | None) -> None:
        """Every outcome is shown from the start, since Prometheus sees no increase in a new series."""
        for each in get_args(Outcome):
            self._calls.labels(receiver, each).inc(each == outcome)

    def progress(self) -> None:
        """It has got on with its work, or stands by."""
        self._worked_at = time.monotonic()
        self.set_progress(self._worked_at)
        self.set_ready(True)

    def held_up(self, error: str) -> None:
        self.set_progress(self._worked_at, error)

    def stand_down(self) -> None:
        self.active.set(0)
        self.open_incidents.set(0)
        self.undelivered.clear()

    def _current_metrics(self, ready: bool, stuck_for: float, error: str) -> list[Metric]:
        return [GaugeMetricFamily("lexo_notify_ready", "1 while it is ready, else 0.", value=ready)]
