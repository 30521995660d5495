"""What `lexo-kafka pull` can be told."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from lexo_kafka.settings.connection import ConnectionSettings
from lexo_kafka.settings.worker import Topic
from lexo_stream.readings.prometheus.settings import PrometheusSettings

_LONGEST_TOPIC_NAME = 249


def _only_one(topics: Any) -> Any:
    """The flag can be repeated, so that a second is refused and not taken in place of the first."""
    if isinstance(topics, list) and len(topics) != 1:
        raise ValueError("pull writes one topic")
    return topics[0] if isinstance(topics, list) else topics


class PullSettings(PrometheusSettings, ConnectionSettings):
    input_topic: Annotated[Topic, BeforeValidator(_only_one)]
    group: str = Field(min_length=1)
    partitions: int = Field(default=4, ge=1, le=10_000)
    replication_factor: int | None = Field(default=None, ge=-1, le=32767)

    exit_at_end: bool = False
    metrics_host: str = Field(default="127.0.0.1", min_length=1)
    metrics_port: int | None = Field(default=None, ge=0, le=65535)
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], BeforeValidator(lambda name: str(name).lower())
    ] = "info"

    @property
    def own_name(self) -> str:
        """Of the topic that holds the positions, and of the consumer group that picks the active copy."""
        return re.sub(r"[^A-Za-z0-9._-]", "_", f"{self.group}.{self.input_topic}.pull")

    def producer_options(self) -> dict[str, Any]:
        # Every record repeats its series' labels.
        return {"compression_type": "lz4"} | super().producer_options()

    def secrets(self) -> list[str]:
        # The URL is a secret only as a whole, with a password in it.
        others = [secret for secret in super().secrets() if secret != self.prometheus.get_secret_value()]
        return others + self.prometheus_secrets()

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if len(self.own_name) > _LONGEST_TOPIC_NAME:
            raise ValueError("group and input_topic are too long together to name pull's own topic")
        return self
