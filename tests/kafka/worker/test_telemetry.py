import socket

import pytest

from lexo_kafka.errors import WorkerError
from lexo_kafka.worker.telemetry import Telemetry
from lexo_kafka.worker.telemetry_server import serving
from tests.kafka.command import eventually, fetch, samples, total


def test_a_stalled_worker_is_neither_healthy_nor_ready():
    telemetry = Telemetry(stalled_after=1)
    with serving(telemetry.report, "127.0.0.1", 0) as port:

        def probes():
            return fetch(port, "/healthz")[0], fetch(port, "/readyz?verbose")[0]

        telemetry.set_ready(True)
        eventually(lambda: probes() == (503, 503), seconds=10)
        telemetry.beat()
        assert probes() == (200, 200)
        telemetry.set_ready(False)
        telemetry.beat()
        assert probes() == (200, 503)
        assert fetch(port, "/")[0] == 404


def test_a_partition_that_moved_away_has_no_lag():
    telemetry = Telemetry()
    with serving(telemetry.report, "127.0.0.1", 0) as port:
        telemetry.set_lag({0: 5, 1: 7})
        assert total(port, "lexo_consumer_lag") == 12
        telemetry.set_lag({1: 2})
        [remaining] = samples(port, "lexo_consumer_lag")
        assert (remaining.labels, remaining.value) == ({"partition": "1"}, 2)


def test_workers_with_default_settings_get_a_port_each():
    first, second = Telemetry(), Telemetry()
    second.count_records(3)
    with serving(first.report, "127.0.0.1", None) as one, serving(second.report, "127.0.0.1", None) as other:
        assert [total(port, "lexo_records_total") for port in (one, other)] == [0, 3]


def test_a_port_that_was_asked_for_is_never_swapped():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(WorkerError, match=f"port {port}: Address already in use"):
            serving(Telemetry().report, "127.0.0.1", port).__enter__()


def test_a_silent_client_does_not_block_the_probes():
    with serving(Telemetry().report, "127.0.0.1", 0) as port, socket.create_connection(("127.0.0.1", port)):
        assert fetch(port, "/healthz") == (200, "ok\n")
