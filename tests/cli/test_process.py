"""The command as a real process, among pipes, signals and a terminal."""

import json
import os
import random
import signal
import subprocess
import sys
import threading
import zlib

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and terminals")

COMMAND = [sys.executable, "-c", "from lexo_stream.cli import main; main()"]


def rows(*levels):
    rng = random.Random(1)
    return "".join(f"{rng.gauss(level, 1):.4f}\n" for level in levels for _ in range(60)).encode()


@pytest.fixture
def live():
    """A detector on an open pipe. It is killed if a test hangs, which makes that test's read fail."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        [*COMMAND, "detect", "-", "--format", "jsonl"],
        bufsize=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job ignores it.
        **pipes,
    ) as process:
        watchdog = threading.Timer(180, process.kill)
        watchdog.start()
        yield process
        watchdog.cancel()
        process.kill()


def test_events_come_while_the_pipe_is_open_and_ctrl_c_is_quiet(live):
    live.stdin.write(b"load\n" + rows(0, 10))
    assert json.loads(live.stdout.readline())["index"] == 60
    for line in rows(30).splitlines(keepends=True):
        live.stdin.write(line)
    assert json.loads(live.stdout.readline())["index"] == 120
    live.send_signal(signal.SIGINT)
    assert live.wait() == -signal.SIGINT
    assert b"Traceback" not in live.stderr.read()


def test_a_gzipped_pipe_is_live_too_and_a_closed_output_is_quiet(live):
    compressor = zlib.compressobj(wbits=31)
    live.stdin.write(compressor.compress(rows(0, 10)) + compressor.flush(zlib.Z_SYNC_FLUSH))
    assert json.loads(live.stdout.readline())["index"] == 60
    live.stdout.close()
    live.stdin.write(compressor.compress(rows(30)) + compressor.flush())
    assert live.wait() == -signal.SIGPIPE
    assert b"Traceback" not in live.stderr.read()


def test_progress_shows_on_a_terminal(tmp_path):
    (tmp_path / "in.txt").write_bytes(rows(0, 10))
    screen, terminal = os.openpty()
    subprocess.run(
        [*COMMAND, "detect", tmp_path / "in.txt"], stderr=terminal, stdout=subprocess.PIPE, check=True
    )
    shown = os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert b"100%  120 rows" in shown


def test_help_loads_nothing_slow():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "detect", "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "Usage" in result.stdout and "typer" in imported
    assert not imported & {"numpy", "numba", "river", "scipy", "matplotlib"}


def test_a_live_table_prints_as_it_goes():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "detect", "-"], bufsize=0, **pipes) as process:
        watchdog = threading.Timer(180, process.kill)
        watchdog.start()
        process.stdin.write(rows(0, 10))
        lines = [process.stdout.readline().split()[0] for _ in range(2)]
        watchdog.cancel()
    assert lines == [b"index", b"60"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on memory")
def test_running_out_of_memory_is_said_in_a_sentence(tmp_path):
    (tmp_path / "in.csv").write_text("key,value\n" + "".join(f"k{key},1.5\n" for key in range(1_000_000)))
    limited = (
        "import resource, lexo_stream.cli.commands; lexo_stream.LEXO().prepare();"
        "size = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize() + 200 * 2**20;"
        "resource.setrlimit(resource.RLIMIT_AS, (size, size)); lexo_stream.cli.main()"
    )
    arguments = ["detect", tmp_path / "in.csv", "--max-keys", "1000000"]
    result = subprocess.run([sys.executable, "-c", limited, *arguments], capture_output=True, text=True)
    assert result.returncode == 1 and "error: out of memory" in result.stderr
    assert "Traceback" not in result.stderr
