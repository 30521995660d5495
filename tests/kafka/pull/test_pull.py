"""`lexo-kafka pull` between a real Prometheus and a real broker."""

import json
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from lexo_kafka.errors import WorkerError
from lexo_kafka.pull.loop import run_puller
from lexo_kafka.pull.telemetry import PullTelemetry
from lexo_kafka.pull.writer import read_positions
from lexo_kafka.settings.pull import PullSettings
from lexo_kafka.settings.sources import load_settings
from lexo_kafka.worker.telemetry_server import serving
from tests.kafka.command import Background, fetch, lexo_kafka, total
from tests.kafka.harness import Stream, wait_until
from tests.readings.prometheus.history import HOSTS, START, TIMES, iso, load
from tests.readings.prometheus.servers import proxy

QUICK_GROUP = {"session_timeout_ms": 2000}


@pytest.fixture
def stream(bootstrap):
    with Stream(bootstrap) as stream:
        yield stream


def settings(stream, url, **changes):
    given = {"bootstrap_servers": stream.bootstrap, "input_topic": stream.input, "group": stream.group}
    given |= {"prometheus": url, "query": {"busy": "load"}, "since": iso(START), "exit_at_end": True}
    return PullSettings(**given | changes)


def pull(stream, url, **changes):
    run_puller(settings(stream, url, **changes), PullTelemetry(), threading.Event())


@contextmanager
def following(stream, url, **changes):
    telemetry, stop = PullTelemetry(), threading.Event()
    with ThreadPoolExecutor() as threads, serving(telemetry.report, "127.0.0.1", 0) as port:
        outcome = threads.submit(
            run_puller, settings(stream, url, exit_at_end=False, **changes), telemetry, stop
        )
        try:
            yield port
        finally:
            stop.set()
            outcome.result(30)


def written(stream):
    """Each key's points, in the order of the topic."""
    points, partitions = defaultdict(list), defaultdict(set)
    for record in stream.read(stream.input):
        point = json.loads(record.value)
        points[record.key.decode()].append((point["timestamp"], point["value"] and float(point["value"])))
        partitions[record.key].add(record.partition)
    assert all(len(found) == 1 for found in partitions.values())
    return points


def history(host, factor=1):
    """Prometheus repeats a series that has ended for five minutes."""
    times = range(START, TIMES[-1] + 301, 60)
    return [(iso(t), factor * x) for t, x in zip(times, load(host) + load(host)[-1:] * 5, strict=True)]


def test_a_restart_doubles_nothing_and_a_new_query_gets_its_history(stream, server):
    pull(stream, server.url, delay="3h")
    assert 0 < len(written(stream)["busy,host=a"]) < len(history("a"))
    pull(stream, server.url, query={"busy": "load", "twice": "2 * load"})
    points = written(stream)
    assert len(points) == 2 * len(HOSTS)
    assert (points["busy,host=a"], points["twice,host=b"]) == (history("a"), history("b", 2))


def test_each_point_is_written_once_through_kills_beside_a_second_copy(stream, server):
    def slowly(request):
        time.sleep(0.15)

    def committed():
        return len(stream.read(stream.input))

    with proxy(server.url, slowly) as front:
        flags = ["pull", "--bootstrap-servers", ",".join(stream.bootstrap), "--input-topic", stream.input]
        flags += ["--group", stream.group, "--prometheus", front.url, "--query", "now=time()", "--step=200ms"]
        flags += ["--since=2m", "--delay=0s", "--metrics-port=0", "--client-option=session_timeout_ms=2000"]
        with Background(*flags) as first:
            first.says("Reading now")
            with Background(*flags) as second:
                second.says("Standing by")
                first.until(committed)
                first.process.kill()
                second.says("Reading now")
                before = committed()
                second.until(lambda: committed() > before)
                second.process.kill()
    # Nothing waits for a fenced copy, so that the next start must end whatever it left open.
    pull(stream, server.url, query={"now": "time()"}, step="200ms", delay="0s", client_options=QUICK_GROUP)
    ticks = [round(value * 5) for _, value in written(stream)["now"]]
    assert ticks == list(range(ticks[0], ticks[-1] + 1)) and len(ticks) > 600
    assert time.time() - ticks[-1] / 5 < 30


def test_a_server_that_is_down_shows_and_costs_no_point(stream, server):
    down = threading.Event()
    live = {"query": {"now": "time()"}, "step": "200ms", "since": "10s", "delay": "0s"}
    with (
        proxy(server.url, lambda request: down.is_set() and request.answer(503)) as front,
        following(stream, front.url, **live) as port,
    ):
        wait_until(lambda: fetch(port, "/readyz")[0] == 200)
        down.set()
        wait_until(lambda: total(port, "lexo_pull_failures_total") >= 2)
        assert fetch(port, "/readyz") == (503, "not ready\nPrometheus: server_error\n")
        assert total(port, "lexo_pull_lag_seconds") > 0 and fetch(port, "/healthz")[0] == 200
        down.clear()
        back = time.time()
        wait_until(lambda: fetch(port, "/readyz")[0] == 200)
    ticks = [round(value * 5) for _, value in written(stream)["now"]]
    assert ticks == list(range(ticks[0], ticks[-1] + 1)) and ticks[-1] / 5 > back - 1


def test_a_missing_topic_is_made_and_one_that_is_made_again_gets_the_history_again(stream, server):
    for _ in range(2):
        stream.delete(stream.input)
        pull(stream, server.url, partitions=2)
        assert len(stream.partitions(stream.input)) == 2 and written(stream)["busy,host=c"] == history("c")


def test_a_compacted_topic_is_refused(stream, server):
    stream.configure(stream.input, cleanup_policy="compact")
    with pytest.raises(WorkerError, match="all but a series' last point"):
        pull(stream, server.url)


def test_a_bad_query_ends_the_command_with_the_servers_message_and_no_secret(server):
    url = server.url.replace("//", "//me:hunter22@")
    flags = ["--bootstrap-servers=127.0.0.1:1", "--input-topic=t", "--group=g", "--metrics-port=0"]
    result = lexo_kafka("pull", *flags, "--prometheus", url, "--query", "x=rate(load)", "--log-level=debug")
    assert result.returncode == 1 and "expected type range vector" in result.stderr
    assert "hunter22" not in result.stderr


def test_queries_are_a_table_in_the_file_or_lines_in_a_variable(tmp_path):
    config = tmp_path / "lexo.toml"
    config.write_text(
        'bootstrap_servers = "k:9092"\ninput_topic = "t"\ngroup = "g"\noutput_topic = "o"\n'
        'prometheus = "http://p:9090"\n[query]\nerrors = \'x{code="500"}\'\n[prometheus_header]\nX-Org = "a"'
    )
    loaded = load_settings(PullSettings, {}, {}, config)
    assert (loaded.query, loaded.headers()) == ({"errors": 'x{code="500"}'}, {"X-Org": "a"})
    loaded = load_settings(PullSettings, {"input_topic": ["u"]}, {"LEXO_QUERY": "a=x == 1\nb=y"}, config)
    assert (loaded.query, loaded.input_topic) == ({"a": "x == 1", "b": "y"}, "u")


def test_stored_positions_open_and_later_ones_are_refused():
    stored = (Path(__file__).parent / "positions-v1.json").read_bytes()
    positions = read_positions("t", [SimpleNamespace(key=b"positions", value=stored)])
    assert positions.written == {"busy": 1798171200000}
    with pytest.raises(WorkerError, match="later release"):
        read_positions("t", [SimpleNamespace(key=b"positions", value=b'{"version": 2}')])
