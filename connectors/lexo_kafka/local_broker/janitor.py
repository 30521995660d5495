"""A script that cleans up after a local broker, even if the broker's owner is killed outright.

The owner writes the id of each Java process to this script's input, and an empty line once it has ended.
The input closes when the owner stops the broker or dies.
"""

import contextlib
import os
import shutil
import signal
import sys
import time


def clean_up_when_input_closes(folder: str) -> None:
    running = ""
    for line in sys.stdin:
        running = line.strip()
    if running:
        with contextlib.suppress(ProcessLookupError):
            os.kill(int(running), signal.SIGKILL)
        time.sleep(0.5)  # a dying process can still create files
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    clean_up_when_input_closes(sys.argv[1])
