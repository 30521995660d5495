"""Compiling on two cores. Numba holds one lock for a process, so a second process fills the disk cache."""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from lexo_stream.engine.native.jit import announcing, pointer_to

Job = tuple[Callable[..., Any], Any]
"""The arguments of `pointer_to`."""

_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import compile_jobs; compile_jobs()"
_LONGEST_WAIT_SECONDS = 120


@contextlib.contextmanager
def compiling_meanwhile(jobs: Sequence[Job]) -> Iterator[None]:
    """If the block has to compile anything, have these compiled beside it.

    Whatever goes wrong there, `pointer_to` still works: it finds nothing in the cache, and compiles.
    """
    started: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        with contextlib.suppress(OSError):
            command = [sys.executable, "-c", _PROGRAM, *map(str, sys.path)]
            quiet = subprocess.DEVNULL
            started.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet))
            assert started[0].stdin is not None
            with started[0].stdin as pipe:
                pickle.dump(jobs, pipe)

    try:
        with announcing(start if jobs and _can_help() else None):
            yield
        for process in started:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_LONGEST_WAIT_SECONDS)
    finally:
        for process in started:
            process.kill()
            process.wait()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _can_help() -> bool:
    # In a frozen or embedded program the executable is that program.
    return usable_cores() > 1 and Path(sys.executable or "").name.startswith("python")


def compile_jobs() -> None:
    for job in pickle.load(sys.stdin.buffer):
        pointer_to(*job)
    os._exit(0)  # The first process is waiting, and tidying up takes a while.
