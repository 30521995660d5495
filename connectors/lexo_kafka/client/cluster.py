"""The topics, their offsets and open transactions, through the admin client."""

import logging
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from kafka import OffsetSpec, TopicPartition, errors
from kafka.admin import ConfigResource, ConfigResourceType

from lexo_kafka.client.common import kafka_errors
from lexo_kafka.client.connection import connect_admin
from lexo_kafka.errors import WorkerError
from lexo_kafka.records import Topic, Topics
from lexo_kafka.settings.worker import WorkerSettings

log = logging.getLogger(__name__)

_DEFAULT_MESSAGE_BYTES = 1_000_000
_LEAST_MESSAGE_BYTES = 8192
_BATCH_OVERHEAD = 256
# A compressed record can be far larger than its own topic's limit, and should still arrive in one piece.
_DEAD_LETTER_CONFIG = {"cleanup.policy": "delete", "max.message.bytes": str(8 << 20)}
# The broker never compacts the segment that it is writing, which by default grows to 1 GiB.
_CHANGELOG_CONFIG = {"cleanup.policy": "compact", "segment.bytes": str(64 << 20)}


class Shape(NamedTuple):
    """What must not change about a topic under a running worker."""

    id: str
    partitions: int


class Cluster:
    def __init__(self, settings: WorkerSettings) -> None:
        self._settings = settings
        self._admin = connect_admin(settings)

    def close(self) -> None:
        self._admin.close()

    def prepare_topics(self) -> Topics:
        """Create the topics that the worker writes, where they are missing, and check them."""
        settings = self._settings
        shape = self.shapes([settings.input_topic]).get(settings.input_topic)
        if shape is None:
            raise WorkerError(
                f"The input topic {settings.input_topic} does not exist. Create it, or check --input-topic."
            )
        with kafka_errors("prepare the topics"):
            topics = Topics(
                input=Topic(settings.input_topic, *shape, room=0),
                output=self._prepare(settings.output_topic, shape.partitions, {}),
                dead_letters=self._prepare(settings.dead_letter_topic, shape.partitions, _DEAD_LETTER_CONFIG),
                changelog=self._prepare(settings.changelog_topic, shape.partitions, _CHANGELOG_CONFIG),
            )
            self._check_compaction(topics.changelog.name)
            return topics._replace(changelog=self._match_partitions(topics.changelog, topics.input))

    def shapes(self, names: Iterable[str]) -> dict[str, Shape]:
        """Of those topics that exist."""
        found = {}
        with kafka_errors("describe the topics"):
            for topic in self._admin.describe_topics(list(names)):
                error = errors.for_code(topic["error_code"])
                if error is errors.NoError:
                    found[topic["name"]] = Shape(str(topic.get("topic_id") or ""), len(topic["partitions"]))
                elif error is not errors.UnknownTopicOrPartitionError:
                    raise error(topic["name"])
        return found

    def span(self, topic: str, partition: int) -> range:
        """The offsets that a partition holds, those of open transactions included."""
        first, end = (
            self._offsets(topic, [partition], spec, "read_uncommitted")[partition]
            for spec in (OffsetSpec.EARLIEST, OffsetSpec.LATEST)
        )
        return range(first, end)

    def readable_ends(self, topic: Topic) -> dict[int, int]:
        """How far a read-committed consumer can get in each partition."""
        return self._offsets(topic.name, range(topic.partitions), OffsetSpec.LATEST, "read_committed")

    def open_transactions(self, prefix: str, topic: str, partitions: Collection[int]) -> list[str]:
        """The transactional ids, starting with `prefix`, that hold one of these partitions open."""
        wanted = {TopicPartition(topic, partition) for partition in partitions}
        try:
            listings = self._admin.list_transactions(state_filters=["Ongoing"]).values()
            ids = [row.transactional_id for rows in listings for row in rows]
            described = self._admin.describe_transactions([name for name in ids if name.startswith(prefix)])
        except errors.KafkaError as error:
            # Brokers before Kafka 3.0 cannot tell. The transactions then end by their time-out.
            log.debug("Cannot list open transactions: %s", error)
            return []
        return [name for name, transaction in described.items() if transaction.topic_partitions & wanted]

    def _offsets(self, topic: str, partitions: Iterable[int], spec: Any, isolation: str) -> dict[int, int]:
        with kafka_errors(f"list the offsets of {topic}"):
            wanted = {TopicPartition(topic, partition): spec for partition in partitions}
            answers = self._admin.list_partition_offsets(wanted, isolation_level=isolation)
        return {where.partition: answer.offset for where, answer in answers.items()}

    def _prepare(self, name: str, partitions: int, config: dict[str, str]) -> Topic:
        if name not in self.shapes([name]):
            self._create(name, partitions, config)
        shape = self.shapes([name]).get(name)
        if shape is None:
            raise errors.UnknownTopicOrPartitionError(name)
        limit = int(self._config(name).get("max.message.bytes", _DEFAULT_MESSAGE_BYTES))
        limit = min(limit, self._settings.producer_options().get("max_request_size", limit))
        if limit < _LEAST_MESSAGE_BYTES:
            raise WorkerError(
                f"Messages to {name} are limited to {limit} bytes. "
                f"Raise max.message.bytes or max_request_size to at least {_LEAST_MESSAGE_BYTES}."
            )
        return Topic(name, *shape, room=limit - _BATCH_OVERHEAD)

    def _create(self, name: str, partitions: int, config: dict[str, str]) -> None:
        plan = {
            "num_partitions": partitions,
            "replication_factor": self._settings.replication_factor,
            "configs": config,
        }
        (answer,) = self._admin.create_topics({name: plan}, raise_errors=False)["topics"]
        error = errors.for_code(answer["error_code"])
        if error is errors.NoError:
            log.info("Created the topic %s with %d partitions.", name, partitions)
        elif issubclass(error, errors.RetriableError):
            raise error(name)
        elif error is not errors.TopicAlreadyExistsError:
            wanted = "".join(f", {setting}={value}" for setting, value in config.items())
            raise WorkerError(
                f"Cannot create the topic {name}: {answer.get('error_message') or error.__name__} "
                f"{'Check --replication-factor. ' if error is errors.InvalidReplicationFactorError else ''}"
                f"You can also create it yourself, with {partitions} partitions{wanted}."
            )
        self._admin.wait_for_topics([name])

    def _config(self, name: str) -> dict[str, str]:
        """Empty without the permission to describe it."""
        resource = ConfigResource(ConfigResourceType.TOPIC, name)
        described = self._admin.describe_configs([resource], config_filter="all")["topic"][name]
        return {setting: entry["value"] for setting, entry in described.items()}

    def _check_compaction(self, name: str) -> None:
        policy = self._config(name).get("cleanup.policy")
        if policy is None:
            log.warning("Cannot read the settings of %s. It must have cleanup.policy=compact.", name)
        elif policy != "compact" and self._settings.reset_state:
            # A broker that creates topics on demand brings a deleted changelog back with its own defaults.
            self._admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, name, _CHANGELOG_CONFIG)])
            raise errors.LeaderNotAvailableError(f"{name} does not have cleanup.policy=compact yet")
        elif policy != "compact":
            raise WorkerError(
                f"The changelog {name} has cleanup.policy={policy}, so Kafka would delete stored state. "
                "Set cleanup.policy=compact on it. If the changelog was deleted, and the broker has made it "
                "again, run with --reset-state."
            )

    def _match_partitions(self, changelog: Topic, source: Topic) -> Topic:
        if changelog.partitions == source.partitions:
            return changelog
        can_grow = changelog.partitions < source.partitions
        if not (can_grow and self._settings.reset_state):
            raise WorkerError(
                f"The input topic {source.name} has {source.partitions} partitions and its changelog "
                f"{changelog.name} has {changelog.partitions}. When the partition count changes, keys move "
                f"away from their stored state. To start every key afresh, "
                f"{'' if can_grow else 'delete the changelog and '}run with --reset-state."
            )
        # Another worker may be first; the wait that follows covers both.
        self._admin.create_partitions({changelog.name: source.partitions}, raise_errors=False)
        raise errors.LeaderNotAvailableError(f"{changelog.name} does not have its new partitions yet")
