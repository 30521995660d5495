"""The options that kafka-python takes, for checking those that a user passes through."""

from collections.abc import Mapping
from typing import Any


def known_options() -> Mapping[str, Mapping[str, Any]]:
    """Each client's, with their defaults. The import waits, so that --help answers at once."""
    from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer

    clients = {"consumer": KafkaConsumer, "producer": KafkaProducer, "admin": KafkaAdminClient}
    return {name: client.DEFAULT_CONFIG for name, client in clients.items()}
