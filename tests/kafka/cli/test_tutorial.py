"""The Kafka tutorial's own blocks, on other ports."""

import os
import re
import socket
import subprocess
import sys
from pathlib import Path

from tests.kafka.command import environment

PAGE = Path(__file__).parents[3] / "docs/tutorial-kafka.md"


def test_the_tutorial_ends_in_its_messages_and_repeats_nothing(start_broker, tmp_path):
    bootstrap = start_broker().bootstrap
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    text = PAGE.read_text().replace("8000", str(port)).replace("127.0.0.1:9092", bootstrap)
    (hosts, chat), (_install, *steps), (shown,) = (
        re.findall(rf"^```{kind}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
        for kind in ("python", "sh", "text")
    )
    (tmp_path / "hosts.py").write_text(hosts)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    variables = environment(PATH=path, LEXO_METRICS_PORT="0")

    with subprocess.Popen([sys.executable, "-c", chat], stdout=subprocess.PIPE, text=True) as receiver:
        try:
            script = ["sh", "-ec", "".join(steps + steps[-2:])]
            printed = subprocess.check_output(script, cwd=tmp_path, env=variables, text=True, timeout=600)
        finally:
            receiver.terminate()
        print(printed)
        assert receiver.stdout.read() == shown
    assert len(re.findall(r" (up|down) +mean ", printed)) == 2 * 16
    assert len(re.findall(r"web-9.* silen.*open", printed)) == 2 * 2
