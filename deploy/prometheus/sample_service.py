"""An instrumented service that makes its own traffic, and goes wrong when asked. It is for the tutorial.

python sample_service.py PORT
curl -X POST 127.0.0.1:PORT/slow      # or /fail, /leak, /mend
"""

import asyncio
import random
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import Counter, Histogram, generate_latest

REQUESTS_A_SECOND = 100
LEAK_BYTES, MOST_LEAKS = 10_000, 30_000  # A megabyte a second, and no more than 300.

requests = Counter("http_requests", "Requests answered.", ["code"])
durations = Histogram("http_request_duration_seconds", "Time to answer.")
faults, leaked = set(), []


async def answer_request():
    with durations.time():
        await asyncio.sleep(random.lognormvariate(-2, 0.3) * (3 if "slow" in faults else 1))
    if "leak" in faults and len(leaked) < MOST_LEAKS:
        leaked.append(random.randbytes(LEAK_BYTES))
    requests.labels(500 if random.random() < (0.2 if "fail" in faults else 0.002) else 200).inc()


async def make_traffic():
    clock = asyncio.get_running_loop().time
    due = clock()
    async with asyncio.TaskGroup() as under_way:
        while True:
            under_way.create_task(answer_request())
            due += random.expovariate(REQUESTS_A_SECOND)
            await asyncio.sleep(due - clock())


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.answer(200, generate_latest())

    def do_POST(self):
        if self.path == "/mend":
            faults.clear()
            leaked.clear()
        elif self.path in ("/slow", "/fail", "/leak"):
            faults.add(self.path[1:])
        else:
            return self.answer(404, b"try /slow, /fail, /leak or /mend\n")
        self.answer(200, b"done\n")

    def answer(self, status, body):
        self.send_response(status)
        self.send_header("Content-Type", "text/plain; version=0.0.4")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    asyncio.run(make_traffic())
