"""Three brokers: replication, the loss of one, and a cluster that refuses writes."""

import time
from itertools import islice

import pytest
from kafka.admin import ConfigResource, ConfigResourceType

from lexo_kafka.errors import WorkerError
from tests.kafka.cluster import LocalCluster
from tests.kafka.conftest import started
from tests.kafka.harness import Stream, stepping_series, wait_until

PATIENT = {"session_timeout_ms": 10_000, "heartbeat_interval_ms": 1000}


@pytest.fixture(scope="module")
def cluster():
    running = started(LocalCluster())
    yield running
    running.stop()


def replicas(stream, topic):
    return {len(each["replica_nodes"]) for each in stream.admin.describe_topics([topic])[0]["partitions"]}


def test_the_workers_topics_are_as_safe_as_the_input(cluster, caplog):
    with Stream(cluster.bootstrap, partitions=1, replicas=3) as stream:
        stream.create(stream.output, 1, replicas=2)
        stream.run()
        assert replicas(stream, stream.changelog) == replicas(stream, stream.dead_letters) == {3}
        assert f"{stream.output} has a replication factor of 2, and the input has 3" in caplog.text


def test_a_topic_that_could_never_be_written_is_neither_made_nor_used(cluster):
    with Stream(cluster.bootstrap, partitions=1, replicas=1) as stream:
        with pytest.raises(WorkerError, match=r"never meet its min\.insync\.replicas of 2. Raise --repl"):
            stream.run(replication_factor=1)
        assert [name for name in stream.admin.list_topics() if stream.group in name] == [stream.input]
        stream.run()
        assert replicas(stream, stream.changelog) == {2}
        stream.create(f"{stream.group}-lone", 1, replicas=1)
        with pytest.raises(WorkerError, match="lone can never meet"):
            stream.run(output_topic=f"{stream.group}-lone")


def test_a_killed_broker_is_ridden_through_and_refused_writes_are_told(cluster, caplog):
    with Stream(cluster.bootstrap, partitions=3, replicas=3) as stream:
        end_load = stream.load(rate=500)
        worker = stream.start(client_options=PATIENT)
        stream.wait_for_progress(500)
        (transaction,) = [
            (node, row)
            for node, rows in stream.admin.list_transactions().items()
            for row in rows
            if row.transactional_id.startswith(stream.group)
        ]
        cluster.brokers[transaction[0]].kill()  # The coordinator of the worker's transactions.
        time.sleep(1)
        before = worker.metric("records_total")
        wait_until(lambda: worker.metric("records_total") > before + 1000, seconds=45)
        assert (worker.metric("restore_seconds_count"), worker.metric("recoveries_total")) == (3, 0)
        end_load()
        stream.wait_until_caught_up()

        def require_in_sync(count):
            setting = {"min.insync.replicas": str(count)}
            stream.admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, stream.changelog, setting)])

        require_in_sync(3)
        time.sleep(1)
        stream.send(islice(stepping_series(keys=9), 90))
        wait_until(lambda: worker.telemetry.report().error == "NotEnoughReplicasError", seconds=30)
        assert not worker.is_ready()
        assert f"Produce for {stream.changelog} fails with NotEnoughReplicasError" in caplog.text
        stream.send(islice(stepping_series(keys=9), 90))
        wait_until(lambda: worker.metric("consumer_lag") == 180, seconds=10)

        def refusals():
            logs = (broker.log_path.read_text() for broker in cluster.brokers.values())
            return sum(log.count("NotEnoughReplicasException") for log in logs)

        so_far = refusals()
        time.sleep(3)
        assert 0 < refusals() - so_far <= 15

        require_in_sync(2)
        stream.wait_until_caught_up()
        wait_until(worker.is_ready, seconds=10)
        assert worker.metric("restore_seconds_count") == 3

        cluster.brokers[transaction[0]].restart()
        cluster.wait_until_whole()
        time.sleep(5)
        assert worker.metric("stalled_seconds") < 4, "the broker that came back is not being reached"
        worker.stop()
        stream.assert_exactly_once()
