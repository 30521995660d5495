"""Four faults in a running service, and how long each takes to reach Alertmanager.

    python -m benchmarks.prometheus.whole_path [--step SECONDS] [--quiet-points N] [--keep FOLDER]

It runs the tutorial of docs/prometheus.md on loopback: the sample service, node-exporter, Prometheus, Kafka,
`pull`, the worker, `notify` and Alertmanager, with deploy/prometheus/lexo.toml. Exits with 1 unless each
fault fires an alert that names it and its instance, while it lasts. It takes about a quarter of an hour, and
needs Java and Debian's prometheus, prometheus-node-exporter and prometheus-alertmanager.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import yaml

from lexo_kafka.local_broker.broker import LocalBroker
from lexo_stream import LEXO
from tests.kafka.command import Background
from tests.readings.prometheus import servers

DEPLOY = Path(__file__).parents[2] / "deploy/prometheus"
# What goes wrong, and the words that name it. A stray error or two must not pass for a fifth of the requests.
FAULTS = {
    "slow": r"http_latency_p\d\d (rose|doubled|tripled)",
    "fail": r"http_error_ratio rose (\d\d[\d,]*-fold|from \S+ to 0\.(0[5-9]|[12]))",
    "leak": r"process_memory (rose|doubled|tripled|turned upward)",
    "kill": r"\bup fell to 0",
}
FAULT_POINTS, POINTS_BETWEEN = 45, 25


def start_sources(stack, folder):
    """The service's instances by address, and Prometheus."""
    instances = {}
    for _ in FAULTS:
        port = servers.free_port()
        process = stack.enter_context(
            subprocess.Popen([sys.executable, DEPLOY / "sample_service.py", str(port)])
        )
        stack.callback(process.kill)
        instances[f"127.0.0.1:{port}"] = process
    node = stack.enter_context(
        servers.Daemon(["prometheus-node-exporter"], "--web.listen-address", folder, "/")
    )
    config = yaml.safe_load((DEPLOY / "tutorial-prometheus.yml").read_text())
    for job, targets in zip(config["scrape_configs"], (list(instances), [node.address]), strict=True):
        job["static_configs"] = [{"targets": targets}]
    return instances, stack.enter_context(servers.prometheus(folder, config=json.dumps(config)))


def start_alertmanager(stack, folder):
    command = ["prometheus-alertmanager", f"--config.file={DEPLOY}/tutorial-alertmanager.yml"]
    command += [f"--storage.path={folder}/alerts", "--cluster.listen-address="]
    return stack.enter_context(servers.Daemon(command, "--web.listen-address", folder))


def start_commands(stack, prometheus, alertmanager, step):
    broker = stack.enter_context(LocalBroker())
    common = ["--config", DEPLOY / "lexo.toml", "--bootstrap-servers", broker.bootstrap, "--metrics-port=0"]
    for name, flags, ready in (
        (
            "pull",
            ["--prometheus", prometheus.url, f"--step={step}s", "--delay=2s", "--since=1h"],
            "Caught up",
        ),
        ("run", [], "Created the topic changepoints"),
        ("notify", ["--alertmanager", alertmanager.url, f"--notify-within={step}s"], "Reading"),
    ):
        stack.enter_context(Background(name, *common, *flags)).says(ready)


class Alerts:
    """Every sentence that has been firing."""

    def __init__(self, alertmanager):
        self._url, self.seen = f"{alertmanager.url}/api/v2/alerts", {}

    def watch(self, seconds, wanted=None):
        """Returns the first new sentence that matches `wanted`, after how long it came, and its incident."""
        began = time.monotonic()
        while (elapsed := time.monotonic() - began) < seconds:
            for alert in json.loads(servers.get(self._url)[1]):
                sentence, labels = alert["annotations"]["summary"], alert["labels"]
                earlier = self.seen.setdefault(labels["incident"], {})
                is_new, earlier[sentence] = sentence not in earlier, None
                if is_new and wanted and re.search(wanted, sentence):
                    return sentence, elapsed, labels["incident"]
            time.sleep(0.5)
        return None


def cause_faults(instances, alerts, step):
    """For each fault, what `Alerts.watch` returned."""
    outcomes = {}
    for (fault, words), (address, process) in zip(FAULTS.items(), instances.items(), strict=True):
        if fault == "kill":
            process.kill()
        else:
            servers.get(f"http://{address}/{fault}", b"")
        # The first place that the sentence gives after those words.
        place = rf"((?! on ).)* on ((?!, and ).)*{re.escape(address)}"
        outcomes[fault] = alerts.watch(FAULT_POINTS * step, words + place)
        # The fault goes on, as a real one would until someone had mended it.
        alerts.watch(POINTS_BETWEEN * step)
        if fault != "kill":
            servers.get(f"http://{address}/mend", b"")
            alerts.watch(POINTS_BETWEEN * step)
    return outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--step", type=int, default=2)
    parser.add_argument("--quiet-points", type=int, default=150)
    parser.add_argument("--keep", type=Path, help="an empty folder for Prometheus' data, to backtest later")
    given = parser.parse_args()
    LEXO(early=True).prepare()
    with ExitStack() as stack:
        folder = given.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        instances, prometheus = start_sources(stack, folder)
        alertmanager = start_alertmanager(stack, folder)
        start_commands(stack, prometheus, alertmanager, given.step)
        alerts = Alerts(alertmanager)
        alerts.watch(given.quiet_points * given.step)
        outcomes = cause_faults(instances, alerts, given.step)
    for fault, outcome in outcomes.items():
        if outcome is None:
            print(f"{fault}: not told in {FAULT_POINTS} points")
        else:
            sentence, seconds, incident = outcome
            alerts.seen.pop(incident, None)
            print(f"{fault}: after {seconds:.0f} s ({seconds / given.step:.1f} points): {sentence}")
    print(f"{len(alerts.seen)} other incidents:")
    for sentences in alerts.seen.values():
        print("  " + " / ".join(sentences))
    sys.exit(None in outcomes.values())


if __name__ == "__main__":
    main()
