"""A made-up fleet, live through `run --early --silence` and `notify --min-severity warning`.

    python -m benchmarks.kafka.live_fleet FLEET.PY [--seeds 0 1] [--keep FOLDER]

FLEET.PY is as for `benchmarks.kafka.fleet`, and its `seconds` are the times of its points. The records are
sent an hour at a time, and point by point around the start of a known incident. The next are held back until
the worker and `notify` have dealt with them, so it is known at which point a message came, though two weeks
pass in minutes. `--notify-within` is 0, since its default of a minute would here be hundreds of points.

The worker also has `--drop-label pod`, as the manual advises for pods that a deploy renames.

It starts a broker, unless LEXO_TEST_BOOTSTRAP names one, and exits with 1 if a target is missed.
"""

import argparse
import itertools
import json
import runpy
import sys
import time
from datetime import datetime
from pathlib import Path

from benchmarks.kafka.fleet import NEAR_SECONDS
from benchmarks.kafka.notify import broker, say
from lexo_kafka.notify import active_copy
from tests.kafka.notify.events_topic import EventsTopic

MOST_POINTS, MOST_OTHER_INCIDENTS = 3, 5
LEARNING_SECONDS = 2 * 86400


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline, "the worker or notify has stopped"
        time.sleep(0.01)


def run(bootstrap, fleet):
    """The messages, each with the time of the last point that had been sent; and the worker's records."""
    active_copy._SECONDS_BETWEEN_ROUNDS = 0.05
    records, told_at, sent = fleet.records(), [], 0
    with EventsTopic(bootstrap, 4, events=False) as topic, topic.producer() as producer:
        flags = {"silence": True, "detector": {"early": True}, "drop_label": ["pod"]}
        worker = topic.start(format="influx", counter=["bytes_sent"], commit_interval=0.01, **flags)
        wait_for(worker.is_ready)
        copy = topic.start_notify(min_severity="warning")

        def have_caught_up():
            return worker.metric("records_total") == sent and all(
                copy.metric(name) == worker.metric(name) for name in ("events_total", "notices_total")
            )

        for second in fleet.seconds.tolist():
            for key, value in itertools.islice(records, len(fleet.hosts)):
                producer.send(topic.input, value, key)
                sent += 1
            is_near = any(-300 <= second - known.start < 3600 for known in fleet.incidents)
            if is_near or second % 3600 == 0 or second == fleet.seconds[-1]:
                wait_for(have_caught_up)
                told_at += [second] * (int(copy.metric("messages_total")) - len(told_at))
        copy.stop()
        written = [record.value for name in (topic.output, topic.notice_topic) for record in topic.read(name)]
        return [each | {"told": at} for each, at in zip(topic.incidents(), told_at, strict=True)], written


def is_about(message, known):
    """Whether it shows a change of a known series, near the start or the end of the known change."""
    return any(
        known.label in member["labels"].items()
        and member["field"] in known.fields
        and abs(datetime.fromisoformat(member["time"]).timestamp() - edge) <= NEAR_SECONDS
        for member in message["changes"] + message.get("notices", [])
        for edge in (known.start, known.end or known.start)
    )


def score(fleet, messages):
    step, met = int(fleet.seconds[1] - fleet.seconds[0]), []
    for known in fleet.incidents:
        about = [message for message in messages if is_about(message, known)]
        points = (about[0]["told"] - known.start) // step + 1 if about else None
        say(
            f"  Incident of {'='.join(known.label)}: "
            + (f"told at its point {points}" if about else "MISSED")
        )
        for message in about:
            say(f"    point {(message['told'] - known.start) // step + 1}: {describe(message)}")
        met.append(bool(about) and 1 <= points <= MOST_POINTS)
    of_known = {
        m["id"] for m in messages if any(is_about(m, each) for each in fleet.incidents + fleet.strays)
    }
    firsts = [message for message in messages if message["revision"] == 1 and message["id"] not in of_known]
    others = [message for message in firsts if message["told"] >= fleet.seconds[0] + LEARNING_SECONDS]
    say(f"  Incidents of no known change: {len(others)}, and {len(firsts) - len(others)} in the first 2 days")
    say(*(f"    {message['time']} {describe(message)}" for message in others[:20]), sep="\n")
    return all(met) and len(others) <= MOST_OTHER_INCIDENTS


def describe(message):
    return f"{message['id'][:8]} {message['severity']}: {message['text']}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("script")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1])
    parser.add_argument("--keep", type=Path, help="a folder for each seed's events, notices and messages")
    arguments = parser.parse_args()
    make_fleet, met = runpy.run_path(arguments.script)["Fleet"], []
    with broker() as bootstrap:
        for seed in arguments.seeds:
            say(f"Seed {seed}")
            messages, written = run(bootstrap, fleet := make_fleet(seed))
            if arguments.keep:
                (arguments.keep / f"records-{seed}.jsonl").write_bytes(b"\n".join(written))
                (arguments.keep / f"messages-{seed}.jsonl").write_text("\n".join(map(json.dumps, messages)))
            met.append(score(fleet, messages))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
