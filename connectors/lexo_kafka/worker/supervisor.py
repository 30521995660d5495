"""Runs one worker, or supervises several behind one set of metrics and probes."""

import logging
import multiprocessing
import signal
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker
from multiprocessing.connection import wait

from prometheus_client import Metric

from lexo_kafka.settings.worker import WorkerSettings
from lexo_kafka.worker.health import STALLED_AFTER_SECONDS, HealthReport
from lexo_kafka.worker.logs import print_failure
from lexo_kafka.worker.process import STOP_SIGNALS, Failure, prepare, run_supervised, work
from lexo_kafka.worker.telemetry import Telemetry
from lexo_kafka.worker.telemetry_server import serving

STOP_WITHIN_SECONDS = 45
MOST_RESTARTS_A_MINUTE = 5
_REPORT_VALID_SECONDS = 10

log = logging.getLogger(__name__)


def run_processes(settings: WorkerSettings) -> None:
    if settings.processes == 1:
        telemetry = Telemetry()
        with serving(telemetry.report, settings.metrics_host, settings.metrics_port):
            prepare(settings)
            work(settings, telemetry)
        return
    supervisor = _Supervisor(settings)
    with serving(supervisor.report, settings.metrics_host, settings.metrics_port):
        failure = supervisor.run()
    if failure:
        print_failure(failure.message)
        raise SystemExit(failure.status)


@contextmanager
def _stop_signals_held() -> Iterator[None]:
    """A process started meanwhile inherits that, so Ctrl-C cannot interrupt its imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Starting it would release them.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _Child:
    def __init__(self, settings: WorkerSettings, number: int) -> None:
        self.number = number
        self.latest: HealthReport | None = None
        self.failure: Failure | None = None
        self._heard_at = time.monotonic()
        # Members that shared a static id would fence each other.
        options = {
            name: f"{value}-{number}" if name.endswith("group_instance_id") else value
            for name, value in settings.client_options.items()
        }
        own_settings = settings.model_copy(update={"client_options": options})
        context = multiprocessing.get_context("spawn")  # forking is not safe beside the metrics thread
        self.pipe, far_end = context.Pipe(duplex=False)
        self.process = context.Process(target=run_supervised, args=(own_settings, number, far_end))
        with _stop_signals_held():
            self.process.start()
        far_end.close()
        log.info("Started worker %d as process %d", number, self.process.pid)

    def listen(self) -> bool:
        """Take one message. False once the process has ended."""
        try:
            message = self.pipe.recv()
        except (EOFError, OSError):
            self.pipe.close()
            self.process.join()
            return False
        self._heard_at = time.monotonic()
        if isinstance(message, Failure):
            self.failure = message
        else:
            self.latest = message
        return True

    def report(self) -> HealthReport:
        metrics, healthy, ready, error = self.latest or HealthReport([], healthy=True, ready=False)
        silence = time.monotonic() - self._heard_at
        healthy, ready = (
            healthy and silence < STALLED_AFTER_SECONDS,
            ready and silence < _REPORT_VALID_SECONDS,
        )
        return HealthReport(metrics, healthy, ready, error)


class _Supervisor:
    """Restarts a worker that is killed. One that gives up stops them all, as they share its settings."""

    def __init__(self, settings: WorkerSettings) -> None:
        self._settings = settings
        self._children: dict[int, _Child] = {}
        self._unstarted = deque(range(settings.processes))
        self._restarts: deque[float] = deque(maxlen=MOST_RESTARTS_A_MINUTE + 1)
        self._failure: Failure | None = None
        self._stopping = False

    def run(self) -> Failure | None:
        for number in STOP_SIGNALS:
            signal.signal(number, self._ask_to_stop)
        try:
            self._start(self._unstarted.popleft())
            while self._children and not self._stopping:
                self._listen()
                # The first compiles for all, and meets a wrong setting or password alone.
                while self._unstarted and any(child.latest for child in self._children.values()):
                    self._start(self._unstarted.popleft())
        finally:
            self._stop_children()
        return self._failure

    def report(self) -> HealthReport:
        reports = {number: child.report() for number, child in self._children.copy().items()}
        merged: dict[str, Metric] = {}
        for number, report in sorted(reports.items()):
            for metric in report.metrics:
                family = merged.setdefault(
                    metric.name, Metric(metric.name, metric.documentation, metric.type)
                )
                for sample in metric.samples:
                    family.add_sample(sample.name, sample.labels | {"process": str(number)}, sample.value)
        complete = bool(reports) and not self._unstarted and not self._stopping
        return HealthReport(
            list(merged.values()),
            healthy=all(report.healthy for report in reports.values()),
            ready=complete and all(report.ready for report in reports.values()),
            error=next((report.error for report in reports.values() if report.error), ""),
        )

    def _ask_to_stop(self, *_: object) -> None:
        self._stopping = True

    def _start(self, number: int) -> None:
        self._children[number] = _Child(self._settings, number)

    def _listen(self) -> None:
        speaking = wait([child.pipe for child in self._children.values()], timeout=0.2)
        for child in list(self._children.values()):
            if child.pipe in speaking and not child.listen():
                del self._children[child.number]
                self._after_exit(child)

    def _after_exit(self, child: _Child) -> None:
        status = child.process.exitcode or 0
        if child.failure or (status > 0 and not self._stopping):
            self._fail(child.failure or Failure(f"worker {child.number} ended with status {status}", 1))
        elif not self._stopping and (status < 0 or not self._settings.exit_at_end):
            self._restart(child.number, f"was killed by signal {-status}" if status else "was stopped")

    def _restart(self, number: int, fate: str) -> None:
        self._restarts.append(time.monotonic())
        if len(self._restarts) > MOST_RESTARTS_A_MINUTE and self._restarts[-1] - self._restarts[0] < 60:
            self._fail(Failure(f"worker {number} {fate}, and workers keep dying; is memory short?", 1))
        else:
            log.warning("Worker %d %s; starting it again", number, fate)
            self._start(number)

    def _fail(self, failure: Failure) -> None:
        self._failure = self._failure or failure
        self._stopping = True

    def _stop_children(self) -> None:
        self._stopping = True
        for child in self._children.values():
            child.process.terminate()
        deadline = time.monotonic() + STOP_WITHIN_SECONDS
        while self._children and time.monotonic() < deadline:
            self._listen()
        for child in self._children.values():
            child.process.kill()
            child.process.join()
            self._fail(Failure(f"worker {child.number} did not stop within {STOP_WITHIN_SECONDS} s", 1))
