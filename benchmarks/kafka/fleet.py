"""A made-up fleet through the worker and `notify --min-series 5`, to a webhook and the real Alertmanager.

    python -m benchmarks.kafka.fleet FLEET.PY [--seeds 0 1]

FLEET.PY has a class `Fleet(seed)`. Its `records()` are keys and Influx lines, in which `bytes_sent` is a
counter, and its `hosts` are their labels. Its `incidents` and `strays` are the known changes: each multiplies
`fields` by `factor` on the hosts with `label`, from `start` to `end` (or None), in epoch seconds.

A known change is found by one event of its series and direction that began within half an hour of it.
It starts a broker, unless LEXO_TEST_BOOTSTRAP names one, and exits with 1 if a target is missed.
"""

import argparse
import json
import runpy
import sys
from collections import Counter
from datetime import datetime

from benchmarks.kafka.notify import broker, say
from tests.kafka.notify.events_topic import EventsTopic
from tests.kafka.notify.receivers import Alertmanager, Hook

LEAST_FOUND, MOST_OTHER_EVENTS, MOST_OTHER_INCIDENTS = 0.95, 100, 3
NEAR_SECONDS = 1800


def run(bootstrap, fleet):
    """The events, and the incidents' messages."""
    with EventsTopic(bootstrap, 4, events=False) as topic, Hook() as hook, Alertmanager() as manager:
        topic.send(fleet.records())
        topic.start(format="influx", counter=["bytes_sent"], exit_at_end=True).outcome.result(1800)
        receivers = ["--webhook", hook.url, "--alertmanager", manager.url]
        assert topic.spawn_notify(*receivers, "--min-series", 5, "--exit-at-end").process.wait(300) == 0
        assert hook.taken == topic.incidents()
        status = {message["id"]: message["status"] for message in hook.taken}
        firing = {alert["labels"]["incident"] for alert in manager.firing()}
        assert firing == {id for id in status if status[id] == "open"}
        return [json.loads(record.value) for record in topic.read(topic.output)], hook.taken


def known_changes(fleet):
    for known in fleet.incidents + fleet.strays:
        edges = [(known.start, known.factor > 1)] + [(known.end, known.factor < 1)] * (known.end is not None)
        for host in (labels["host"] for labels in fleet.hosts if known.label in labels.items()):
            for field in known.fields:
                yield from (((host, field, "up" if up else "down"), second) for second, up in edges)


def take(candidates, second, fits):
    """Remove and return the first that fits and began near this second, or None."""
    for each in filter(fits, candidates):
        if abs(datetime.fromisoformat(each["time"]).timestamp() - second) <= NEAR_SECONDS:
            candidates.remove(each)
            return each
    return None


def score_events(fleet, events):
    known, others, missed = list(known_changes(fleet)), list(events), Counter()
    for what, second in known:
        if not take(
            others, second, lambda e, what=what: (e["labels"]["host"], e["field"], e["direction"]) == what
        ):
            missed[" ".join(what[1:])] += 1
    found = len(known) - missed.total()
    say(f"  Known changes found: {found} of {len(known)} ({found / len(known):.0%}). Missed: {tally(missed)}")
    say(f"  Other events: {len(others)}. By field: {tally(Counter(event['field'] for event in others))}")
    return found >= LEAST_FOUND * len(known) and len(others) <= MOST_OTHER_EVENTS


def score_incidents(fleet, messages):
    last = {message["id"]: message for message in messages}
    others, found_all = [message for message in messages if message["revision"] == 1], True
    for known in fleet.incidents:
        match = take(others, known.start, lambda m, label=known.label: label in m["labels"].items())
        ending = match and last[match["id"]].get("reason", "still open")
        outcome = f"{match['text']} ({match['series']} series; {ending})" if match else "NOT FOUND"
        say(f"  Incident of {'='.join(known.label)}: {outcome}")
        found_all &= match is not None and (ending == "returned") == (known.end is not None)
    say(f"  Other incidents: {len(others)}", *(f"{m['time']} {m['text']}" for m in others[:10]), sep="\n    ")
    return found_all and len(others) <= MOST_OTHER_INCIDENTS


def tally(counts):
    return ", ".join(f"{name} {count}" for name, count in counts.most_common()) or "none"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("script")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1])
    arguments = parser.parse_args()
    make_fleet, met = runpy.run_path(arguments.script)["Fleet"], []
    with broker() as bootstrap:
        for seed in arguments.seeds:
            say(f"Seed {seed}")
            events, messages = run(bootstrap, fleet := make_fleet(seed))
            met += [score_events(fleet, events), score_incidents(fleet, messages)]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
