"""Every Kafka test runs against a real broker."""

import os
import shutil
import subprocess
from contextlib import ExitStack

import pytest

from lexo_kafka.local_broker.broker import LocalBroker
from lexo_kafka.local_broker.jars import BrokerUnavailable
from tests.shared_data import skip_or_fail


def docker_answers():
    """Whether the engine that the user's Docker client is set up for is running."""
    if shutil.which("docker") is None:
        return False
    try:
        return subprocess.run(["docker", "version"], capture_output=True, timeout=20).returncode == 0
    except subprocess.TimeoutExpired:
        return False


def kafka_container():
    from testcontainers.community.kafka import KafkaContainer

    container = KafkaContainer().with_kraft()
    return container.with_envs(
        KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS="1",
        KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR="1",
        KAFKA_TRANSACTION_STATE_LOG_MIN_ISR="1",
        KAFKA_TRANSACTION_ABORT_TIMED_OUT_TRANSACTION_CLEANUP_INTERVAL_MS="1000",
        KAFKA_LOG_CLEANER_BACKOFF_MS="500",
        KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS="1000",
    )


def started(broker, hint=""):
    try:
        return broker.start()
    except BrokerUnavailable as error:
        skip_or_fail(f"{hint}{error}")


@pytest.fixture(scope="session")
def bootstrap():
    """The address of a broker that all tests share: give topics and groups unique names."""
    if address := os.environ.get("LEXO_TEST_BOOTSTRAP"):
        yield address
    elif docker_answers():
        with kafka_container() as container:
            yield container.get_bootstrap_server()
    else:
        broker = started(LocalBroker(), "LEXO_TEST_BOOTSTRAP is not set, no Docker engine answers, and ")
        yield broker.bootstrap
        broker.stop()


def broker_starter():
    with ExitStack() as cleanup:

        def start(**options):
            broker = started(LocalBroker(**options))
            cleanup.callback(broker.stop)
            return broker

        yield start


@pytest.fixture
def start_broker():
    """Starts a `LocalBroker` of the test's own, to kill, restart or configure."""
    yield from broker_starter()


@pytest.fixture(scope="module")
def start_module_broker():
    """The same, for a broker that the tests of one module share."""
    yield from broker_starter()
