"""Notices that no work is being committed, and says why. The clients retry for ever and say nothing."""

import logging
import math
import threading
import time

from lexo_kafka.client.connection import connect_admin
from lexo_kafka.client.patches.producer_network import Refusals
from lexo_kafka.errors import LoginRefused, Setback, WorkerError
from lexo_kafka.settings.worker import WorkerSettings
from lexo_kafka.worker.cluster_monitor import ClusterMonitor
from lexo_kafka.worker.health import UNREADY_AFTER_SECONDS
from lexo_kafka.worker.telemetry import Telemetry

log = logging.getLogger(__name__)

_REMINDER_SECONDS = 30.0
_SUSPICIOUS_SECONDS = 5.0
_LOGIN_EVERY_SECONDS = 10.0
_BATCH_JOB_PATIENCE_SECONDS = 120.0


class StallWatch:
    def __init__(
        self, settings: WorkerSettings, monitor: ClusterMonitor, refusals: Refusals, telemetry: Telemetry
    ) -> None:
        self._settings, self._monitor, self._refusals, self._telemetry = (
            settings,
            monitor,
            refusals,
            telemetry,
        )
        self._progress_at = self._checked_at = self._awake_since = time.monotonic()
        self._obstacle: Setback | None = None
        self._login_tried_at = -math.inf
        self._login_problem: Setback | None = None
        self._complaint: tuple[float, str] | None = None

    @property
    def stalled(self) -> bool:
        return self._complaint is not None

    def progress(self) -> None:
        """The worker has done some work, or has none to do."""
        self._progress_at, self._obstacle = time.monotonic(), None

    def held_up(self, obstacle: Setback) -> None:
        self._obstacle = obstacle

    def check(self) -> None:
        now = time.monotonic()
        if now - self._checked_at > UNREADY_AFTER_SECONDS and not self.stalled:
            self._awake_since = now  # It was this process that stood still.
        self._checked_at = now
        since = max(self._awake_since, min(self._progress_at, self._monitor.answered_at))
        if now - since < _SUSPICIOUS_SECONDS:
            self._login_problem = None
        elif self._settings.protocol != "PLAINTEXT" and now - self._login_tried_at > _LOGIN_EVERY_SECONDS:
            self._login_tried_at = now
            threading.Thread(target=self._try_login, name="lexo-login", daemon=True).start()
        if now - since < UNREADY_AFTER_SECONDS:
            if self.stalled:
                log.warning("Work goes on again.")
            self._complaint = None
            self._telemetry.set_progress(since)
        else:
            self._complain(since, now)

    def _complain(self, since: float, now: float) -> None:
        silent = now - self._monitor.answered_at > _SUSPICIOUS_SECONDS
        servers = ", ".join(self._settings.bootstrap_servers)
        trouble = self._monitor.trouble or Setback(f"Kafka at {servers} has not answered")
        cause = (
            self._login_problem
            or (trouble if silent else None)
            or self._refusals.latest
            or self._obstacle
            or Setback("Kafka has not answered a request")
        )
        self._telemetry.set_progress(since, cause.error)
        problem = f"Nothing has been committed for {now - since:.0f} s: {str(cause).rstrip('.')}."
        if self._settings.exit_at_end and now - since > _BATCH_JOB_PATIENCE_SECONDS:
            raise WorkerError(f"{problem} The next run goes on from the last commit.")
        said_at, said = self._complaint or (-math.inf, "")
        if now - said_at > (_REMINDER_SECONDS if cause.error == said else _SUSPICIOUS_SECONDS):
            log.error("%s Nothing is lost; the worker keeps trying.", problem)
            self._complaint = (now, cause.error)

    def _try_login(self) -> None:
        """Only a new connection tells a revoked password from a broker that is gone."""
        hasty = self._settings.model_copy(update={"broker_timeout": _LOGIN_EVERY_SECONDS - 1})
        try:
            connect_admin(hasty).close()
            self._login_problem = None
        except LoginRefused as refusal:
            self._login_problem = Setback(str(refusal), LoginRefused.__name__)
        except WorkerError as error:
            self._login_problem = Setback(str(error))
