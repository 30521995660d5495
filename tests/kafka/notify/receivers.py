"""A webhook's receiver and the real Alertmanager, both on loopback."""

import json
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from tests.kafka.command import eventually, fetch
from tests.shared_data import skip_or_fail

SECRET = "T0-B0-hunter2swordfish"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Hook:
    """It gives these answers, each a status and perhaps headers, and after them `usual`."""

    def __init__(self, *answers, usual=200, seconds=0.0):
        self.answers, self.usual, self.seconds = list(answers), usual, seconds
        self.calls, self.taken = [], []
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/services/{SECRET}"
        self._server = None

    def __enter__(self):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                assert self.headers["Content-Type"] == "application/json"
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                hook.calls.append((time.monotonic(), body, self.headers))
                answer = hook.answers.pop(0) if hook.answers else hook.usual
                status, headers = answer if isinstance(answer, tuple) else (answer, {})
                if status == 200:
                    hook.taken.append(body)
                time.sleep(hook.seconds)
                with suppress(OSError):
                    self.send_response(status)
                    for header in headers.items():
                        self.send_header(*header)
                    self.end_headers()

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._server.shutdown()
        self._server.server_close()

    def wait_for(self, count, seconds=60):
        eventually(lambda: len(self.taken) >= count, seconds)
        return self.taken


class Alertmanager(ExitStack):
    """Entered again, it has forgotten every alert. It passes alerts on to `hook`, if given."""

    def __init__(self, hook=None):
        super().__init__()
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        route = {"receiver": "all", "group_by": ["incident"], "group_wait": "0s", "group_interval": "1s"}
        receiver = {"name": "all", "webhook_configs": [{"url": hook.url}] if hook else []}
        self._config = {"route": route, "receivers": [receiver]}

    def __enter__(self):
        if not (program := shutil.which("prometheus-alertmanager") or shutil.which("alertmanager")):
            skip_or_fail("needs Alertmanager on the PATH, such as Debian's prometheus-alertmanager")
        folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        (folder / "config.yml").write_text(json.dumps(self._config))
        flags = [f"--config.file={folder}/config.yml", f"--storage.path={folder}", "--log.level=error"]
        flags += [f"--web.listen-address=127.0.0.1:{self.port}", "--cluster.listen-address="]
        process = self.enter_context(subprocess.Popen([program, *flags]))
        self.callback(process.kill)
        eventually(self._is_ready, 30)
        return self

    def firing(self):
        return json.loads(fetch(self.port, "/api/v2/alerts")[1])

    def _is_ready(self):
        with suppress(OSError):
            return fetch(self.port, "/-/ready")[0] == 200
