"""A worker that kills or freezes itself at a chosen moment.

Usage: faulty_worker.py SETTINGS_JSON [SIGNAL:MOMENT:COUNT], such as KILL:offsets-sent:3 for the third time.
"""

import itertools
import json
import logging
import os
import signal
import sys

from kafka import KafkaProducer

from lexo_kafka.settings.worker import WorkerSettings
from lexo_kafka.state import journal, silence_watch
from lexo_kafka.state.partition import Partition
from lexo_kafka.worker.loop import run_worker
from lexo_kafka.worker.telemetry import Telemetry
from lexo_stream.detectors import pipeline

# Each moment is the start of a call.
MOMENTS = {
    "commit-begins": (KafkaProducer, "begin_transaction"),
    "sending": (KafkaProducer, "send"),
    "records-sent": (KafkaProducer, "send_offsets_to_transaction"),
    "offsets-sent": (KafkaProducer, "commit_transaction"),
    "consuming": (Partition, "consume"),
    "batch-goes-to-a-thread": (pipeline, "start_all"),
    "restoring": (Partition, "replay"),
}


def arm(signal_name, moment, count):
    owner, name = MOMENTS[moment]
    original, calls = getattr(owner, name), itertools.count(1)

    def call(*arguments):
        if next(calls) == int(count):
            os.kill(os.getpid(), signal.Signals[f"SIG{signal_name}"])
        return original(*arguments)

    setattr(owner, name, call)


if __name__ == "__main__":
    logging.basicConfig(format=f"%(asctime)s {os.getpid()} %(name)s %(message)s", level="ERROR")
    logging.getLogger("lexo_kafka").setLevel("INFO")
    # Frequent, slow sweeps, so that faults also land in the middle of one.
    journal.MIN_BACKLOG, journal.SWEEP_BYTES_A_ROW = 1500, 80
    # Short-lived workers, so that they also find silences that have not ended.
    silence_watch.FIRST_PATIENCE = silence_watch.LEAST_PATIENCE = 5.0
    if sys.argv[2]:
        arm(*sys.argv[2].split(":"))
    run_worker(WorkerSettings(**json.loads(sys.argv[1])), Telemetry())
