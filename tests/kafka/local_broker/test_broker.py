import os
import shutil
import socket
import subprocess
import sys

import pytest

from lexo_kafka.local_broker.broker import free_port, is_free
from lexo_kafka.local_broker.jars import BrokerUnavailable, find_jars, find_java
from tests.kafka.command import Background, environment, eventually, lexo_kafka, new_topic
from tests.shared_data import skip_or_fail


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


@pytest.fixture
def bare_machine(tmp_path, monkeypatch):
    """A PATH with only what the test puts there, and an empty cache."""
    for tool in ("mkdir", "sleep"):
        (tmp_path / tool).symlink_to(shutil.which(tool))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("JAVA_HOME", raising=False)
    return tmp_path


def test_killing_the_command_leaves_no_broker_and_no_data(tmp_path):
    try:
        find_java(), find_jars()
    except BrokerUnavailable as error:
        skip_or_fail(str(error))
    port = free_port()
    with Background("broker", "--port", port, TMPDIR=str(tmp_path)) as broker:
        broker.says(f"ready at 127.0.0.1:{port}")
        topic = new_topic(f"127.0.0.1:{port}")
        eventually(lambda: list(tmp_path.glob(f"*/data/{topic}-0")), seconds=30)
        broker.process.kill()
    eventually(lambda: is_free(port) and not os.listdir(tmp_path), seconds=30)


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = lexo_kafka("broker", "--port", port)
    assert result.returncode == 1
    assert result.stderr.startswith(f"error: cannot listen on 127.0.0.1:{port}")


def test_missing_or_old_tools_are_named(bare_machine):
    with pytest.raises(BrokerUnavailable, match="no `java`"):
        find_java()
    script(bare_machine / "java", """echo 'openjdk version "1.8.0_402"' >&2""")
    with pytest.raises(BrokerUnavailable, match=r"needs Java 17 .* is Java 8"):
        find_java()
    with pytest.raises(BrokerUnavailable, match="no `mvn`"):
        find_jars()


def test_a_failed_download_is_not_taken_for_a_cache(bare_machine):
    script(bare_machine / "mvn", "mkdir jars; echo no network; exit 1")
    for _ in range(2):
        with pytest.raises(BrokerUnavailable, match="no network"):
            find_jars()


def test_concurrent_first_uses_download_once(bare_machine):
    script(bare_machine / "mvn", f"echo >> '{bare_machine}/calls'; mkdir jars; sleep 0.5; echo > jars/a.jar")
    code = "from lexo_kafka.local_broker.jars import find_jars; assert (find_jars() / 'a.jar').exists()"
    users = [subprocess.Popen([sys.executable, "-c", code], env=environment()) for _ in range(3)]
    assert [user.wait(60) for user in users] == [0, 0, 0]
    assert (bare_machine / "calls").read_text() == "\n"
