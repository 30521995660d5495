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

import requests

from tests.kafka.command import eventually, fetch
from tests.shared_data import skip_or_fail

SECRET = "T0-B0-hunter2swordfish"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Hook:
    """It gives these answers, each a status and perhaps headers, and after them `usual`.

    `usual` may be a function of the call's body. A refusal repeats the path, as many servers' do.
    """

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
                answer = answer(body) if callable(answer) else answer
                status, headers = answer if isinstance(answer, tuple) else (answer, {})
                if status == 200:
                    hook.taken.append(body)
                time.sleep(hook.seconds)
                with suppress(OSError):
                    self.send_response(status)
                    for header in headers.items():
                        self.send_header(*header)
                    self.end_headers()
                    if status == 400:
                        self.wfile.write(f"No such hook:\n{self.path}".encode())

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
    """Entered again, it has forgotten every alert, but not what it has sent on to `hook`."""

    def __init__(self, hook=None, group_wait="0s"):
        super().__init__()
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        route = {
            "receiver": "all",
            "group_by": ["incident"],
            "group_wait": group_wait,
            "group_interval": "1s",
        }
        receiver = {"name": "all", "webhook_configs": [{"url": hook.url}] if hook else []}
        self.config = {"route": route, "receivers": [receiver]}
        self._folder = tempfile.TemporaryDirectory()

    def __enter__(self):
        if not (program := shutil.which("prometheus-alertmanager") or shutil.which("alertmanager")):
            skip_or_fail("needs Alertmanager on the PATH, such as Debian's prometheus-alertmanager")
        folder = Path(self._folder.name)
        (folder / "config.yml").write_text(json.dumps(self.config))
        flags = [f"--config.file={folder}/config.yml", f"--storage.path={folder}", "--log.level=error"]
        flags += [f"--web.listen-address=127.0.0.1:{self.port}", "--cluster.listen-address="]
        process = self.enter_context(subprocess.Popen([program, *flags]))
        self.callback(process.terminate)
        eventually(self._is_ready, 30)
        return self

    def firing(self):
        return json.loads(fetch(self.port, "/api/v2/alerts")[1])

    def silence(self, **labels):
        matchers = [{"name": name, "value": value, "isRegex": False} for name, value in labels.items()]
        span = {"startsAt": "2020-01-01T00:00:00Z", "endsAt": "2200-01-01T00:00:00Z"}
        body = {"matchers": matchers, "createdBy": "test", "comment": "test", **span}
        requests.post(f"{self.url}/api/v2/silences", json=body, timeout=10).raise_for_status()

    def _is_ready(self):
        with suppress(OSError):
            return fetch(self.port, "/-/ready")[0] == 200
