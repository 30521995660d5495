"""The life of one worker process, alone or as one of several."""

import logging
import os
import signal
import sys
import threading
import time
from contextlib import closing, suppress
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, NamedTuple

from lexo_kafka.client.cluster import Cluster
from lexo_kafka.errors import Setback
from lexo_kafka.settings.redaction import keep_secret
from lexo_kafka.settings.sources import SettingsError
from lexo_kafka.settings.worker import WorkerSettings
from lexo_kafka.worker.heap import tune_heap
from lexo_kafka.worker.logs import configure_logging, describe_failure
from lexo_kafka.worker.telemetry import Telemetry

if TYPE_CHECKING:
    from lexo_stream.detectors.lexo import LEXO

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
REPORT_EVERY_SECONDS = 0.5

log = logging.getLogger(__name__)


class Failure(NamedTuple):
    message: str
    status: int


def prepare(settings: WorkerSettings) -> None:
    """Check the detectors, the connection and the input topic, and only then spend time on compiling."""
    for number in STOP_SIGNALS:
        # There is nothing to commit yet, and the compiler's callbacks would swallow an exception.
        signal.signal(number, lambda *_: os._exit(0))
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(
            signal.SIG_UNBLOCK, STOP_SIGNALS
        )  # A supervisor starts workers with them held.
    tune_heap()
    from lexo_kafka.inputs.decoding import Decoder

    detectors = build_detectors(settings)
    Decoder(settings)  # It names any extra that the format needs.
    with closing(Cluster(settings)) as cluster, suppress(Setback):
        if not cluster.shapes([settings.input_topic]):
            return  # the worker will say so at once
    for detector in detectors:
        detector.prepare(on_compile=announce_compiling)


def announce_compiling() -> None:
    log.info("Compiling the detector for this CPU. The result is cached, so later starts skip this.")


def work(settings: WorkerSettings, telemetry: Telemetry) -> None:
    from lexo_kafka.worker.loop import run_worker

    telemetry.beat()
    run_worker(settings, telemetry)


def run_supervised(settings: WorkerSettings, number: int, supervisor: Connection) -> None:
    """Work, sending the supervisor reports once the code is compiled, and a Failure if there is one."""
    keep_secret(settings.secrets())
    configure_logging(settings.log_level, number)
    telemetry = Telemetry()
    sending = threading.Lock()

    def keep_reporting() -> None:
        try:
            while True:
                with sending:
                    supervisor.send(telemetry.report())
                time.sleep(REPORT_EVERY_SECONDS)
        except OSError:
            log.warning("Stopping, since the supervising process is gone")
            os.kill(os.getpid(), signal.SIGTERM)

    try:
        prepare(settings)
        threading.Thread(target=keep_reporting, name="report", daemon=True).start()
        work(settings, telemetry)
    except Exception as error:
        failure = Failure(*describe_failure(error))
        with sending:
            supervisor.send(failure)
        sys.exit(failure.status)


def build_detectors(settings: WorkerSettings) -> list["LEXO"]:
    described = [("", settings.detector)]
    described += [(f"for the keys {pattern!r}: ", detector) for pattern, detector in settings.key_detectors()]
    detectors = []
    for place, detector in described:
        try:
            detectors.append(detector.build(settings.joint))
        except ValueError as error:
            raise SettingsError(f"{place}{error}") from None
    return detectors
