"""Serves /metrics, /healthz and /readyz."""

import errno
import logging
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from prometheus_client import Metric
from prometheus_client.exposition import choose_encoder

from lexo_kafka.errors import WorkerError
from lexo_kafka.worker.health import HealthReport

DEFAULT_PORT = 9464

log = logging.getLogger(__name__)


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, host: str, port: int, report: Callable[[], HealthReport]) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.report = report
        super().__init__((host, port), _Handler)

    def collect(self) -> list[Metric]:
        return self.report().metrics

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("A request for metrics failed", exc_info=True)  # probes hang up early


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        match self.path.partition("?")[0]:
            case "/metrics":
                encode, content_type = choose_encoder(self.headers.get("Accept", ""))
                self._respond(HTTPStatus.OK, encode(self.server), content_type)
            case "/healthz":
                self._answer_probe(self.server.report().healthy, b"stalled\n")
            case "/readyz":
                report = self.server.report()
                self._answer_probe(report.ready, f"not ready\n{report.error}".strip().encode() + b"\n")
            case _:
                self._respond(HTTPStatus.NOT_FOUND, b"try /metrics, /healthz or /readyz\n")

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """Probes come every few seconds, and would drown the log."""

    def _answer_probe(self, passed: bool, complaint: bytes) -> None:
        if passed:
            self._respond(HTTPStatus.OK, b"ok\n")
        else:
            self._respond(HTTPStatus.SERVICE_UNAVAILABLE, complaint)

    def _respond(self, status: HTTPStatus, body: bytes, content_type: str = "text/plain") -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)


@contextmanager
def serving(report: Callable[[], HealthReport], host: str, port: int | None) -> Iterator[int]:
    """Serve in the background, and yield the port: with none given, the first free one from the default."""
    with _bind(report, host, port) as server:
        threading.Thread(target=server.serve_forever, args=(0.2,), name="telemetry", daemon=True).start()
        bound = server.server_address[1]
        url_host = f"[{host}]" if ":" in host else host
        log.info("Serving /metrics, /healthz and /readyz on http://%s:%d", url_host, bound)
        try:
            yield bound
        finally:
            server.shutdown()


def _bind(report: Callable[[], HealthReport], host: str, port: int | None) -> _Server:
    candidates = [*range(DEFAULT_PORT, DEFAULT_PORT + 100), 0] if port is None else [port]
    for candidate in candidates:
        try:
            return _Server(host, candidate, report)
        except OSError as error:
            cause = error.strerror
            if error.errno != errno.EADDRINUSE:
                break
    raise WorkerError(
        f"cannot serve metrics on {host} port {candidate}: {cause}. Change --metrics-host or --metrics-port"
    )
