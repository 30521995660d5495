"""deploy/ and its manual agree with the code. deploy/check.sh runs the linters."""

import re
from pathlib import Path

import yaml

from lexo_kafka.notify.telemetry import NotifyTelemetry
from lexo_kafka.settings.notify import NotifySettings
from lexo_kafka.settings.sources import load_settings
from lexo_kafka.settings.worker import WorkerSettings
from lexo_kafka.worker.telemetry import Telemetry
from lexo_kafka.worker.telemetry_server import serving
from tests.kafka.command import fetch

ROOT = Path(__file__).parents[2]
IMAGE_VARIABLES = dict(re.findall(r"(LEXO_\w+)=(\S+)", (ROOT / "deploy/Dockerfile").read_text()))


def read(path):
    return (ROOT / path).read_text()


def exported_metrics(kind=Telemetry):
    with serving(kind().report, "127.0.0.1", 0) as port:
        return set(re.findall(r"# TYPE (lexo_\w+)", fetch(port, "/metrics")[1]))


def test_the_manual_lists_exactly_the_metrics_and_alerts():
    manual = read("docs/deploy.md")
    assert set(re.findall(r"^\| `(lexo_\w+)`", manual, re.MULTILINE)) == exported_metrics()
    of_notify = re.findall(r"^\| `(lexo_\w+)`", read("docs/notify.md"), re.MULTILINE)
    assert set(of_notify) == exported_metrics(NotifyTelemetry)
    assert re.findall(r"`(Lexo\w+)`", manual) == re.findall(r"alert: (\w+)", read("deploy/alerts.yaml"))


def test_alerts_use_metrics_that_exist():
    used = {name.removesuffix("_bucket") for name in re.findall(r"lexo_\w+", read("deploy/alerts.yaml"))}
    assert used
    assert used <= exported_metrics() | exported_metrics(NotifyTelemetry)


def test_the_compose_worker_has_valid_settings_and_publishes_its_port():
    worker = yaml.safe_load(read("deploy/compose.yaml"))["services"]["worker"]
    settings = load_settings(WorkerSettings, {}, IMAGE_VARIABLES | worker["environment"])
    assert worker["ports"] == [f"127.0.0.1:9464:{settings.metrics_port}"]


def test_the_kubernetes_worker_has_valid_settings_and_probes_that_answer(tmp_path):
    config = tmp_path / "lexo.toml"
    config.write_text(yaml.safe_load(read("deploy/kubernetes/configmap.yaml"))["data"]["lexo.toml"])
    settings = load_settings(WorkerSettings, {}, IMAGE_VARIABLES, config)
    [worker] = yaml.safe_load(read("deploy/kubernetes/deployment.yaml"))["spec"]["template"]["spec"][
        "containers"
    ]
    assert (settings.metrics_host, settings.metrics_port) == ("0.0.0.0", worker["ports"][0]["containerPort"])
    routes = [worker[f"{kind}Probe"]["httpGet"]["path"] for kind in ("startup", "liveness", "readiness")]
    with serving(Telemetry().report, "127.0.0.1", 0) as port:
        assert [fetch(port, route)[0] for route in routes] == [200, 200, 503]


def test_notify_has_valid_settings_and_reads_what_the_worker_writes(tmp_path):
    services = yaml.safe_load(read("deploy/compose.yaml"))["services"]
    worker, notify = (services[name]["environment"] for name in ("worker", "notify"))
    settings = load_settings(NotifySettings, {}, {name: value or "" for name, value in notify.items()})
    assert settings.output_topic == worker["LEXO_OUTPUT_TOPIC"]

    config = tmp_path / "lexo.toml"
    config.write_text(yaml.safe_load(read("deploy/kubernetes/configmap.yaml"))["data"]["lexo.toml"])
    deployment, _ = yaml.safe_load_all(read("deploy/kubernetes/notify.yaml"))
    [container] = deployment["spec"]["template"]["spec"]["containers"]
    settings = load_settings(NotifySettings, {}, IMAGE_VARIABLES, config)
    assert settings.metrics_port == container["ports"][0]["containerPort"]
