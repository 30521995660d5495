"""Runs `lexo-kafka` as an operator does, and watches it from outside."""

import os
import re
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
import uuid
from contextlib import closing, suppress
from pathlib import Path

from kafka import KafkaAdminClient, KafkaProducer
from prometheus_client.parser import text_string_to_metric_families

EXECUTABLE = [sys.executable, "-c", "from lexo_kafka.cli import main; main()"]
PATIENCE_SECONDS = 180  # long enough to compile on a busy machine


def environment(**variables):
    return {name: value for name, value in os.environ.items() if not name.startswith("LEXO_")} | variables


def lexo_kafka(*arguments, **variables):
    command = [*EXECUTABLE, *map(str, arguments)]
    return subprocess.run(
        command, env=environment(**variables), capture_output=True, text=True, timeout=PATIENCE_SECONDS
    )


def eventually(condition, seconds=PATIENCE_SECONDS):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.1)
    return result


def fetch(port, route):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(f"http://127.0.0.1:{port}{route}", timeout=10) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


def samples(port, name):
    families = text_string_to_metric_families(fetch(port, "/metrics")[1])
    return [sample for family in families for sample in family.samples if sample.name == name]


def total(port, name):
    return sum(sample.value for sample in samples(port, name))


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")


class Background:
    """The command, left running inside a `with` block."""

    def __init__(self, *arguments, **variables):
        descriptor, path = tempfile.mkstemp()
        self._log = Path(path)
        command = [*EXECUTABLE, *map(str, arguments)]
        self.process = subprocess.Popen(
            command, env=environment(**variables), stdout=descriptor, stderr=descriptor
        )
        os.close(descriptor)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(20)
        self.process.kill()
        self.process.wait()
        print(self.output)
        self._log.unlink()

    @property
    def output(self):
        return self._log.read_text()

    def until(self, condition):
        def check():
            ended = self.process.poll() is not None
            result = condition()
            assert result or not ended, f"it ended with status {self.process.returncode}"
            return result

        return eventually(check)

    def says(self, pattern):
        return self.until(lambda: re.search(pattern, self.output))

    def metrics_port(self):
        return int(self.says(r"http://127\.0\.0\.1:(\d+)")[1])

    def stop(self):
        self.process.terminate()
        return self.process.wait(PATIENCE_SECONDS)


def new_topic(bootstrap, partitions=1):
    name = f"operations-{uuid.uuid4().hex[:12]}"
    with KafkaAdminClient(bootstrap_servers=bootstrap) as admin:
        admin.create_topics({name: {"num_partitions": partitions}}, wait_for_metadata=True)
    return name


def produce(bootstrap, topic, records):
    with closing(KafkaProducer(bootstrap_servers=bootstrap, linger_ms=20)) as producer:
        for send in [producer.send(topic, value, key) for key, value in records]:
            send.get(60)


def step_records(keys):
    """For each key, 120 values that step up at index 60."""
    values = [(10 if index < 60 else 30) + (index * 7 % 5) / 4 for index in range(120)]
    return [(key.encode(), str(value).encode()) for value in values for key in keys]


def run_arguments(address, topic):
    topics = ["--input-topic", topic, "--output-topic", f"{topic}.events", "--group", topic]
    return ["run", "--bootstrap-servers", address, *topics, "--commit-interval", "200ms"]
