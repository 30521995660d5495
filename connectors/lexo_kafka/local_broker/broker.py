"""A real Apache Kafka on loopback, for trials and tests."""

import base64
import random
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from lexo_kafka.local_broker import janitor
from lexo_kafka.local_broker.jars import KAFKA_VERSION, BrokerError, find_jars, find_java

LOOPBACK = "127.0.0.1"
START_TIMEOUT_SECONDS = 180

_SINGLE_NODE = {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "offsets.topic.num.partitions": 1,
    "offsets.topic.replication.factor": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
    "log.cleaner.backoff.ms": 500,
    "log.cleaner.dedupe.buffer.size": 16 << 20,
    # After a kill, the controller accepts the broker again only once its old session has expired.
    "broker.heartbeat.interval.ms": 500,
    "broker.session.timeout.ms": 6000,
}


def is_free(port: int) -> bool:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError:
        return False
    return True


def free_port() -> int:
    """A port below the ephemeral range, so that no outgoing connection takes it while the broker is down."""
    return next(port for port in random.SystemRandom().sample(range(20_000, 32_000), 1000) if is_free(port))


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


class LocalBroker:
    """Use it in a `with` block, or call `start` and `stop`. Its data goes when it stops or its owner dies.

    `properties` override the broker's configuration. `listeners` maps the name of each extra listener to its
    security protocol, and `address(name)` tells where it listens. `format_args` go to Kafka's storage tool.
    Brokers form a cluster if they share a `cluster_id`, and `controller.quorum.voters` names them all.
    """

    def __init__(
        self,
        port: int | None = None,
        *,
        properties: Mapping[str, object] | None = None,
        listeners: Mapping[str, str] | None = None,
        format_args: Sequence[str] = (),
        version: str = KAFKA_VERSION,
        cluster_id: str | None = None,
    ) -> None:
        self._version, self._cluster_id = version, cluster_id or new_cluster_id()
        self.properties = dict(properties or {})
        self._format_args = format_args
        self._protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **(listeners or {})}
        self._ports = {"PLAINTEXT": port or free_port()}
        for name in self._protocols:
            while name not in self._ports:
                if (candidate := free_port()) not in self._ports.values():
                    self._ports[name] = candidate
        self._process: subprocess.Popen[bytes] | None = None
        self._janitor: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def address(self, listener: str) -> str:
        return f"{LOOPBACK}:{self._ports[listener]}"

    @property
    def bootstrap(self) -> str:
        return self.address("PLAINTEXT")

    @property
    def log_path(self) -> Path:
        return self.folder / "broker.log"

    def start(self) -> Self:
        """Start with no data, and return once clients can connect."""
        if not is_free(self._ports["PLAINTEXT"]):
            raise BrokerError(f"cannot listen on {self.bootstrap}: the port is in use or not permitted")
        self._java = [find_java(), "-cp", str(find_jars(self._version) / "*")]
        self.folder = Path(tempfile.mkdtemp(prefix="lexo-kafka-"))
        self._janitor = subprocess.Popen(
            [sys.executable, "-I", janitor.__file__, self.folder],
            stdin=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        try:
            self._format_storage()
            self.restart()
        except BaseException:
            self.stop()
            raise
        return self

    def restart(self) -> None:
        """Start again on the same ports and data, with the present `properties`. Kills a running broker."""
        self.kill()
        process = self._launch("kafka.Kafka", self._write_configuration())
        deadline = time.monotonic() + START_TIMEOUT_SECONDS
        while b"Kafka Server started" not in self.log_path.read_bytes():
            if process.poll() is not None:
                raise self._failure("stopped while starting")
            if time.monotonic() > deadline:
                raise self._failure(f"did not start within {START_TIMEOUT_SECONDS} s")
            time.sleep(0.1)

    def kill(self, *, gently: bool = False) -> None:
        """End the broker as a crash would, or `gently` as an operator would. Its data is kept."""
        if self._process is not None:
            self._process.send_signal(signal.SIGTERM if gently else signal.SIGKILL)
            self._process.wait()
            self._process = None
            self._tell_janitor("")

    def stop(self) -> None:
        """End the broker and delete its data."""
        self.kill()
        if self._janitor is not None:
            self._janitor.communicate()
            self._janitor = None

    def wait(self) -> None:
        """Block for as long as the broker runs. It has no reason to end by itself, so that is an error."""
        if self._process is not None:
            self._process.wait()
        raise self._failure("stopped")

    def _format_storage(self) -> None:
        options = [f"--cluster-id={self._cluster_id}", "--config", self._write_configuration()]
        if self._launch("kafka.tools.StorageTool", "format", *options, *self._format_args).wait():
            raise self._failure("could not format its storage")

    def _write_configuration(self) -> str:
        listeners = [f"{name}://{self.address(name)}" for name in self._ports]
        configuration = {
            **_SINGLE_NODE,
            "log.dirs": self.folder / "data",
            "listeners": ",".join(listeners),
            "advertised.listeners": ",".join(each for each in listeners if "CONTROLLER:" not in each),
            "listener.security.protocol.map": ",".join(map(":".join, self._protocols.items())),
            "controller.quorum.voters": f"1@{self.address('CONTROLLER')}",
            **self.properties,
        }
        path = self.folder / "server.properties"
        path.write_text("".join(f"{name}={value}\n" for name, value in configuration.items()))
        return str(path)

    def _launch(self, main_class: str, *arguments: str) -> subprocess.Popen[bytes]:
        options = ["-Xmx1g", "-XX:-UsePerfData", f"-Djava.io.tmpdir={self.folder}"]
        # Short runs are over before the optimising compiler pays for itself.
        options += ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
        with self.log_path.open("wb") as log:
            self._process = subprocess.Popen(
                [*self._java, *options, main_class, *arguments],
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C is for the owner, which then stops the broker
            )
        self._tell_janitor(str(self._process.pid))
        return self._process

    def _tell_janitor(self, line: str) -> None:
        if self._janitor is not None and self._janitor.stdin is not None:
            self._janitor.stdin.write(f"{line}\n".encode())

    def _failure(self, what: str) -> BrokerError:
        lines = self.log_path.read_text(errors="replace").splitlines()
        causes = [line for line in lines if " ERROR " in line or "Exception" in line] or lines
        return BrokerError("\n".join([f"the local Kafka broker {what}. From its log:", *causes[-8:]]))
