import os
import signal
import socket
import subprocess
import sys
import threading
import time

import pytest

from lexo_kafka.cli import commands
from tests.kafka.command import environment, run_arguments

# It says when the interpreter has started, since nothing can be done about an interrupt before that.
ANNOUNCING = "from lexo_kafka.cli import main; print(flush=True); main()"


@pytest.mark.parametrize("delay", [0.03, 0.2, 0.45, 0.7, 1.0])
@pytest.mark.parametrize("processes", [1, 2])
def test_ctrl_c_in_the_first_second_gives_no_traceback(delay, processes):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        arguments = [*run_arguments(f"127.0.0.1:{mute.getsockname()[1]}", "t"), f"--processes={processes}"]
        with subprocess.Popen(
            [sys.executable, "-c", ANNOUNCING, *arguments],
            env=environment(),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        ) as command:
            command.stdout.readline()
            time.sleep(delay)
            os.killpg(command.pid, signal.SIGINT)  # As a terminal does.
            output = command.communicate(timeout=60)[0]
    assert "Traceback" not in output
    assert command.returncode == 0, output


def test_an_interrupt_that_breaks_a_lock_on_its_way_is_still_quiet(monkeypatch, capsys):
    def interrupted(**_):
        lock = threading.Lock()
        with lock:
            lock.release()
            raise KeyboardInterrupt

    monkeypatch.setattr(commands, "app", interrupted)
    monkeypatch.setattr(commands, "configure_logging", lambda: None)
    with pytest.raises(SystemExit) as raised:
        commands.run_command()
    assert (raised.value.code, capsys.readouterr().err) == (130, "")
