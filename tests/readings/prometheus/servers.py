"""A real Prometheus with a made-up history, and a proxy that misbehaves in front of it."""

import os
import shutil
import socket
import subprocess
import threading
import time
import urllib.error
import urllib.request
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def is_installed():
    return all(map(shutil.which, ("prometheus", "promtool")))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def get(url, data=None):
    try:
        with _DIRECT.open(url, data, timeout=60) as response:
            return response.status, response.read()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read()


class Daemon:
    """A server on loopback, which can be stopped and started again at the same address."""

    def __init__(self, command, listen_flag, folder, ready_route="/-/ready", port=None):
        self.address = f"127.0.0.1:{port or free_port()}"
        self.url = f"http://{self.address}"
        self._command = [*map(str, command), f"{listen_flag}={self.address}"]
        self._log, self._ready_route = folder / f"{self.address}.log", ready_route

    def __enter__(self):
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log)
        deadline = time.monotonic() + 60
        while self.process.poll() is None and time.monotonic() < deadline:
            with suppress(OSError):
                if get(self.url + self._ready_route)[0] == 200:
                    return self
            time.sleep(0.05)
        self.stop()
        raise RuntimeError(self._log.read_text())

    def stop(self, *_):
        self.process.kill()
        self.process.wait()

    start, __exit__ = __enter__, stop

    def cpu_seconds(self):
        with open(f"/proc/{self.process.pid}/stat") as stat:
            fields = stat.read().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def add_history(folder, series):
    """`series` gives each selector, such as `load{host="a"}`, with its pairs of seconds and a value."""
    text = folder / "history.txt"
    with text.open("w") as file:
        for selector, points in series:
            file.writelines(f"{selector} {value} {seconds}\n" for seconds, value in points)
        file.write("# EOF\n")
    command = ["promtool", "tsdb", "create-blocks-from", "--max-block-duration=500h", "openmetrics"]
    subprocess.run([*command, text, folder / "data"], check=True, capture_output=True)
    text.unlink()


def prometheus(folder, *flags, config=""):
    (folder / "prometheus.yml").write_text(config)
    paths = [f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/data"]
    command = ["prometheus", *paths, "--storage.tsdb.retention.time=10y", *flags]
    return Daemon(command, "--web.listen-address", folder)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self)
        with suppress(OSError):
            if not self.server.intercept(self):
                form = self.rfile.read(int(self.headers.get("Content-Length", 0))) or None
                self.answer(*get(self.server.target + self.path, form))

    do_POST = do_GET

    def answer(self, status, body=b"", **headers):
        self.send_response_only(status)
        for name, value in ({"Content-Length": len(body), "Date": self.date_time_string()} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
        return True

    def log_message(self, *_):
        pass


@contextmanager
def proxy(target, intercept=lambda request: False, tls=None):
    """Passes on each request for which `intercept` returns nothing. It keeps them all in `requests`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.target, server.intercept, server.requests = target, intercept, []
        server.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
