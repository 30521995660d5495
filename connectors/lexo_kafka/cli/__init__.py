"""The `lexo-kafka` command and its subcommands. It may import any other package."""

import os
import signal
import sys


def main() -> None:
    # An exception in the middle of an import would end in a traceback, and there is nothing to tidy up yet.
    status = 0 if sys.argv[1:2] in (["run"], ["notify"], ["broker"]) else 130
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(status))
    from lexo_kafka.cli.commands import run_command

    run_command()
