"""The command's log and its last words, with secrets struck out."""

import logging
import sys
import time
import traceback

from lexo_kafka.errors import WorkerError
from lexo_kafka.local_broker.jars import BrokerError
from lexo_kafka.settings.redaction import safe_to_print
from lexo_kafka.settings.sources import SettingsError
from lexo_stream.readings.extras import MissingExtra


class _Formatter(logging.Formatter):
    def formatTime(self, record: logging.LogRecord, datefmt: str | None = None) -> str:
        return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))

    def format(self, record: logging.LogRecord) -> str:
        return safe_to_print(super().format(record))


def configure_logging(level: str = "info", process: int | None = None) -> None:
    handler = logging.StreamHandler()
    label = "" if process is None else f"[{process}] "
    source = "%(name)s: " if level == "debug" else ""
    handler.setFormatter(_Formatter(f"%(asctime)s %(levelname)s {label}{source}%(message)s"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("lexo_kafka").setLevel(level.upper())
    # The client logs every retry as an error, and at its own debug level, passwords and records.
    logging.getLogger("kafka").setLevel(logging.INFO if level == "debug" else logging.WARNING)
    logging.getLogger("kafka").propagate = level == "debug"
    logging.getLogger("urllib3").propagate = False  # It logs a webhook's path, which is the secret.


def describe_failure(error: Exception) -> tuple[str, int]:
    """The message and the exit status."""
    if isinstance(error, SettingsError):
        return str(error), 2
    if isinstance(error, WorkerError | BrokerError | MissingExtra):
        return str(error), 1
    return "this was not expected:\n" + "".join(traceback.format_exception(error)).rstrip(), 1


def print_failure(message: str) -> None:
    print(safe_to_print(f"error: {message}"), file=sys.stderr)
