"""The manual's recipe: `pull`, the worker and `notify` together, and the files in deploy/prometheus."""

import json
import re
import subprocess
import time
from pathlib import Path

import pytest
import yaml

from lexo_kafka.pull.telemetry import PullTelemetry
from lexo_kafka.settings.notify import NotifySettings
from lexo_kafka.settings.pull import PullSettings
from lexo_kafka.settings.sources import load_settings
from lexo_kafka.settings.worker import WorkerSettings
from lexo_stream import __version__
from tests.cli.inputs import events
from tests.kafka.notify.events_topic import EventsTopic
from tests.kafka.pull.test_pull import pull
from tests.kafka.test_deploy import IMAGE_VARIABLES, exported_metrics
from tests.readings.prometheus.history import START, TIMES, iso
from tests.readings.prometheus.test_backtest import detect

ROOT = Path(__file__).parents[3]
DEPLOY = ROOT / "deploy/prometheus"
QUERIES = {
    "busy": "load",
    "requests_total": "irate(requests_total[2m])",
    "often_nan": "load + 0 / scalar(minute() % 7)",
    "with_a_gap": f'load{{host="c"}} unless on() vector(time()) > {TIMES[150]} < {TIMES[170]}',
}


def shipped(kind):
    return load_settings(kind, {}, IMAGE_VARIABLES, DEPLOY / "lexo.toml")


@pytest.fixture(scope="module")
def watched(bootstrap, server):
    """The history, written in two runs of `pull` and read by a worker."""
    with EventsTopic(bootstrap, events=False) as stream:
        pull(stream, server.url, query=QUERIES, delay="3h")
        pull(stream, server.url, query=QUERIES, delay=f"{time.time() - TIMES[-1] - 5:.0f}s")
        stream.run(format="prometheus", silence=True, detector={"early": True})
        yield stream


def test_the_live_path_gives_the_backtests_events_and_notices(watched, server):
    def told(records):
        """An id depends on the topic."""
        from_kafka = dict.fromkeys(("id", "notice", "source"))
        return sorted(json.dumps(record | from_kafka, sort_keys=True) for record in records)

    flags = [f"--query={name}={text}" for name, text in QUERIES.items()]
    flags += ["--since", iso(START), "--until", iso(TIMES[-1]), "--early", "--silence", "--format=jsonl"]
    backtest = events(detect("--prometheus", server.url, *flags))
    live = [
        json.loads(r.value) for topic in (watched.output, watched.notice_topic) for r in watched.read(topic)
    ]
    assert {record["key"].partition(",")[0] for record in live} == set(QUERIES)
    assert told(live) == told(backtest)


def test_history_pages_nobody_and_what_is_recent_still_does(watched):
    watched.notify(max_age=shipped(NotifySettings).max_age)
    assert watched.incidents() == []
    # The last change was 110 minutes ago, and those before it 210 and 310.
    watched.notify(max_age="150m", group=f"{watched.group}-longer")
    assert {message["time"] for message in watched.incidents()} == {iso(TIMES[300])}


def test_the_shipped_settings_suit_every_command_and_prometheus_takes_their_queries(server):
    assert shipped(WorkerSettings).input_topic == shipped(PullSettings).input_topic
    result = detect("--config", DEPLOY / "lexo.toml", "--prometheus", server.url, "--since=1h")
    assert "no query gives any series" in result.stderr


def test_the_manifest_the_alerts_and_the_manual_agree_with_the_code(server):
    deployment, _ = yaml.safe_load_all((DEPLOY / "pull.yaml").read_text())
    [container] = deployment["spec"]["template"]["spec"]["containers"]
    assert container["image"] == f"lexo-kafka:{__version__}"
    assert container["ports"][0]["containerPort"] == shipped(PullSettings).metrics_port
    listed = re.findall(r"^\| `(lexo_\w+)`", (ROOT / "docs/prometheus.md").read_text(), re.MULTILINE)
    assert set(listed) == exported_metrics(PullTelemetry)
    assert set(re.findall(r"lexo_\w+", (DEPLOY / "alerts.yaml").read_text())) <= set(listed)
    subprocess.run(["promtool", "test", "rules", "alerts.test.yaml"], cwd=DEPLOY, check=True)
