"""`lexo-kafka run` as its operator sees it."""

import os
import re
import signal
import subprocess
import sys

from lexo_kafka.settings.sources import FIELDS, flag_name
from lexo_kafka.worker import logs
from lexo_stream import __version__
from tests.kafka.command import (
    Background,
    eventually,
    fetch,
    is_running,
    lexo_kafka,
    new_topic,
    produce,
    run_arguments,
    samples,
    step_records,
    total,
)

KEYS = [f"sensor-{number}" for number in range(12)]
NOWHERE = run_arguments("127.0.0.1:1", "t")


def test_help_has_a_flag_for_every_setting():
    listed = set(re.findall(r"--[a-z-]+", lexo_kafka("run", "--help", COLUMNS="200", TERM="dumb").stdout))
    assert set(map(flag_name, FIELDS)) - listed == {"--keys"}
    assert __version__ in lexo_kafka("--version").stdout


def test_parsing_imports_nothing_heavy():
    code = "import sys, lexo_kafka.cli; print(*{'numba', 'numpy', 'river', 'kafka'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_bad_settings_end_with_status_2_before_connecting(tmp_path):
    mistyped = lexo_kafka(*NOWHERE, LEXO_LAGG="3")
    assert mistyped.returncode == 2
    assert mistyped.stderr == "error: LEXO_LAGG is not a setting; did you mean LEXO_LAG?\n"

    unquoted = lexo_kafka(*NOWHERE, "--sasl-password", "open", "sesame")
    assert unquoted.returncode == 2
    assert "sesame" not in unquoted.stderr

    (tmp_path / "lexo.toml").write_text("[[keys]]\npattern = 'cpu-*'\nlag = 20000")
    impossible = lexo_kafka(*NOWHERE, "--config", tmp_path / "lexo.toml")
    assert impossible.returncode == 2
    assert re.search(r"error: for the keys 'cpu-\*': .*lag", impossible.stderr)


def test_a_traceback_does_not_show_the_password(tmp_path):
    (tmp_path / "leaky.py").write_text("import os\nraise RuntimeError(dict(os.environ))")
    login = {"LEXO_SASL_USERNAME": "lexo", "LEXO_SASL_PASSWORD": "back\\slash"}
    result = lexo_kafka(*NOWHERE, "--model", "leaky:Model", PYTHONPATH=str(tmp_path), **login)
    assert result.returncode == 1
    assert "'LEXO_SASL_PASSWORD': '***'" in result.stderr


def test_text_in_the_log_stays_text():
    assert logs.safe_to_print("key \x1b[2J\nERROR forged") == "key \\x1b[2J\n  ERROR forged"


def test_metrics_and_probes_follow_a_real_worker(bootstrap):
    topic = new_topic(bootstrap, partitions=2)
    records = [*step_records(KEYS), (b"sensor-0", b"{oops")]
    produce(bootstrap, topic, records)
    with Background(*run_arguments(bootstrap, topic)) as worker:
        port = worker.metrics_port()
        assert (fetch(port, "/healthz")[0], fetch(port, "/readyz")[0]) == (200, 503)
        worker.until(lambda: total(port, "lexo_records_total") == len(records))
        worker.until(lambda: [lag.value for lag in samples(port, "lexo_consumer_lag")] == [0, 0])
        worker.until(lambda: total(port, "lexo_keys") == len(KEYS))
        assert (fetch(port, "/healthz")[0], fetch(port, "/readyz")[0]) == (200, 200)
        assert total(port, "lexo_events_total") == len(KEYS)
        bad = {
            each.labels["cause"]: each.value
            for each in samples(port, "lexo_dead_letters_total")
            if each.value
        }
        assert bad == {"unparsable": 1}
        assert total(port, "lexo_commit_seconds_sum") > 0
        assert total(port, "lexo_restore_seconds_count") > 0
        assert worker.stop() == 0


def worker_ids(supervisor):
    return [int(pid) for pid in re.findall(r"Started worker \d+ as process (\d+)", supervisor.output)]


def two_processes(bootstrap, topic):
    quick_takeover = "session_timeout_ms=4000,heartbeat_interval_ms=300"
    return Background(*run_arguments(bootstrap, topic), "--processes", 2, LEXO_CLIENT_OPTION=quick_takeover)


def test_processes_share_the_work_and_a_killed_one_is_replaced(bootstrap):
    topic = new_topic(bootstrap, partitions=2)
    produce(bootstrap, topic, step_records(KEYS))
    with two_processes(bootstrap, topic) as supervisor:
        port = supervisor.metrics_port()

        def both_hold_keys():
            held = {each.labels["process"]: each.value for each in samples(port, "lexo_keys") if each.value}
            return set(held) == {"0", "1"} and sum(held.values()) == len(KEYS) and ready()

        def ready():
            return fetch(port, "/readyz")[0] == 200

        supervisor.until(both_hold_keys)
        os.kill(worker_ids(supervisor)[1], signal.SIGKILL)
        supervisor.until(lambda: len(worker_ids(supervisor)) == 3 and not ready())
        supervisor.until(both_hold_keys)
        assert supervisor.stop() == 0
        assert not any(map(is_running, worker_ids(supervisor)))
    arguments = ["--bootstrap-servers", bootstrap, "--topic", f"{topic}.events", "--exit-at-end"]
    rows = lexo_kafka("tail", *arguments).stdout.splitlines()[1:]
    assert sorted(row.split()[:2] for row in rows) == [[key, "60"] for key in sorted(KEYS)]


def test_workers_do_not_outlive_a_killed_supervisor(bootstrap):
    with two_processes(bootstrap, new_topic(bootstrap, partitions=2)) as supervisor:
        supervisor.until(lambda: len(worker_ids(supervisor)) == 2)
        supervisor.process.kill()
        eventually(lambda: not any(map(is_running, worker_ids(supervisor))), seconds=60)


def test_processes_exit_at_the_end(bootstrap):
    topic = new_topic(bootstrap, partitions=2)
    produce(bootstrap, topic, step_records(KEYS))
    result = lexo_kafka(*run_arguments(bootstrap, topic), "--processes", 2, "--exit-at-end")
    assert result.returncode == 0, result.stderr
    arguments = ["--bootstrap-servers", bootstrap, "--topic", f"{topic}.events", "--exit-at-end", "--json"]
    assert len(lexo_kafka("tail", *arguments).stdout.splitlines()) == len(KEYS)


def test_a_missing_topic_is_said_before_any_compiling(bootstrap, tmp_path):
    result = lexo_kafka(*run_arguments(bootstrap, "no-such-input"), NUMBA_CACHE_DIR=str(tmp_path))
    assert result.returncode == 1
    assert "no-such-input does not exist" in result.stderr
    assert "Compiling" not in result.stderr
