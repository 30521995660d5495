"""What the speed benchmarks share: a broker, `lexo-kafka run` as a process, and watching it from outside."""

import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import confluent_kafka

from lexo_kafka.local_broker.broker import LocalBroker
from lexo_kafka.state import changelog
from tests.kafka.harness import wait_until

PARTITIONS = 4


@contextmanager
def broker_at(bootstrap):
    """This address, or with None that of a local broker."""
    if bootstrap is not None:
        yield bootstrap
        return
    with LocalBroker() as broker:
        yield broker.bootstrap


def command_for(stream, *flags, group=None):
    command = [sys.executable, "-P", "-c", "from lexo_kafka.cli import main; main()", "run", *flags]
    command += ["--metrics-port", "0", "--bootstrap-servers", ",".join(stream.bootstrap)]
    command += ["--input-topic", stream.input, "--output-topic", stream.output]
    return [*command, "--group", group or stream.group]


def start_worker(stream, *flags, checkout=None):
    """Returns the process, and the seconds from its assignment until every partition was restored."""
    command = command_for(stream, *flags)
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment_for(checkout))
    stream.callback(process.wait)
    stream.callback(process.kill)
    restored, said = 0, []
    for line in process.stderr:
        said.append(line)
        if "Assigned partitions" in line and not restored:
            assigned = time.monotonic()
        restored += "restored" in line
        if restored == len(stream.partitions(stream.input)):
            threading.Thread(target=sys.stderr.writelines, args=[process.stderr], daemon=True).start()
            return process, time.monotonic() - assigned
    sys.exit(f"The worker did not start:\n{''.join(said)}")


def environment_for(checkout):
    """To run another checkout's code with the libraries installed here, leaving its folder as it is."""
    if checkout is None:
        return None
    return os.environ | {
        "PYTHONPATH": os.pathsep.join([str(checkout), str(Path(checkout, "connectors"))]),
        "PYTHONDONTWRITEBYTECODE": "1",
        "NUMBA_CACHE_DIR": str(Path(tempfile.gettempdir(), "lexo-other-checkout")),
    }


def peak_memory(process):
    return 1024 * int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1])


def committed_rate(stream, group, records=None, seconds=None):
    """From the next commit to the first that is this many records or seconds later."""

    def next_commit():
        def offsets():
            return sum(at.offset for at in stream.admin.list_group_offsets(group)[group].values())

        before = offsets()
        return wait_until(lambda: (now := offsets()) > before and now, 120), time.monotonic()

    first, started = last, now = next_commit()
    while last - first < records if records else now - started < seconds:
        last, now = next_commit()
    return (last - first) / (now - started)


def producer_of(stream, **options):
    return confluent_kafka.Producer(
        {"bootstrap.servers": ",".join(stream.bootstrap), "linger.ms": 10, **options}
    )


def consumer_of(stream):
    options = {"group.id": f"{stream.group}-reader", "enable.auto.commit": False, "fetch.wait.max.ms": 50}
    return confluent_kafka.Consumer({"bootstrap.servers": ",".join(stream.bootstrap), **options})


def latest_head(stream, reader):
    """That of the changelog's first partition, or None in the middle of a commit."""
    end = stream.ends(stream.changelog)[stream.partitions(stream.changelog)[0]]
    reader.assign([confluent_kafka.TopicPartition(stream.changelog, 0, max(0, end - 2))])
    message = reader.poll(0.5)
    found = message is not None and message.key() == changelog.HEAD_KEY
    return changelog.decode_head(message.value()) if found else None


def print_figures(figures):
    """Each is a name, a figure, and None or a target with whether it is met. Returns how many were missed."""
    missed = 0
    for name, figure, target in figures:
        verdict = f"{target[0]:8} {'met' if target[1] else 'MISSED'}" if target else ""
        missed += "MISSED" in verdict
        print(f"  {name:56}{figure:>10}  {verdict}", flush=True)
    return missed
